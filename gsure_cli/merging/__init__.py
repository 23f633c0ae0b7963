"""From several frames to one picture with a known blur and noise.

OpenCV does the filtering here, so a frame is `(rows, columns, channels)` and a place is `(x, y)`.
"""

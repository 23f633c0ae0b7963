"""Put a degraded image and its restoration side by side. Usage: BEFORE AFTER OUTPUT."""

import sys

from PIL import Image

GAP = 8
before, after = map(Image.open, sys.argv[1:3])
picture = Image.new("RGB", (2 * before.width + GAP, before.height), "white")
picture.paste(before)
picture.paste(after, (before.width + GAP, 0))
picture.save(sys.argv[3], optimize=True)

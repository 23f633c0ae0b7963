"""The simulator for the solver and the upscaler. It works on whole batches, on any device.

Images are tensors of `(examples, 3, rows, columns)`, with white at 1. A batch shares its kind of
damage, and each example draws its own amounts.
"""

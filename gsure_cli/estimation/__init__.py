"""What the image itself says about its degradation."""

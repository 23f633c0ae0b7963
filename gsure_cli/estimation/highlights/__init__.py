"""What is burnt out: lamps, and areas such as paper or the sky."""

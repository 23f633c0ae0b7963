"""The files that microscopes write. Each is read by its own library, and described as OME."""

"""One array with named axes: its units, transfer curve, regions and storage."""

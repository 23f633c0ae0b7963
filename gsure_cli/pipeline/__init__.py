"""One problem from array to result."""

"""What every numerical layer stands on: array types, compilation and threads."""

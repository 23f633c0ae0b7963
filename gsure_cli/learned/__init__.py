"""The small networks: their weights, and running them in tiles."""

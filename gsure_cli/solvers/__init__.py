"""Restoration algorithms, each a state and a step (see `base.Solver`)."""

SOLVERS = {
    "ssf": "ssf:Ssf",
    "pcd": "pcd:Pcd",
}

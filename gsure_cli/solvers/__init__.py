"""Restoration algorithms, each a state and a step (see `base.Solver`)."""

#: The one whose pixels come from a trained network.
LEARNED = "learned"
SOLVERS = {
    "ssf": "ssf:Ssf",
    "pcd": "pcd:Pcd",
    "dct": "dct:Dct",
    "nonlocal": "non_local:NonLocal",
    "multiscale": "multiscale:Multiscale",
    "curvature": "curvature:Curvature",
    LEARNED: "learned:Learned",
}

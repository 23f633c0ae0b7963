"""Restoration algorithms, each a state and a step (see `base.Solver`)."""

#: Those whose pixels come from trained networks.
LEARNED, UNROLLED = "learned", "unrolled"
#: Those that multiply light, and so need to know the level of none.
ON_ZERO_LIGHT = ("curvature", "rl")
SOLVERS = {
    "ssf": "ssf:Ssf",
    "pcd": "pcd:Pcd",
    "dct": "dct:Dct",
    "nonlocal": "non_local:NonLocal",
    "multiscale": "multiscale:Multiscale",
    "curvature": "curvature:Curvature",
    "rl": "richardson_lucy:RichardsonLucy",
    LEARNED: "learned:Learned",
    UNROLLED: "unrolled:Unrolled",
}

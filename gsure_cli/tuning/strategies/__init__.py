"""How lambda and K are searched (see `base.Strategy`)."""

STRATEGIES = {
    "global": "global_search:GlobalSearch",
    "greedy": "greedy:Greedy",
    "lookahead": "greedy:LookAhead",
}

"""What tuning minimises (see `base.Criterion`)."""

CRITERIA = {
    "projected": "projected:ProjectedGsure",
    "gsure": "plain_gsure:PlainGsure",
    "weighted": "weighted:WeightedRisk",
    "gcv": "gcv:Gcv",
    "lcurve": "lcurve:LCurve",
    "discrepancy": "discrepancy:Discrepancy",
    "oracle": "oracle:Oracle",
}

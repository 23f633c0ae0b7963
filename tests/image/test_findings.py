from gsure_cli.image.findings import as_ranges


def test_runs_of_planes_are_named_by_their_ends():
    assert as_ranges([12, 3, 10, 5, 11, 6, 20]) == "3, 5-6, 10-12, 20"

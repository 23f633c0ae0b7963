"""The table that a batch leaves beside its first output."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from gsure_cli.files.atomic import require_writable, text_writer, write_files
from gsure_cli.files.log import format_csv, parse_cell
from gsure_cli.files.names import identity
from gsure_cli.jobs.attempt import Finished
from gsure_cli.jobs.plan import SUMMARY_STEM, Job
from gsure_cli.jobs.restore import restored_files
from gsure_cli.tuning.scoreboard import Row


def summary_path(jobs: Sequence[Job]) -> Path | None:
    """Numbered, if a job reads or writes a file of the usual name."""
    if not jobs[0].in_batch:
        return None
    taken = {identity(path) for job in jobs for path in (*job.files_read(), *restored_files(job))}
    names = (f"{SUMMARY_STEM}{f'_{number}' * (number > 1)}.csv" for number in count(1))
    return next(
        path
        for path in map(restored_files(jobs[0])[0].with_name, names)
        if identity(path) not in taken
    )


def write_summary(path: Path, finished: Sequence[Finished]) -> None:
    """A resumed batch keeps the rows of the run before."""
    rows = {each.row()["input"]: each.row() for each in finished}
    columns = list(finished[0].row())
    for earlier in _earlier_rows(path) if finished[0].job.options.skip_existing else ():
        status = rows.get(earlier["input"], earlier).get("status")
        if earlier["input"] not in rows or (status == "skipped" and not earlier.get("error")):
            rows[earlier["input"]] = {key: earlier.get(key) for key in columns} | {"status": status}
    require_writable([path])
    write_files({path: text_writer(format_csv([rows[name] for name in sorted(rows)]))})


def _earlier_rows(path: Path) -> list[Row]:
    with suppress(OSError, ValueError, csv.Error), path.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.get("input")]
        return [{key: parse_cell(text or "") for key, text in row.items() if key} for row in rows]
    return []

"""The table and the overview page that a batch leaves beside its first output."""

import csv
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from urllib.parse import quote

from gsure_cli.files.atomic import text_writer
from gsure_cli.files.log import format_csv, parse_cell
from gsure_cli.files.names import identity, relative_to
from gsure_cli.files.streams import STANDARD
from gsure_cli.jobs.attempt import Finished
from gsure_cli.jobs.outputs import display_name
from gsure_cli.jobs.plan import Job
from gsure_cli.jobs.privacy import without_folders
from gsure_cli.jobs.receipts import Claim
from gsure_cli.jobs.restore import restored_files
from gsure_cli.jobs.sources import SUMMARY_STEM
from gsure_cli.tuning.scoreboard import Row


def overview_path(jobs: Sequence[Job]) -> Path | None:
    if isinstance(named := jobs[0].options.report, str):
        return Path(named) if jobs[0].in_batch else None
    return summary_path(jobs, ".html") if named else None


def summary_path(jobs: Sequence[Job], ending: str = ".csv") -> Path | None:
    """Numbered, if a job reads or writes a file of the usual name, or one must stay there."""
    if not jobs[0].in_batch or jobs[0].is_piped:
        return None
    taken = {identity(path) for job in jobs for path in (*job.files_read(), *restored_files(job))}
    names = (f"{SUMMARY_STEM}{f'_{number}' * (number > 1)}{ending}" for number in count(1))
    folder = restored_files(jobs[0])[0].parents[len(jobs[0].subfolder.parts)]

    def is_free(path: Path) -> bool:
        is_kept = path.exists() and not jobs[0].options.overwrite
        return identity(path) not in taken and not (
            is_kept and _claim(jobs[0], path).difference(path)
        )

    return next(filter(is_free, map(folder.joinpath, names)))


def _claim(job: Job, path: Path) -> Claim:
    """The table belongs to a command, whatever its inputs."""
    return Claim(replace(job, source=STANDARD, spec=None), path)


def write_summary(path: Path, finished: Sequence[Finished]) -> None:
    """A resumed batch keeps the rows of the run before."""
    rows = {_key(each.row()): each.row() for each in finished}
    columns = list(finished[0].row())
    for earlier in _earlier_rows(path) if finished[0].job.options.skip_existing else ():
        status = rows.get(key := _key(earlier), earlier).get("status")
        if key not in rows or (status == "skipped" and not earlier.get("error")):
            rows[key] = {column: earlier.get(column) for column in columns} | {"status": status}
    table = format_csv([rows[name] for name in sorted(rows)])
    _claim(finished[0].job, path).write({path: text_writer(table)})


def write_overview(path: Path, finished: Sequence[Finished]) -> None:
    from gsure_cli.report.overview import Item, render_overview  # Matplotlib is slow to import

    def item(each: Finished) -> Item:
        name = (each.job.subfolder / display_name(each.job)).as_posix()
        name += "" if each.job.options.series is None else f", series {each.job.options.series}"
        if each.error:
            return Item(name, None, None, f"failed: {without_folders(each.job, '')(each.error)}")
        page = next(file for file in restored_files(each.job) if file.suffix == ".html")
        address = quote(os.fsencode(Path(relative_to(path.parent, page)).as_posix()))
        return Item(name, address, each.result, "done before")

    text = render_overview(list(map(item, finished)))
    _claim(finished[0].job, path).write({path: text_writer(text)})


def _key(row: Row) -> tuple[str, int]:
    series = str(row.get("series"))
    return str(row["input"]), int(series) if series.isdecimal() else -1


def _earlier_rows(path: Path) -> list[Row]:
    with suppress(OSError, ValueError, csv.Error), path.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.get("input")]
        return [{key: parse_cell(text or "") for key, text in row.items() if key} for row in rows]
    return []

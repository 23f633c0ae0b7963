"""What a command wrote under names of its own choosing, so that it replaces nothing else.

A receipt names the command, its input and the SHA-256 of each file. A restoration keeps it in its
log, and the other commands in a hidden file beside their output.
"""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsure_cli.errors import GsureError
from gsure_cli.files.atomic import Writer, require_writable, staging, text_writer, write_files
from gsure_cli.files.digests import digest
from gsure_cli.files.log import format_json
from gsure_cli.files.names import relative_to
from gsure_cli.files.streams import DASH, STANDARD
from gsure_cli.jobs.outputs import is_named, require_separate
from gsure_cli.jobs.plan import Job

Receipt = dict[str, Any]
# How the log, the history and the report that accompany an image begin.
_OWN_STARTS = {
    ".json": rb'\{\s*"log_version"',
    ".csv": rb"iteration,lambda,",
    ".html": rb"(?s)<!doctype html>.*<title>gsure",
}
_START = 512


@dataclass(frozen=True)
class Claim:
    """A job's right to write its outputs."""

    job: Job
    #: The one that `-o` may name.
    output: Path
    #: Where the receipt is kept, if not in a hidden file.
    log: Path | None = None

    @property
    def keeper(self) -> Path:
        return self.log or self.output.with_name(f".{self.output.name}.gsure")

    def require(self, paths: Iterable[Path]) -> None:
        """That they can be written, and that nothing would be lost."""
        require_writable(paths := list(paths))
        if self.job.options.overwrite:
            return
        for path in paths:
            if not is_named(self.job, path) and (objection := self._objection(path)):
                raise refusal(path, objection)

    def is_met(self, paths: Iterable[Path]) -> bool:
        """Whether all are there, as this job's command wrote them."""
        return all(os.path.exists(path) and not self.difference(path) for path in paths)

    def difference(self, path: Path) -> str | None:
        """Why a file that exists is not what this job's command wrote there."""
        if not (earlier := self._earlier()) or not (
            path == self.log or self._name(path) in earlier["files"]
        ):
            return "gsure has no record of writing it"
        if earlier["command"] != self.job.command:
            return f"it is a result of gsure {earlier['command']}"
        if earlier["input"] != self._input():
            return "it is the result of another input"
        is_same = path == self.log or earlier["files"][self._name(path)] == digest(path)
        return None if is_same else "it has changed since gsure wrote it"

    def write(
        self,
        writers: Mapping[Path, Writer],
        logged: Callable[[Receipt], Mapping[str, Any]] = lambda receipt: {"receipt": receipt},
    ) -> Receipt | None:
        """All together, and the output last. `logged` gives the content of the receipt's file."""
        # Some names are known only now, and files may have changed while the job ran.
        require_separate([self.job], lambda _: writers)
        self.require([*writers, *([self.log] if self.log else [])])
        if not self.log and all(is_named(self.job, path) for path in writers):
            write_files(writers)
            return None
        earlier = self._earlier()
        is_own = earlier and (earlier["command"], earlier["input"]) == (
            self.job.command,
            self._input(),
        )
        files = earlier["files"] if earlier and is_own else {}
        receipt = {"command": self.job.command, "input": self._input(), "files": files}
        with staging() as staged:
            for path in sorted(writers, key=lambda path: path != self.output):
                files[self._name(path)] = staged.add(path, writers[path])
            staged.add(self.keeper, text_writer(format_json(logged(receipt), indent=1)))
        return receipt

    def _objection(self, path: Path) -> str | None:
        if not os.path.exists(path):
            return None
        if not (self.log and is_named(self.job, self.output)):
            return self.difference(path)
        # A named image takes along what gsure wrote beside it, whichever command that was.
        with path.open("rb") as file:
            is_own = re.match(_OWN_STARTS.get(path.suffix, b""), file.read(_START))
        return None if is_own else "gsure did not write it"

    def _earlier(self) -> Receipt | None:
        try:
            receipt = json.loads(self.keeper.read_bytes())["receipt"]
            return {key: receipt[key] for key in ("command", "input")} | {
                "files": dict(receipt["files"])
            }
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def _name(self, path: Path) -> str:
        return (
            path.name
            if path.parent == self.output.parent
            else relative_to(self.output.parent, path)
        )

    def _input(self) -> str:
        """From the output's folder, so that both may be moved together."""
        source = self.job.namesake
        return DASH if source == STANDARD else relative_to(self.output.parent, source)


def refusal(path: Path, cause: str) -> GsureError:
    return GsureError(f"{path}: {cause}; move it, choose another -o, or add --overwrite")

"""The images that a name, a folder or a pattern stands for."""

import glob
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from gsure_cli.errors import GsureError
from gsure_cli.files.formats import BY_SUFFIX
from gsure_cli.files.names import is_store, split_name
from gsure_cli.files.streams import DASH, STANDARD
from gsure_cli.options.job import JobOptions

RESTORED_MARK, COMPARED_MARK, SUMMARY_STEM = "_restored", "_compare", "gsure_summary"
# Hidden, or left by an earlier run.
_NOT_FRESH = rf"^\.|^{SUMMARY_STEM}|{RESTORED_MARK}\.|{COMPARED_MARK}$|\.psf\.(npy|txt)$"


@dataclass
class Sources:
    #: Each with the folder that it lies in, counted from the one that was named.
    images: dict[Path, Path] = field(default_factory=dict)
    #: Other files, and folders.
    passed_over: list[Path] = field(default_factory=list)
    is_listing: bool = True


def find_sources(name: str, aids: set[str], options: JobOptions) -> Sources:
    """`aids` are the real paths of PSFs, masks and the like, which are no inputs."""
    path, found = Path(name), Sources()
    skipped = aids | {os.path.realpath(options.output or name)}

    def take(entries: list[Path], subfolder: Path) -> None:
        for each in sorted(entries):
            if re.search(_NOT_FRESH, each.name) or os.path.realpath(each) in skipped:
                continue
            is_folder = _is_folder(each)
            # A link may lead in a circle.
            if is_folder and options.recursive and not each.is_symlink() and _may_list(each):
                take(list(each.iterdir()), subfolder / each.name)
            elif not is_folder and os.path.exists(each) and split_name(each)[1] in BY_SUFFIX:
                found.images.setdefault(each, subfolder)
            else:
                found.passed_over.append(each)

    if name != DASH and _is_folder(path):
        if not _may_list(path):
            raise GsureError(f"{name}: permission denied; check the folder's permissions")
        take(list(path.iterdir()), Path())
    elif os.path.lexists(path) or not set("*?") & set(name):
        is_named_dash = path == STANDARD and name != DASH
        return Sources({path.absolute() if is_named_dash else path: Path()}, is_listing=False)
    else:
        take([Path(match) for match in glob.glob(name, recursive=True)], Path())
    holders = {parent for image in found.images for parent in image.parents}
    found.passed_over = [each for each in found.passed_over if each not in holders]
    if not found.images:
        has_folders = any(map(_is_folder, found.passed_over)) and not options.recursive
        remedy = "add --recursive to take its subfolders" if has_folders else "check the path"
        raise GsureError(f"{name}: no images are there; {remedy}")
    return found


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_store(path)


def _may_list(folder: Path) -> bool:
    return os.access(folder, os.R_OK | os.X_OK)

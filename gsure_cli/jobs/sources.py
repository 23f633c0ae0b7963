"""The images that a name, a folder or a pattern stands for."""

import glob
import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from gsure_cli.errors import GsureError
from gsure_cli.files.formats import BY_SUFFIX, moving
from gsure_cli.files.log import log_paths
from gsure_cli.files.names import is_store, split_name
from gsure_cli.files.streams import DASH, STANDARD
from gsure_cli.options.job import JobOptions

RESTORED_MARK, MERGED_MARK = "_restored", "_merged"
COMPARED_MARK, SUMMARY_STEM = "_compare", "gsure_summary"
COMPARED_TABLE = "compare.csv"
# Hidden files, and those that accompany an earlier run's images.
_NO_INPUT = (
    rf"^\.|^{SUMMARY_STEM}.*\.(csv|html)$|({RESTORED_MARK}|{MERGED_MARK})\..*\.(json|csv|html)$"
    r"|\.psf\.(npy|npz|txt)$"
)


@dataclass
class Sources:
    #: Each with the folder that it lies in, counted from the one that was named.
    images: dict[Path, Path] = field(default_factory=dict)
    #: Other files, and folders.
    passed_over: list[Path] = field(default_factory=list)
    is_listing: bool = True


def find_sources(
    name: str, aids: set[str], options: JobOptions, *, as_frames: bool = False
) -> Sources:
    """`aids` are the real paths of PSFs, masks and the like, which are no inputs."""
    path, found = Path(name), Sources()
    # A frame must not be passed over for being named as the output, and then be replaced.
    skipped = aids if as_frames else aids | {os.path.realpath(options.output or name)}

    def take(entries: list[Path], subfolder: Path) -> None:
        for each in sorted(entries):
            if _is_by_product(each) or os.path.realpath(each) in skipped:
                continue
            # A link may lead in a circle.
            if _is_folder(each) and options.recursive and not each.is_symlink() and _may_list(each):
                take(list(each.iterdir()), subfolder / each.name)
            elif is_image(each) or (as_frames and each.suffix.lower() in moving.SUFFIXES):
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
    for result in _results_among(found.images):
        del found.images[result]
        # Without a log it may be the user's own picture, so its absence is said.
        found.passed_over += [] if log_paths(result)[0].exists() else [result]
    holders = {parent for image in found.images for parent in image.parents}
    found.passed_over = [each for each in found.passed_over if each not in holders]
    if not found.images:
        has_folders = any(map(_is_folder, found.passed_over)) and not options.recursive
        remedy = "add --recursive to take its subfolders" if has_folders else "check the path"
        raise GsureError(f"{name}: no images are there; {remedy}")
    return found


def in_frame_order(sources: Sources) -> list[Path]:
    """Numbers in names count by their values, so that 9 comes before 10."""

    def key(path: Path) -> list[str | int]:
        parts = re.split(r"([0-9]+)", str(path))
        return [int(part) if place % 2 else part for place, part in enumerate(parts)]

    return sorted(sources.images, key=key)


def is_merged(path: Path) -> bool:
    """Whether an earlier merge left it, as it does among its frames."""
    try:
        return bool(json.loads(log_paths(path)[0].read_bytes())["frames"])
    except (OSError, ValueError, LookupError, TypeError):
        return False


def is_image(path: Path) -> bool:
    return not _is_folder(path) and os.path.exists(path) and split_name(path)[1] in BY_SUFFIX


def _is_by_product(path: Path) -> bool:
    is_comparison = path.name.endswith(COMPARED_MARK) and os.path.isfile(path / COMPARED_TABLE)
    return is_comparison or bool(re.search(_NO_INPUT, path.name))


def _results_among(images: Iterable[Path]) -> list[Path]:
    """Those that are named as the result of another, beside which they lie."""
    stems = {path: path.with_name(split_name(path)[0]) for path in images}
    present = set(map(str, stems.values()))
    return [
        path
        for path, stem in stems.items()
        if (source := str(stem).removesuffix(RESTORED_MARK)) != str(stem)
        and {source, re.sub(r"_s\d+$", "", source)} & present
    ]


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_store(path)


def _may_list(folder: Path) -> bool:
    return os.access(folder, os.R_OK | os.X_OK)

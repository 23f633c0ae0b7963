"""The images of an OME-Zarr store, each with its part of the store's OME-XML."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, takewhile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from gsure_cli.errors import GsureError
from gsure_cli.files import ome
from gsure_cli.files.stores import OME_XML


@dataclass(frozen=True)
class Series:
    root: Any
    #: Of its group, within the store.
    path: str
    document: Element
    #: Its own element in the document, if the store says which that is.
    image: Element | None

    @property
    def group(self) -> Any:
        return self.root[self.path] if self.path else self.root

    @property
    def xml(self) -> str | None:
        return None if self.image is None else ome.only_image(self.document, self.image)


def attributes(group: Any) -> Any:
    stated = group.attrs.asdict()
    return stated.get("ome", stated)


def series_of(store: Path) -> list[Series]:
    """A plate is listed once for all its fields, and again only if it has changed."""
    parts = [store, *store.iterdir(), *store.glob("OME/*")]
    return _listed(store.resolve(), tuple(each.lstat().st_mtime_ns for each in parts))


@lru_cache(maxsize=1)
def _listed(store: Path, _times: tuple[int, ...]) -> list[Series]:
    import zarr  # the format's own module says if it is missing

    root = zarr.open(zarr.storage.LocalStore(store, read_only=True), mode="r")
    is_group, file = isinstance(root, zarr.Group), store / OME_XML
    ordered = attributes(root["OME"]).get("series") if is_group and "OME" in root else None
    if not is_group or not (paths := list(_image_paths(root, ordered))):
        raise GsureError("it is Zarr without OME's metadata; convert it to OME-Zarr or .npy")
    document = ome.parse(file.read_bytes() if file.is_file() else None)
    if not ordered and (plate := attributes(root).get("plate")):
        images = _of_wells(document, plate, paths)
    else:
        images = dict(zip(ordered or paths, document.findall("{*}Image"), strict=False))
    return [Series(root, path, document, images.get(path)) for path in paths]


def _image_paths(group: Any, ordered: list[str] | None = None) -> Iterator[str]:
    """`ordered` is the list that bioformats2raw may leave. Without one they are numbered."""
    stated = attributes(group)
    if "multiscales" in stated:
        yield group.path
    elif "well" in stated:
        yield from (f"{group.path}/{each['path']}".lstrip("/") for each in stated["well"]["images"])
    else:
        wells = [each["path"] for each in stated.get("plate", {}).get("wells", ())]
        for name in wells or ordered or takewhile(group.__contains__, map(str, count())):
            yield from _image_paths(group[name])


def _of_wells(document: Element, plate: Any, paths: list[str]) -> dict[str, Element | None]:
    """A well's fields are its samples in the XML, in order."""
    images = {each.get("ID"): each for each in document.findall("{*}Image")}
    samples = {
        (well.get("Row"), well.get("Column")): well.findall("{*}WellSample/{*}ImageRef")
        for well in document.findall("{*}Plate/{*}Well")
    }
    places = {
        each["path"]: (str(each.get("rowIndex")), str(each.get("columnIndex")))
        for each in plate["wells"]
    }
    waiting = {well: iter(samples.get(place, ())) for well, place in places.items()}
    named = (next(waiting[path.rpartition("/")[0]], None) for path in paths)
    return {
        path: images.get(each.get("ID"))
        for path, each in zip(paths, named, strict=True)
        if each is not None
    }

"""OME-XML: finding what it states, and keeping it true to the picture that is written."""

import math
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gsure_cli.files.lengths import microns
from gsure_cli.files.picture import Picture

#: Keys of a map annotation, for what the schema has no field.
AIRY_PINHOLE, SECTION = "PinholeSizeAiry", "Section"
#: The schema's name for each type that it has.
TYPES = {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)}
TYPES |= {"float32": "float", "float64": "double"}
_COLLECTIONS = ("Image", "Plate", "Screen", "Dataset", "Project", "Folder")
_DATA = ("TiffData", "BinData", "MetadataOnly")


def parse(xml: str | bytes | None) -> Element:
    """Faulty XML states nothing."""
    try:
        return ElementTree.fromstring(xml or "")
    except ElementTree.ParseError:
        return Element("OME")


def as_text(root: Element) -> str:
    ElementTree.register_namespace("", _namespace(root).strip("{}"))
    return ElementTree.tostring(root, encoding="unicode")


def first(parent: Element, *names: str) -> Element:
    """Along that path, in any namespace. An empty element if there is none."""
    found = parent.find("/".join(f"{{*}}{name}" for name in names))
    return Element(names[-1]) if found is None else found


def first_plane(pixels: Element) -> Element:
    """It is added if there is none."""
    indices = {"TheZ": "0", "TheT": "0", "TheC": "0"}
    planes = (each for each in pixels.findall("{*}Plane") if indices.items() <= each.attrib.items())
    if (plane := next(planes, None)) is None:
        pixels.append(plane := Element(f"{pixels.tag.removesuffix('Pixels')}Plane", indices))
    return plane


def number(text: object) -> float:
    """Faulty values count as 0."""
    try:
        value = float(str(text))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


def positive(text: object) -> float | None:
    """Faulty values state nothing."""
    return max(number(text), 0) or None


def length(element: Element, key: str, usual_unit: str = "µm") -> float | None:
    """In µm."""
    size, unit = positive(element.get(key)), microns(element.get(f"{key}Unit", usual_unit))
    return float(f"{size * unit:.15g}") if size and unit else None


def annotations(root: Element, owner: Element) -> dict[str, str]:
    named = {each.get("ID") for each in owner.findall("{*}AnnotationRef")}
    maps = (each for each in root.findall("*/{*}MapAnnotation") if each.get("ID") in named)
    return {m.get("K", ""): m.text or "" for each in maps for m in each.findall("*/{*}M")}


def only_image(root: Element, image: Element) -> str:
    """Without the other series, their regions, and the plates that would point to them."""
    if len(root.findall("{*}Image")) == 1:
        return as_text(root)
    kept = Element(root.tag, root.attrib)
    regions = {each.get("ID") for each in image.findall("{*}ROIRef")}
    for each in root:
        name = each.tag.rpartition("}")[2]
        is_others = name in _COLLECTIONS or (name == "ROI" and each.get("ID") not in regions)
        if each is image or not is_others:
            kept.append(each)
    return as_text(kept)


def without_regions(xml: str) -> str:
    """They are in pixels."""
    root = parse(xml)
    if root.find("{*}ROI") is None:
        return xml
    for parent in root.iter():
        parent[:] = [each for each in parent if not each.tag.endswith(("}ROI", "}ROIRef"))]
    return as_text(root)


def with_sizes(xml: str, sizes: dict[str, float]) -> str:
    """For each axis, a pixel's size in µm."""
    pixels = first(root := parse(xml), "Image", "Pixels")
    for axis, size in sizes.items():
        pixels.attrib.pop(f"PhysicalSize{axis}Unit", None)
        pixels.set(f"PhysicalSize{axis}", repr(size))
    return as_text(root)


def in_order(xml: str, order: str) -> str:
    first(root := parse(xml), "Image", "Pixels").set("DimensionOrder", order)
    return as_text(root)


def for_output(xml: str, picture: Picture, data: str) -> bytes:
    """With the result's size, type and history. `data` is the element that says where it lies."""
    root = ElementTree.fromstring(xml)
    image, namespace = first(root, "Image"), _namespace(root)
    root.attrib.pop("UUID", None)
    pixels, dtype = first(image, "Pixels"), picture.raster.pixels.dtype.name
    pixels.attrib |= {"Type": TYPES[dtype], "BigEndian": "false"}
    pixels.attrib.pop("SignificantBits", None)
    if any(each.get("SamplesPerPixel", "1") != "1" for each in pixels):
        pixels.set("Interleaved", "true")
    for axis, count in zip("YX", picture.raster.size, strict=True):
        pixels.set(f"Size{axis}", str(count))
        if size := positive(pixels.get(f"PhysicalSize{axis}")):
            pixels.set(f"PhysicalSize{axis}", repr(size / picture.enlargement.factor))
    pixels[:] = [each for each in pixels if each.tag.removeprefix(namespace) not in _DATA]
    # One bare TiffData says that the pages follow the dimension order.
    pixels.insert(len(pixels.findall("{*}Channel")), Element(namespace + data))
    if picture.history:
        _add_description(image, namespace, picture.history)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{as_text(root)}'.encode()


def _namespace(root: Element) -> str:
    return root.tag.removesuffix("OME")


def _add_description(image: Element, namespace: str, text: str) -> None:
    if (entry := image.find("{*}Description")) is None:
        # The schema fixes its place.
        earlier = [f"{namespace}{name}" for name in ("AcquisitionDate", "ExperimenterRef")]
        entry = Element(f"{namespace}Description")
        image.insert(sum(each.tag in earlier for each in image), entry)
    entry.text = "\n".join(filter(None, (entry.text, text)))

"""OME-XML: finding what it states, and keeping it true to the picture that is written."""

import math
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gsure_cli.files.lengths import microns
from gsure_cli.files.picture import Picture

#: Keys of a map annotation, for what the schema has no field.
AIRY_PINHOLE, SECTION = "PinholeSizeAiry", "Section"
_TYPES = {"float32": "float", "float64": "double"}
_DATA = ("TiffData", "BinData", "MetadataOnly")


def parse(xml: str | None) -> Element:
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


def positive(text: object) -> float | None:
    """Faulty values state nothing."""
    try:
        number = float(str(text))
    except ValueError:
        return None
    return number if 0 < number < math.inf else None


def length(element: Element, key: str, usual_unit: str = "µm") -> float | None:
    """In µm."""
    size, unit = positive(element.get(key)), microns(element.get(f"{key}Unit", usual_unit))
    return float(f"{size * unit:.15g}") if size and unit else None


def annotations(root: Element, owner: Element) -> dict[str, str]:
    named = {each.get("ID") for each in owner.findall("{*}AnnotationRef")}
    maps = (each for each in root.findall("*/{*}MapAnnotation") if each.get("ID") in named)
    return {m.get("K", ""): m.text or "" for each in maps for m in each.findall("*/{*}M")}


def only_image(xml: str, index: int) -> str | None:
    """Without the other series, and the plates that would point to them."""
    root = parse(xml)
    images = root.findall("{*}Image")
    if len(images) < 2:
        return xml if images and not index else None
    for each in (*images, *root.findall("{*}Plate"), *root.findall("{*}Screen")):
        if each not in images[index : index + 1]:
            root.remove(each)
    for dataset in root.findall("{*}Dataset"):
        root.remove(dataset)
    return as_text(root) if index < len(images) else None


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
    pixels.attrib |= {"Type": _TYPES.get(dtype, dtype), "BigEndian": "false"}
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

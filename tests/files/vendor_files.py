"""Small files in the vendors' layouts, written byte by byte."""

import struct
from pathlib import Path

import numpy as np

ZEISS_OPTICS = """<ImageDocument><Metadata><Information><Image>
<ComponentBitCount>12</ComponentBitCount><Dimensions><Channels>
<Channel Name="GFP"><EmissionWavelength>510</EmissionWavelength>
<ExcitationWavelength>488</ExcitationWavelength><PinholeSizeAiry>1.4</PinholeSizeAiry>
<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode></Channel>
<Channel Name="T-PMT"><ContrastMethod>Brightfield</ContrastMethod></Channel>
</Channels></Dimensions><ObjectiveSettings><ObjectiveRef Id="B"/></ObjectiveSettings></Image>
<Instrument><Objectives><Objective Id="A"><LensNA>0.3</LensNA></Objective>
<Objective Id="B"><LensNA>1.2</LensNA><Immersion>Water</Immersion></Objective></Objectives>
</Instrument></Information><Scaling><Items><Distance Id="X"><Value>8e-8</Value></Distance>
<Distance Id="Y"><Value>9e-8</Value></Distance><Distance Id="Z"><Value>2.5e-7</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""
LEICA_OPTICS = """<Attachment Name="HardwareSetting"><ATLConfocalSettingDefinition
NumericalAperture="1.3" RefractionIndex="1.46" Pinhole="9.5e-5" PinholeAiry="1"
EmissionWavelengthForPinholeAiryCalculation="580"><Spectro>
<MultiBand Channel="1" LeftWorld="500" RightWorld="540"/>
<MultiBand Channel="2" LeftWorld="545" RightWorld="555"/>
<MultiBand Channel="3" LeftWorld="600" RightWorld="680"/></Spectro><AotfList><Aotf>
<LaserLineSetting LaserLine="488" IntensityDev="5"/>
<LaserLineSetting LaserLine="552" IntensityDev="5"/>
<LaserLineSetting LaserLine="594" IntensityDev="0"/></Aotf></AotfList><DetectorList>
<Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/>
<Detector Channel="3" IsActive="1"/></DetectorList></ATLConfocalSettingDefinition></Attachment>"""


def write_czi(name, planes, compression=0, encode=np.ndarray.tobytes):
    """`planes` pairs each uint16 plane, grey or BGR, with where it starts along the named axes."""

    def segment(kind, body):
        return struct.pack("<16sqq", kind, len(body), len(body)) + body

    blocks, entries = b"", b""
    for plane, starts in planes:
        sizes = dict.fromkeys(starts, 1) | dict(zip("YX", plane.shape, strict=False))
        axes = [axis for axis in "XYZCTSM" if axis in sizes]
        kind, data = 1 if plane.ndim == 2 else 4, bytes(encode(plane))
        entry = struct.pack("<2siqii6xi", b"DV", kind, 544 + len(blocks), 0, compression, len(axes))
        for axis in axes:
            size = sizes[axis]
            entry += struct.pack("<4siifi", axis.encode(), starts.get(axis, 0), size, 0, size)
        head = (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0")
        blocks += segment(b"ZISRAWSUBBLOCK", head + data)
        entries += entry
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(planes)) + entries)
    xml = ZEISS_OPTICS.encode()
    places = 544 + len(blocks), 544 + len(blocks) + len(listing)
    header = segment(b"ZISRAWFILE", struct.pack("<ii44xqq", 1, 0, *places).ljust(512, b"\0"))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    Path(name).write_bytes(header + blocks + listing + metadata)


def write_lif(name, images):
    """`images` pairs each uint8 array `(2, rows, columns)` with its rows' axis: 2 is Y, 3 is Z.

    A further axis in front counts tiles.
    """
    elements, blocks = "", b""
    for number, (pixels, axis) in enumerate(images):
        *tiles, _, rows, columns = pixels.shape
        axes = [(1, columns, 8e-8, 1), (axis, rows, 1e-7, columns)]
        axes += [(10, count, 1, 2 * rows * columns) for count in tiles]
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" Min="0" Max="255" '
            f'Unit="" LUTName="Gray" IsLUTInverted="0" NameOfMeasuredQuantity="" BitInc="0" '
            f'BytesInc="{n * rows * columns}"/>'
            for n in range(2)
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{count}" Origin="0" '
            f'Length="{(count - 1) * step}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
            for code, count, step, stride in axes
        )
        elements += (
            f'<Element Name="image {number}" UniqueID="{number}"><Data><Image><ImageDescription>'
            f"<Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions>"
            f"</ImageDescription>{LEICA_OPTICS}</Image></Data>"
            f'<Memory Size="{pixels.size}" MemoryBlockID="MemBlock_{number}"/><Children/></Element>'
        )
        label = f"MemBlock_{number}".encode("utf-16-le")
        blocks += struct.pack(
            "<IIBQBI", 0x70, 14 + len(label), 42, pixels.size, 42, len(label) // 2
        )
        blocks += label + pixels.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    ).encode("utf-16-le")
    Path(name).write_bytes(
        struct.pack("<IIBI", 0x70, 5 + len(xml), 42, len(xml) // 2) + xml + blocks
    )


def write_nd2(name, rgb, modality):
    """One uint8 picture from a colour camera. `modality` is Nikon's mask of flags."""

    def variant(key, value):
        label = f"{key}\0".encode("utf-16-le")
        if isinstance(value, int):
            return bytes([3, len(key) + 1]) + label + struct.pack("<I", value)
        body = b"".join(variant(*each) for each in value.items())
        counts = struct.pack("<IQ", len(value), len(label) + 14 + len(body))
        return bytes([11, len(key) + 1]) + label + counts + body + bytes(8 * len(value))

    def chunk(key, body):
        return struct.pack("<IIQ", 0x0ABECEDA, len(key), len(body)) + key + body

    rows, columns, _ = rgb.shape
    sizes = {"uiWidth": columns, "uiWidthBytes": 3 * columns, "uiHeight": rows, "uiComp": 3}
    sizes |= {"uiBpcInMemory": 8, "uiBpcSignificant": 8, "uiSequenceCount": 1, "eCompression": 2}
    plane = {"uiCompCount": 3, "uiModalityMask": modality, "pFluorescentProbe": {"m_uiColor": 0}}
    planes = {"uiCount": 1, "uiCompCount": 3, "sPlaneNew": {"a0": plane}}
    bodies = {
        b"ImageAttributesLV!": variant("SLxImageAttributes", sizes),
        b"ImageMetadataSeqLV|0!": variant(
            "SLxPictureMetadata", {"bCalibrated": 0, "dCalibration": 1, "sPicturePlanes": planes}
        ),
        b"ImageDataSeq|0!": bytes(8) + rgb[..., ::-1].tobytes(),
    }
    data, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for key, body in bodies.items():
        index += key + struct.pack("<QQ", len(data), len(body))
        data += chunk(key.ljust(4072, b"\0"), body)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    Path(name).write_bytes(data + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def write_dv(name, pixels):
    """`(2, planes, rows, columns)`, behind an Olympus 100x/1.35."""
    channels, planes, rows, columns = pixels.shape
    header = bytearray(1024)
    struct.pack_into("<4i24x3f", header, 0, columns, rows, channels * planes, 6, 0.07, 0.08, 0.2)
    struct.pack_into("<h", header, 96, -16224)
    struct.pack_into("<h", header, 162, 10003)
    struct.pack_into("<2h12x3h", header, 180, 1, 0, channels, 525, 632)
    Path(name).write_bytes(header + pixels.astype("<u2").tobytes())


def spots(shape, seed=0):
    from scipy import ndimage

    generator = np.random.default_rng(seed)
    light = 3e3 * (generator.random(shape) < 0.004)
    return generator.poisson(ndimage.gaussian_filter(light, 1.3) + 8).astype(np.uint16)

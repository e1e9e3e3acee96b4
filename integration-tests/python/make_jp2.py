"""Writes a picture as `out.jp2`, in one of the kinds that `opj_compress` alone cannot write.

The arguments are the kind and, unless it is `in.png`, the picture.
"""

import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

kind = sys.argv[1]
picture = Image.open(sys.argv[2] if len(sys.argv) > 2 else "in.png")
rgb = np.asarray(picture.convert("RGB"))
grey = rgb[..., 0]

# The standard's numbers for colour spaces.
BILEVEL, CMYK, SRGB, GREY, SYCC = 0, 12, 16, 17, 18


def box(name, *parts):
    content = b"".join(parts)
    return (8 + len(content)).to_bytes(4) + name + content


def space(number):
    return box(b"colr", bytes([1, 0, 0]), number.to_bytes(4))


def planes_of(image):
    return [np.asarray(band) for band in image.split()]


def codestream(planes, bits=8, options=""):
    """A plane that is smaller than the first is subsampled."""
    height, width = planes[0].shape
    sign = "s" if planes[0].dtype.kind == "i" else "u"
    sample_type = ">i2" if bits > 8 else "i1"
    Path("a.raw").write_bytes(b"".join(plane.astype(sample_type).tobytes() for plane in planes))
    steps = ":".join(f"{width // plane.shape[1]}x{height // plane.shape[0]}" for plane in planes)
    layout = f"{width},{height},{len(planes)},{bits},{sign}@{steps}"
    command = f"opj_compress -i a.raw -F {layout} -mct 0 -o a.j2k {options}"
    subprocess.run(command.split(), check=True)
    return Path("a.j2k").read_bytes()


def write(data, *boxes):
    # The header box repeats the count and the depth that the codestream states.
    header = box(b"ihdr", struct.pack(">II", *grey.shape), data[40:43], bytes([7, 0, 0]))
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 ", bytes(4), b"jp2 ")
    Path("out.jp2").write_bytes(start + box(b"jp2h", header, *boxes) + box(b"jp2c", data))


if kind == "profile":
    profile = box(b"colr", bytes([2, 0, 0]), picture.info["icc_profile"])
    write(codestream(planes_of(picture)), profile)
elif kind == "high-throughput":
    write(imagecodecs.htj2k_encode(rgb, reversible=True), space(SRGB))
elif kind == "high-throughput-tiles":
    write(imagecodecs.htj2k_encode(rgb, reversible=True, tile=(256, 256)), space(SRGB))
elif kind == "sycc-444":
    write(codestream(planes_of(picture.convert("YCbCr"))), space(SYCC))
elif kind == "sycc-420":
    brightness, blue, red = picture.convert("YCbCr").split()
    planes = [np.asarray(band) for band in (brightness, blue.reduce(2), red.reduce(2))]
    write(codestream(planes), space(SYCC))
elif kind == "cmyk":
    write(codestream(planes_of(picture)), space(CMYK))
elif kind == "palette":
    indexed = picture.quantize(256)
    palette = box(b"pclr", struct.pack(">H4B", 256, 3, 7, 7, 7), bytes(indexed.getpalette()))
    mappings = box(b"cmap", *(bytes([0, 0, 1, column]) for column in range(3)))
    write(codestream([np.asarray(indexed)]), space(SRGB), palette, mappings)
elif kind == "blue-first":
    purposes = [struct.pack(">3H", channel, 0, 3 - channel) for channel in range(3)]
    order = box(b"cdef", (3).to_bytes(2), *purposes)
    write(codestream(planes_of(picture)[::-1]), space(SRGB), order)
elif kind == "signed-8":
    write(codestream([grey.astype(int) - 128]), space(GREY))
elif kind == "signed-16":
    write(codestream([grey.astype(int) * 257 - 32768], bits=16), space(GREY))
elif kind == "one-is-white":
    write(codestream([grey // 128], bits=1), space(GREY))
elif kind == "one-is-black":
    write(codestream([1 - grey // 128], bits=1), space(BILEVEL))
elif kind == "miscounted-parts":
    data = bytearray(codestream(planes_of(picture), options="-t 256,256 -TP R"))
    position = data.index(b"\xff\x90\x00\x0a")
    while data[position : position + 2] == b"\xff\x90":
        data[position + 11] -= 1
        position += int.from_bytes(data[position + 6 : position + 10])
    write(bytes(data), space(SRGB))
else:
    sys.exit(f"{kind} is not a kind")

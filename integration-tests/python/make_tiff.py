"""Writes `in.png` as one of the kinds of TIFF that libvips cannot write."""

import io
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

picture = Image.open("in.png")
rgb = np.asarray(picture.convert("RGB"))
grey = rgb[..., 0]
height, width = grey.shape
kind = sys.argv[1]


def write(data, **options):
    tifffile.imwrite("out.tif", data, **options)


def write_ycbcr_strip(data, **more_tags):
    """The directory is written by hand, since no library writes these kinds."""
    numbers = {"compression": 259, "jpeg_start": 513, "jpeg_length": 514}
    tags = {256: width, 257: height, 258: 8, 262: 6, 273: 8, 277: 3, 278: height, 279: len(data)}
    tags |= {numbers[name]: value for name, value in more_tags.items()}
    entries = [struct.pack(">HHII", tag, 4, 1, tags[tag]) for tag in sorted(tags)]
    directory = len(entries).to_bytes(2) + b"".join(entries) + bytes(4)
    Path("out.tif").write_bytes(b"MM\0*" + (8 + len(data)).to_bytes(4) + data + directory)


if kind == "big-endian-16":
    write(rgb.astype(">u2") * 257, byteorder=">", photometric="rgb")
elif kind == "planar":
    write(np.moveaxis(rgb, 2, 0), planarconfig="separate", photometric="rgb")
elif kind == "float-0-1":
    write(rgb.astype("f4") / 255, photometric="rgb")
elif kind == "grey-float":
    write(grey.astype("f4") / 255)
elif kind == "min-is-white":
    write(255 - grey, photometric="miniswhite")
elif kind == "infrared":
    write(np.dstack([rgb, grey // 2]), photometric="rgb", extrasamples=["unspecified"])
elif kind == "premultiplied":
    write(
        np.asarray(picture.convert("RGBa")),
        photometric="rgb",
        extrasamples=["assocalpha"],
    )
elif kind == "halving-pages":
    with tifffile.TiffWriter("out.tif") as file:
        file.write(rgb, tile=(256, 256), metadata=None)
        file.write(255 - rgb[::2, ::2], tile=(256, 256), metadata=None)
elif kind == "tiled-planar-16":
    planes = np.moveaxis(rgb, 2, 0).astype("u2") * 257
    write(planes, planarconfig="separate", photometric="rgb", tile=(128, 128), compression="zlib")
elif kind == "half-float":
    write((rgb / 255).astype("f2"), photometric="rgb")
elif kind == "ycbcr":
    write(np.asarray(picture.convert("YCbCr")), photometric="ycbcr", subsampling=(1, 1))
elif kind == "ycbcr-420":
    # Each square of four pixels has their four brightnesses, and then one pair of differences.
    brightness, blue, red = picture.convert("YCbCr").split()
    corners = [np.asarray(brightness)[y::2, x::2] for y in (0, 1) for x in (0, 1)]
    write_ycbcr_strip(np.dstack([*corners, blue.reduce(2), red.reduce(2)]).tobytes(), compression=1)
elif kind == "old-jpeg":
    jpeg = io.BytesIO()
    picture.save(jpeg, "JPEG", quality=95, subsampling="4:2:0")
    write_ycbcr_strip(jpeg.getvalue(), compression=6, jpeg_start=8, jpeg_length=jpeg.tell())
elif kind == "rgba-jpeg-tiles":
    rgba = np.asarray(picture.convert("RGBA").crop((0, 0, 1024, 1024)))
    # Told that the four samples are inks, the encoder stores them as they are.
    inks = {"colorspace": "CMYK", "outcolorspace": "CMYK", "level": 97}
    tiles = (
        imagecodecs.jpeg8_encode(rgba[y : y + 256, x : x + 256], **inks)
        for y in range(0, height, 256)
        for x in range(0, width, 256)
    )
    layout = {"shape": (height, width, 4), "dtype": "u1", "tile": (256, 256), "compression": "jpeg"}
    as_rgb = {"photometric": "rgb", "compressionargs": {"outcolorspace": "rgb"}}
    write(tiles, extrasamples=["unassalpha"], **as_rgb, **layout)
elif kind == "jpeg-2000-tiles":
    write(rgb, photometric="rgb", tile=(256, 256), compression="jpeg2000")
elif kind == "jpeg-xl-tiles":
    write(rgb, photometric="rgb", tile=(256, 256), compression="jpegxl")
elif kind == "sparse":
    # One tile is left out.
    tiles = (
        rgb[y : y + 128, x : x + 128] if (x, y) != (128, 0) else None
        for y in range(0, height, 128)
        for x in range(0, width, 128)
    )
    write(tiles, shape=rgb.shape, dtype="u1", photometric="rgb", tile=(128, 128))
elif kind == "thumbnail-first":
    with tifffile.TiffWriter("out.tif") as file:
        file.write(rgb[::5, ::5], subfiletype=1, metadata=None)
        file.write(rgb, metadata=None)
elif kind == "picture-below-thumbnail":
    with tifffile.TiffWriter("out.tif") as file:
        file.write(rgb[::5, ::5], subfiletype=1, subifds=1, metadata=None)
        file.write(rgb, metadata=None)
elif kind == "five-pages":
    with tifffile.TiffWriter("out.tif") as file:
        for number in range(5):
            file.write(rgb, metadata=None, extratags=[(297, "H", 2, (number, 5))])
else:
    sys.exit(f"{kind} is not a kind")

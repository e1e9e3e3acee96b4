"""Writes `in.png` as one of the kinds of TIFF that libvips cannot write."""

import sys

import numpy as np
import tifffile
from PIL import Image

rgb = np.asarray(Image.open("in.png").convert("RGB"))
grey = rgb[..., 0]
kind = sys.argv[1]


def write(data, **options):
    tifffile.imwrite("out.tif", data, **options)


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
        np.asarray(Image.open("in.png").convert("RGBa")),
        photometric="rgb",
        extrasamples=["assocalpha"],
    )
elif kind == "halving-pages":
    with tifffile.TiffWriter("out.tif") as file:
        file.write(rgb, tile=(256, 256), metadata=None)
        file.write(255 - rgb[::2, ::2], tile=(256, 256), metadata=None)
else:
    sys.exit(f"{kind} is not a kind")

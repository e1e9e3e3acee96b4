"""Writes the grey of `in.png` as `out.tif`, in a range that no type of sample suggests."""

import sys

import numpy as np
import tifffile
from PIL import Image

GDAL_NO_DATA = 42113

shares = np.asarray(Image.open("in.png").convert("L")) / 255
kind = sys.argv[1]
tags = []

if kind == "highlight":
    values = shares.astype("f4")
    values[-3:, -3:] = 900
elif kind == "tagged-no-data":
    values = (shares * 40).astype("f4")
    values[:20] = -500
    tags = [(GDAL_NO_DATA, "s", 0, "-500")]
elif kind == "untagged-no-data":
    values = (shares * 3000).astype("i2")
    values[:20] = -32768
elif kind == "not-a-number":
    values = shares.astype("f4")
    values[:20] = np.nan
elif kind == "tiny":
    values = (shares / 1e5).astype("f4")
elif kind == "narrow":
    values = 1e6 + shares / 100
elif kind == "negative":
    values = (shares * 80 - 100).astype("f4")
elif kind == "signed-8":
    values = (shares * 255 - 128).astype("i1")
elif kind == "signed-16":
    values = (shares * 600 - 300).astype("i2")
elif kind == "unsigned-32":
    values = (shares * 100_000).astype("u4")
else:
    sys.exit(f"{kind} is not a kind")
tifffile.imwrite("out.tif", values, tile=(256, 256), extratags=tags)

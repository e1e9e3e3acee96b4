"""Runs the IIIF Consortium's validator with a fixed seed, or draws the image that it expects."""

import random
import runpy
import sys
from pathlib import Path

from iiif_validator.validator import ValidationInfo
from PIL import Image

if sys.argv[1] == "draw":
    image = Image.new("RGB", (1000, 1000))
    for x, column in enumerate(ValidationInfo().colorInfo):
        for y, colour in enumerate(column):
            image.paste(colour, (100 * x, 100 * y, 100 * x + 100, 100 * y + 100))
    image.save(sys.argv[2])
else:
    random.seed(1)
    sys.stderr = sys.stdout
    runpy.run_path(str(Path(sys.executable).with_name("iiif-validate.py")))

"""Writes `in.png` in a wide colour space, computed from that space's published definition."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageCms

kind, target = sys.argv[1:]
image = Image.open("in.png").convert("RGB")
encoded = np.asarray(image) / 255
linear = np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
profiles = Path("/usr/share/color/icc")


def save(samples, profile):
    pixels = Image.fromarray((samples.clip(0, 1) * 255).round().astype("u1"))
    pixels.save(target, icc_profile=profile, quality=97, subsampling=0)


if kind == "adobe":
    matrix = np.array([[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]])
    save((linear @ matrix.T) ** (256 / 563), (profiles / "colord/AdobeRGB1998.icc").read_bytes())
elif kind == "prophoto":
    matrix = np.array(
        [[0.5293, 0.3301, 0.1406], [0.0984, 0.8735, 0.0282], [0.0169, 0.1177, 0.8655]]
    )
    save((linear @ matrix.T) ** (1 / 1.8), (profiles / "colord/ProPhotoRGB.icc").read_bytes())
elif kind == "linear-grey":
    save(linear[..., 0], (profiles / "Gray.icc").read_bytes())
elif kind == "damaged-profile":
    save(encoded, (profiles / "colord/ProPhotoRGB.icc").read_bytes()[:200])
elif kind == "profile-of-another-space":
    save(encoded, (profiles / "Gray.icc").read_bytes())
elif kind == "lab":
    to_lab = ImageCms.buildTransform(
        ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB"), "RGB", "LAB"
    )
    ImageCms.applyTransform(image, to_lab).save(target)
else:
    sys.exit(f"{kind} is not a kind")

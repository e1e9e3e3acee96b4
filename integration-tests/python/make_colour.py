"""Writes `in.png` in a wide colour space, computed from that space's published definition."""

import struct
import sys
from pathlib import Path

import numpy as np
import pillow_heif
from PIL import Image, ImageCms, PngImagePlugin

kind, target = sys.argv[1:]
image = Image.open("in.png").convert("RGB")
encoded = np.asarray(image) / 255
linear = np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
profiles = Path("/usr/share/color/icc")


# From linear sRGB.
TO_ADOBE = np.array([[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]])
TO_PROPHOTO = np.array(
    [[0.5293, 0.3301, 0.1406], [0.0984, 0.8735, 0.0282], [0.0169, 0.1177, 0.8655]]
)
TO_P3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])

adobe = (linear @ TO_ADOBE.T) ** (256 / 563)
prophoto = (linear @ TO_PROPHOTO.T) ** (1 / 1.8)


def display_p3():
    light = linear @ TO_P3.T
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def pixels(samples):
    return Image.fromarray((samples.clip(0, 1) * 255).round().astype("u1"))


def save(samples, profile=None, **options):
    pixels(samples).save(target, icc_profile=profile, quality=97, subsampling=0, **options)


def chunks(**contents):
    info = PngImagePlugin.PngInfo()
    for name, content in contents.items():
        info.add(name.encode(), content)
    return info


def fixed_point(*values):
    return b"".join(round(value * 100_000).to_bytes(4) for value in values)


def save_bmp(samples, profile):
    """With a header of version 5, which Pillow does not write."""
    save(samples)
    plain = Path(target).read_bytes()
    rows = plain[54:]
    colour_fields = struct.pack("<16x4s48x4I", b"DEBM", 4, 124 + len(rows), len(profile), 0)
    header = struct.pack("<I", 124) + plain[18:54] + colour_fields
    start = struct.pack("<2sI4xI", b"BM", 138 + len(rows) + len(profile), 138)
    Path(target).write_bytes(start + header + rows + profile)


if kind == "adobe":
    save(adobe, (profiles / "colord/AdobeRGB1998.icc").read_bytes())
elif kind == "prophoto":
    save(prophoto, (profiles / "colord/ProPhotoRGB.icc").read_bytes())
elif kind == "prophoto-bmp":
    save_bmp(prophoto, (profiles / "colord/ProPhotoRGB.icc").read_bytes())
elif kind == "adobe-in-exif":
    exif = Image.Exif()
    # The colour space is "uncalibrated", and the interoperability index names Adobe RGB.
    exif[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    save(adobe, exif=exif)
elif kind == "gamma":
    save(linear ** (1 / 1.4), pnginfo=chunks(gAMA=fixed_point(1 / 1.4)))
elif kind == "grey-gamma":
    save(linear[..., 0], pnginfo=chunks(gAMA=fixed_point(1)))
elif kind == "adobe-primaries":
    white_and_primaries = fixed_point(0.3127, 0.329, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
    save(adobe, pnginfo=chunks(gAMA=fixed_point(256 / 563), cHRM=white_and_primaries))
elif kind == "p3-code-points":
    save(display_p3(), pnginfo=chunks(cICP=bytes([12, 13, 0, 1])))
elif kind == "p3-nclx":
    code_points = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 6}
    heif = pillow_heif.from_pillow(pixels(display_p3()))
    heif.save(target, quality=90, full_range_flag=1, save_nclx_profile=True, **code_points)
elif kind == "p3-untagged":
    save(display_p3())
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

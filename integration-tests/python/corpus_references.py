"""What decoders other than Vitrine's make of a file.

No one of them reads every format rightly, so each that opens a file gives its own account.
"""

import base64
import io
import re
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pypdfium2
import tifffile
from PIL import Image, ImageCms, ImageOps

warnings.simplefilter("ignore")
pillow_heif.register_heif_opener()
Image.MAX_IMAGE_PIXELS = None

COMPARED_PAGES = 3
SRGB = ImageCms.createProfile("sRGB")
LAB = ImageCms.createProfile("LAB")


@dataclass
class Reference:
    decoder: str
    # The first few, upright and in RGBA.
    pages: list[Image.Image]
    page_count: int
    # False when the file does not fix its tones: measurements, and CMYK without a profile.
    has_fixed_tones: bool = True
    # False when the size is the decoder's choice, or pixels are not square.
    has_fixed_size: bool = True
    # A drawing's edges and fonts differ between any two programs.
    is_drawing: bool = False


def stretched(values: np.ndarray) -> np.ndarray:
    """Measurements as 8-bit samples."""
    usable = values[np.isfinite(values) & (np.abs(values) < 1e30)]
    low, high = np.percentile(usable, [0.5, 99.5])
    shares = (np.nan_to_num(values.astype("f8"), nan=low) - low) / ((high - low) or 1)
    return (np.clip(shares, 0, 1) * 255).astype("u1")


def in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    with_alpha = image.convert("RGBA")
    if not profile:
        return with_alpha
    mode = {"L": "L", "LA": "L", "1": "L", "CMYK": "CMYK"}.get(image.mode, "RGB")
    try:
        colours = ImageCms.profileToProfile(
            image.convert(mode), io.BytesIO(profile), SRGB, outputMode="RGB"
        )
    except (ImageCms.PyCMSError, OSError):
        return with_alpha
    colours.putalpha(with_alpha.getchannel("A"))
    return colours


def tones(file: Image.Image, values: int) -> np.ndarray:
    """The 8-bit sRGB for each of that many values, under the gamma that a PNG may state."""
    shares = np.linspace(0, 1, values)
    gamma = file.info.get("gamma") if file.format == "PNG" else None
    is_overruled = "srgb" in file.info or file.info.get("icc_profile")
    if gamma and not is_overruled and not 0.435 < gamma < 0.476:
        light = shares ** (1 / gamma)
        shares = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.round(shares * 255).astype("u1")


def has_square_pixels(resolution: tuple | None) -> bool:
    across, down = resolution or (1, 1)
    return not (across and down) or 0.98 < float(across) / float(down) < 1.02


def by_pillow(path: Path) -> Reference:
    file = Image.open(path)
    is_tiff = file.format == "TIFF"
    numbers = [0]
    for number in range(1, file.n_frames if is_tiff else 1):
        file.seek(number)
        if not file.tag_v2.get(254, 0) & 5:
            numbers.append(number)
    reference = Reference("Pillow", [], len(numbers))
    for number in numbers[:COMPARED_PAGES]:
        file.seek(number)
        file.load()
        page = ImageOps.exif_transpose(file)
        profile = file.info.get("icc_profile")
        if page.mode.startswith("I;16"):
            page = Image.fromarray(tones(file, 65536)[np.asarray(page)])
        elif file.format == "PNG" and "gamma" in file.info:
            page = page.convert("RGBA").point([*tones(file, 256).tolist() * 3, *range(256)])
        elif page.mode in ("I", "F"):
            page = Image.fromarray(stretched(np.asarray(page)))
            reference.has_fixed_tones = False
        elif page.mode == "CMYK" and not profile:
            reference.has_fixed_tones = False
        if file.format in ("TIFF", "JPEG2000") and not has_square_pixels(file.info.get("dpi")):
            reference.has_fixed_size = False
        reference.pages.append(in_srgb(page, profile))
    return reference


def of_samples(decoder: str, samples: np.ndarray, bits: int, count: int = 1) -> Reference:
    """`samples` are grey or RGB, with or without alpha."""
    is_picture = samples.dtype.kind in "ub" and bits <= 16
    if is_picture:
        samples = np.round(samples.astype("f4") * 255 / (2**bits - 1)).astype("u1")
    elif samples.ndim == 3 and samples.dtype.kind == "f" and np.percentile(samples, 90) < 1.1:
        samples = np.round(np.clip(samples, 0, 1) * 255).astype("u1")
    elif samples.ndim == 3 and samples.shape[2] == 4 and np.ptp(samples[..., 3]) == 0:
        # Opacity that is the same everywhere is no measurement.
        samples = stretched(samples[..., :3])
    else:
        samples = stretched(samples)
    page = Image.fromarray(samples).convert("RGBA")
    return Reference(decoder, [page], count, has_fixed_tones=is_picture)


def by_tifffile(path: Path) -> Reference:
    with tifffile.TiffFile(path) as file:
        pages = [page for page in file.pages if not page.is_reduced and not page.is_mask]
        page = pages[0]
        if page.photometric not in (1, 2, 8):
            raise ValueError("only grey, RGB and Lab are interpreted here")
        samples = page.asarray()
        if page.axes.startswith("S"):
            samples = np.moveaxis(samples, 0, -1)
        if samples.ndim == 3:
            colours = 1 if page.photometric == 1 else 3
            bands = colours + (page.extrasamples[:1] in ((1,), (2,)))
            samples = samples[..., 0] if bands == 1 else samples[..., :bands]
        reference = of_samples("tifffile", samples, page.bitspersample, len(pages))
        if page.photometric == 8:
            lab = (samples[..., :3] >> (page.bitspersample - 8)).astype("u1")
            lab = Image.frombytes("LAB", reference.pages[0].size, lab.tobytes())
            colours = ImageCms.profileToProfile(lab, LAB, SRGB, outputMode="RGB")
            colours.putalpha(reference.pages[0].getchannel("A"))
            reference.pages = [colours]
        else:
            reference.pages = [in_srgb(reference.pages[0], page.iccprofile)]
        return reference


def by_imagecodecs(path: Path) -> Reference:
    data = path.read_bytes()
    if data.startswith(b"\xff\xd8"):
        samples = imagecodecs.jpeg8_decode(data)
        bits = data[next(jpeg_frame_headers(data)) + 4]
    else:
        samples = imagecodecs.jpegxl_decode(data)
        bits = 8 * samples.itemsize
    if samples.ndim == 3 and samples.shape[2] == 4 and data.startswith(b"\xff\xd8"):
        raise ValueError("CMYK is not interpreted here")
    return of_samples("imagecodecs", samples, bits)


def jpeg_frame_headers(data: bytes) -> Iterator[int]:
    position = 2
    while True:
        if data[position + 1] in (0xC0, 0xC1, 0xC2, 0xC3, 0xC9, 0xCA):
            yield position
        position += 2 + int.from_bytes(data[position + 2 : position + 4])


def by_imagemagick(path: Path) -> Reference:
    def run(*arguments: str) -> bytes:
        with path.open("rb") as source:
            done = subprocess.run(arguments, stdin=source, capture_output=True, timeout=120)
        done.check_returncode()
        return done.stdout

    facts = run("identify", "-ping", "-format", "%m %[colorspace]\n", "-").decode().splitlines()
    kind, space = facts[0].split()
    png = run("convert", "-[0]", "-auto-orient", "-colorspace", "sRGB", "-depth", "8", "PNG32:-")
    page = Image.open(io.BytesIO(png))
    page = in_srgb(page, page.info.get("icc_profile"))
    count = len(facts) if kind.startswith("TIFF") else 1
    return Reference("ImageMagick", [page], count, has_fixed_tones=space != "CMYK")


def by_openjpeg(path: Path) -> Reference:
    """Its own tool, for components that differ in depth."""
    with tempfile.TemporaryDirectory() as directory:
        output = Path(directory, "out.png")
        command = ["opj_decompress", "-i", path, "-o", output, "-upsample", "-p", "8S"]
        subprocess.run(command, capture_output=True, check=True)
        # It passes over the kind of profile that only JPX may have.
        _, has_profile, rest = path.read_bytes().partition(b"colr\x03")
        profile = rest[2 : 2 + int.from_bytes(rest[2:6])] if has_profile else None
        return Reference("OpenJPEG", [in_srgb(Image.open(output), profile)], 1)


def by_chromium(path: Path) -> Reference:
    page = f"""<img src="data:image/x-any;base64,{base64.b64encode(path.read_bytes()).decode()}"
        onload="const canvas = document.createElement('canvas');
            canvas.width = this.naturalWidth;
            canvas.height = this.naturalHeight;
            canvas.getContext('2d').drawImage(this, 0, 0);
            document.body.textContent = canvas.toDataURL()">"""
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "page.html").write_text(page)
        options = "--headless --no-sandbox --disable-background-networking --dump-dom".split()
        command = ["chromium", *options, f"--user-data-dir={directory}", f"{directory}/page.html"]
        shown = subprocess.run(command, capture_output=True, timeout=120).stdout
    png = base64.b64decode(re.search(rb"data:image/png;base64,([^<]+)", shown)[1])
    return Reference("Chromium", [Image.open(io.BytesIO(png)).convert("RGBA")], 1)


def by_pdfium(path: Path) -> Reference:
    document = pypdfium2.PdfDocument(path)
    document.init_forms()
    pages = []
    for number in range(min(len(document), COMPARED_PAGES)):
        page = document[number]
        pages.append(page.render(scale=1500 / max(page.get_size())).to_pil().convert("RGBA"))
    return Reference("PDFium", pages, len(document), has_fixed_size=False, is_drawing=True)


def complaint(path: Path) -> str:
    """What ImageMagick finds wrong with the file's data, if anything."""
    with path.open("rb") as source:
        said = subprocess.run(["convert", "-", "null:"], stdin=source, capture_output=True).stderr
    found = re.search(r"(Premature|Corrupt|Missing JPEG|Read error)[^`]*", said.decode("latin1"))
    return found[0].strip() if found else ""


def references(path: Path) -> Iterator[Reference]:
    with path.open("rb") as file:
        is_pdf = b"%PDF-" in file.read(1024)
    decoders: list[Callable[[Path], Reference]] = [by_pdfium]
    if not is_pdf:
        decoders = [
            by_pillow,
            by_tifffile,
            by_imagecodecs,
            by_imagemagick,
            by_openjpeg,
            by_chromium,
        ]
    for decoder in decoders:
        try:
            reference = decoder(path)
        except Exception:  # Each decoder has exceptions of its own for a file that it cannot read.
            continue
        yield reference

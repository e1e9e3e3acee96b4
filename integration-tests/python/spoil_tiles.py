"""Rewrites the JPEG tiles of the pyramid `out.tif` as careless writers and bad disks leave them."""

import sys

import tifffile

JFIF = b"\xff\xe0\x00\x10JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00"
kind = sys.argv[1]


def spoil(tile: bytes, level: int, number: int) -> bytes:
    if kind == "jfif":
        return tile[:2] + JFIF + tile[2:]
    if kind == "padded":
        return tile[:-2] + bytes(16) + tile[-2:] if number else tile
    if kind == "unended":
        return tile[:-2] if number else tile
    if kind == "damaged-level":
        component = tile.index(b"\xff\xda") + 5
        return tile[:component] + b"\x09" + tile[component + 1 :] if level and number else tile
    sys.exit(f"{kind} is not a kind")


with tifffile.TiffFile("out.tif", mode="r+b") as tiff:
    file = tiff.filehandle
    for level, page in enumerate(list(tiff.pages)):
        offsets, lengths = [], []
        for number, (offset, length) in enumerate(
            zip(page.dataoffsets, page.databytecounts, strict=True)
        ):
            file.seek(offset)
            tile = spoil(file.read(length), level, number)
            file.seek(0, 2)
            offsets.append(file.tell())
            lengths.append(len(tile))
            file.write(tile)
        page.tags["TileOffsets"].overwrite(offsets, dtype="I")
        page.tags["TileByteCounts"].overwrite(lengths, dtype="I")

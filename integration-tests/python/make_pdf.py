"""Writes `out.pdf`: a page of 100 points with one character, in a font that is not embedded.

The arguments are a collection of characters, such as Japan1, and the character.
"""

import sys
from pathlib import Path

FONTS = {
    "Japan1": ("HeiseiMin-W3", "UniJIS-UCS2-H"),
    "GB1": ("STSong-Light", "UniGB-UCS2-H"),
    "Korea1": ("HYSMyeongJo-Medium", "UniKS-UCS2-H"),
}

collection, character = sys.argv[1:]
font, encoding = FONTS[collection]
drawing = f"BT /F 80 Tf 10 20 Td <{ord(character):04X}> Tj ET"
objects = [
    "/Type /Catalog /Pages 2 0 R >>",
    "/Type /Pages /Count 1 /Kids [3 0 R] /MediaBox [0 0 100 100] >>",
    "/Type /Page /Parent 2 0 R /Contents 4 0 R /Resources << /Font << /F 5 0 R >> >> >>",
    f"/Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
    f"/Type /Font /Subtype /Type0 /BaseFont /{font} /Encoding /{encoding}"
    " /DescendantFonts [6 0 R] >>",
    f"/Type /Font /Subtype /CIDFontType0 /BaseFont /{font} /FontDescriptor 7 0 R"
    f" /CIDSystemInfo << /Registry (Adobe) /Ordering ({collection}) /Supplement 2 >> >>",
    f"/Type /FontDescriptor /FontName /{font} /Flags 6 >>",
]

body = "%PDF-1.4\n"
offsets = []
for number, content in enumerate(objects, start=1):
    offsets.append(len(body))
    body += f"{number} 0 obj\n<< {content}\nendobj\n"
entries = "".join(f"{offset:010} 00000 n \n" for offset in offsets)
count = len(objects) + 1
table = f"xref\n0 {count}\n0000000000 65535 f \n{entries}"
trailer = f"trailer\n<< /Root 1 0 R /Size {count} >>\nstartxref\n{len(body)}\n%%EOF\n"
Path("out.pdf").write_text(body + table + trailer)

"""Ingests every image and PDF under a folder, and compares each result with other decoders'.

It starts a `vitrine serve` of its own, prints each file that is not right and then the counts, and
exits with 1 if any is wrong. docs/performance.md says what the verdicts mean.
"""

import argparse
import base64
import io
import json
import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from corpus_references import Reference, complaint, references
from PIL import Image
from ports import free_port

EXTENSIONS = """apng avif bmp btf gif heic heif j2c j2k jhc jp2 jpe jpeg jpf jpg jph jpm jpx jxl mpo
    pdf png tf8 tif tiff webp""".split()
POLICIES = ["default", "lossless", "use-original"]
VERDICTS = ["right", "wrong", "warned", "refused", "damaged", "unchecked", "unreadable"]
KEY = "corpus:a-secret-of-this-run-alone-on-loopback"
# Pictures are compared as this many cells along the longer edge.
CELLS = 32


class Vitrine:
    def __init__(self) -> None:
        self.ports = {name: free_port() for name in ("API", "ORCHESTRATOR", "PRESENTATION")}

    def request(self, service: str, path: str, method: str = "GET", body: bytes | None = None):
        url = f"http://127.0.0.1:{self.ports[service]}{path}"
        headers = {"Authorization": "Basic " + base64.b64encode(KEY.encode()).decode()}
        if body:
            headers["Content-Type"] = "application/json"
        try:
            return urllib.request.urlopen(urllib.request.Request(url, body, headers, method=method))
        except urllib.error.HTTPError as refusal:
            return refusal

    @contextmanager
    def running(self, binary: str, origin: int) -> Iterator[None]:
        self.origin = origin
        settings = {f"{name}__LISTEN": f"127.0.0.1:{port}" for name, port in self.ports.items()}
        settings["ADMIN__KEY"], settings["ADMIN__SECRET"] = KEY.split(":")
        settings["ORIGINS__ALLOW_NETWORKS"] = "127.0.0.0/8"
        settings["ENGINE__SWEEP_DELAY_SECONDS"] = "0"
        environment = os.environ | {f"VITRINE_{name}": value for name, value in settings.items()}
        with tempfile.TemporaryDirectory() as data:
            # PostgreSQL runs as another user when this is root.
            os.chmod(data, 0o755)
            command = [binary, "serve", "--data", f"{data}/data"]
            with started(command, self.ports["API"], environment):
                while self.request("API", "/readyz").status != 200:
                    time.sleep(0.1)
                self.request("API", "/customers/1/spaces/1", "PUT", b'{"name": "corpus"}')
                yield

    def ingest(self, name: str, relative: Path, policy: str) -> dict:
        origin = f"http://127.0.0.1:{self.origin}/{urllib.request.pathname2url(str(relative))}"
        channels = [{"channel": "iiif-img", "policy": policy}]
        media_type = "application/pdf" if relative.suffix.lower() == ".pdf" else "image/x-any"
        body = {"origin": origin, "mediaType": media_type, "deliveryChannels": channels}
        path = f"/customers/1/spaces/1/images/{name}"
        self.request("API", path, "PUT", json.dumps(body).encode())
        while (asset := json.load(self.request("API", path)))["ingesting"]:
            time.sleep(0.1)
        return asset

    def page(self, name: str, number: int) -> tuple[tuple[int, int], list[Image.Image]]:
        """Its size, and the whole of it at two sizes, since those come from different levels."""
        base = f"/iiif-img/1/1/{name}/pages/{number}"
        info = json.load(self.request("ORCHESTRATOR", f"{base}/info.json"))
        longer = max(info["width"], info["height"])
        pictures = []
        for edge in {min(longer, 2000), min(longer, 8 * CELLS)}:
            answer = self.request("ORCHESTRATOR", f"{base}/full/!{edge},{edge}/0/default.png")
            pictures.append(Image.open(io.BytesIO(answer.read())).convert("RGBA"))
        return (info["width"], info["height"]), pictures

    def delete(self, name: str) -> None:
        self.request("API", f"/customers/1/spaces/1/images/{name}", "DELETE")


@contextmanager
def started(command: list[str], port: int, environment: dict | None = None) -> Iterator[None]:
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    try:
        while True:
            if process.poll() is not None:
                sys.exit(f"{command[0]} did not start")
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield
    finally:
        process.terminate()
        process.wait()


def cells(picture: Image.Image, size: tuple[int, int]) -> np.ndarray:
    """Mean colours on a background that is neither black nor white, so that alpha counts."""
    flat = Image.alpha_composite(Image.new("RGBA", picture.size, (90, 160, 230)), picture)
    # A cell of a JPEG needs several pixels, which share their colour.
    edge = max(max(size) / CELLS, 4)
    grid = [max(1, round(length / edge)) for length in size]
    return np.asarray(flat.convert("RGB").resize(grid, Image.Resampling.BOX), "f4")


def difference(reference: Reference, expected: Image.Image, found: Image.Image) -> str | None:
    theirs = cells(expected, expected.size)
    ours = cells(found, expected.size)
    distances = np.abs(theirs - ours).mean(axis=2)
    mean, worst = (8, 90) if reference.is_drawing else (4, 40)
    if distances.mean() <= mean and distances.max() <= worst:
        return None
    if not reference.has_fixed_tones and ours.std() > 5:
        if np.corrcoef(theirs.ravel(), ours.ravel())[0, 1] > 0.9:
            return None
    return f"off by {distances.mean():.0f} on average and {distances.max():.0f} at worst, of 255"


def as_jpeg(picture: Image.Image) -> Image.Image:
    """What the default policy's JPEG leaves of it. Two by two pixels share one colour."""
    coded = io.BytesIO()
    picture.convert("RGB").save(coded, "JPEG", quality=85, subsampling="4:2:0")
    decoded = Image.open(coded)
    decoded.putalpha(picture.getchannel("A"))
    return decoded


def fair_versions(expected: Image.Image, size: tuple, policy: str) -> Iterator[Image.Image]:
    """The reference, and what scaling and the policy's coding would make of it."""
    yield expected
    # A sharp filter changes the mean of fine lines, where it meets black or white.
    yield expected.resize(size, Image.Resampling.LANCZOS)
    if policy == "default":
        yield as_jpeg(expected)


def disagreement(reference: Reference, asset: dict, pages: list, policy: str) -> str | None:
    if asset["pageCount"] != reference.page_count:
        return f"{asset['pageCount']} pages for {reference.page_count}"
    for expected, (size, pictures) in zip(reference.pages, pages, strict=False):
        if reference.has_fixed_size and size != expected.size:
            return f"size {size} for {expected.size}"
        if (
            reference.is_drawing
            and abs(size[0] / size[1] - expected.width / expected.height) > 0.02
        ):
            return f"shape {size} for {expected.size}"
        for found in pictures:
            versions = fair_versions(expected, found.size, policy)
            if all(difference(reference, version, found) for version in versions):
                return difference(reference, expected, found)
    return None


def judge(vitrine: Vitrine, name: str, asset: dict, path: Path, policy: str) -> tuple[str, str]:
    """A verdict, and its reason."""
    if asset["error"]:
        if next(references(path), None) is None:
            return "unreadable", asset["error"]
        if "damaged" in asset["error"] and (second_opinion := complaint(path)):
            return "damaged", f"{asset['error']}; ImageMagick: {second_opinion}"
        return "refused", asset["error"]
    try:
        pages = [vitrine.page(name, number + 1) for number in range(min(asset["pageCount"], 3))]
    except (OSError, ValueError) as error:
        return "wrong", f"it is not served: {error}"
    reasons = []
    for reference in references(path):
        reason = disagreement(reference, asset, pages, policy)
        if reason is None:
            return "right", ""
        reasons.append(f"{reference.decoder}: {reason}")
    if not reasons:
        return "unchecked", "; ".join(asset["warnings"])
    return "warned" if asset["warnings"] else "wrong", "; ".join(reasons + asset["warnings"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="the vitrine program")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--policy", action="append", choices=POLICIES, help="all, unless given")
    arguments = parser.parse_args()
    logging.disable()
    files = sorted(path for path in arguments.folder.rglob("*") if path.is_file())
    files = [path for path in files if path.suffix[1:].lower() in EXTENSIONS]
    if not files:
        sys.exit(f"{arguments.folder} has no images or PDFs")

    origin = free_port()
    serve = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", arguments.folder]
    vitrine = Vitrine()
    counts = {policy: Counter() for policy in arguments.policy or POLICIES}
    with started([*serve, str(origin)], origin), vitrine.running(arguments.binary, origin):
        for number, path in enumerate(files):
            relative = path.relative_to(arguments.folder)
            said = set()
            for policy, count in counts.items():
                name = f"{number}-{policy}"
                asset = vitrine.ingest(name, relative, policy)
                verdict, reason = judge(vitrine, name, asset, path, policy)
                vitrine.delete(name)
                count[verdict] += 1
                if verdict != "right" and verdict not in said:
                    print(f"{verdict:<10} {relative} ({policy}): {reason}", flush=True)
                said.add(verdict)
    for policy, count in counts.items():
        print(f"{policy}: " + ", ".join(f"{count[verdict]} {verdict}" for verdict in VERDICTS))
    sys.exit(any(count["wrong"] for count in counts.values()))


if __name__ == "__main__":
    main()

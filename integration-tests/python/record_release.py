"""Records what a release stores and serves, for the test that later releases open it whole.

    scripts/with-services target/tools/venv/bin/python integration-tests/python/record_release.py \\
        target/release integration-tests/releases/2

The first argument holds the release's binaries. The second receives `database.sql`, `blobs` and
`served.json`, which lists requests with the release's answers.
"""

import base64
import hashlib
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from ports import free_port

BINARIES = Path(sys.argv[1]).resolve()
OUTPUT = Path(sys.argv[2]).resolve()
POSTGRES = f"postgres://vitrine@{os.environ['TEST_POSTGRES']}"
DATABASE = f"{POSTGRES}/release"
SERVICES = ("api", "orchestrator", "presentation")

CUSTOMER = "/customers/2"
IMAGES = f"{CUSTOMER}/spaces/1/images"
CLICKTHROUGH = f"http://api.example{CUSTOMER}/roles/clickthrough"
EXTRAS = {"X-IIIF-CS-Show-Extras": "All"}
ALTO = """<alto><Layout><Page WIDTH="600" HEIGHT="400">
<TextLine HPOS="10" VPOS="20" WIDTH="300" HEIGHT="40"><String CONTENT="herring"/></TextLine>
</Page></Layout></alto>"""

# Every picture is 600 by 400 and of one colour, so that the blobs stay small.
MAKE_SOURCES = """
vips black black.v 600 400 --bands 3
vips linear black.v float.v 0 '200 30 30' --uchar
vips copy float.v red.v --interpretation srgb
vips copy red.v red.jpg
vips copy red.v red.png
vips copy red.v red.jp2
vips tiffsave red.v pyramid.tif --tile --tile-width 512 --tile-height 512 --pyramid \
    --compression jpeg
vips tiffsave red.v plain.tif --compression deflate --xres 11.811 --yres 11.811
tiffcp plain.tif plain.tif pages.tif
tiff2pdf -z -o pages.pdf pages.tif
ffmpeg -v error -f lavfi -i sine=duration=0.3 -ar 8000 sound.wav
ffmpeg -v error -f lavfi -i color=c=0xC81E1E:size=96x64:duration=0.3 -pix_fmt yuv420p film.mp4
echo 'A letter' > letter.txt
"""


class Release:
    def __init__(self, work):
        self.work = work
        self.ports = {service: free_port() for service in SERVICES}
        self.key = "admin-key:admin-secret"
        self.answers = []

    @contextmanager
    def running(self, *command):
        settings = {
            "DATA": self.work / "data",
            "DATABASE__URL": DATABASE,
            "STORAGE__URL": f"file://{OUTPUT}/blobs",
            "ADMIN__KEY": "admin-key",
            "ADMIN__SECRET": "admin-secret",
            "SECRETS__KEY": "the key of a recorded release",
            "ORIGINS__ALLOW_NETWORKS": "127.0.0.0/8",
            "ENGINE__SWEEP_DELAY_SECONDS": 0,
            "TELEMETRY__LOG": "warn",
        }
        for service, port in self.ports.items():
            settings[f"{service.upper()}__LISTEN"] = f"127.0.0.1:{port}"
            settings[f"{service.upper()}__PUBLIC_URL"] = f"http://{service}.example"
        environment = {f"VITRINE_{name}": str(value) for name, value in settings.items()}
        environment["PATH"] = os.environ["PATH"]
        program, *arguments = command
        process = subprocess.Popen(
            [BINARIES / program, *arguments], env=environment, stdout=subprocess.DEVNULL
        )
        try:
            until(self.is_listening)
            yield
        finally:
            process.terminate()
            process.wait()

    def is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports["api"])) == 0

    def request(self, service, method, path, body=None, headers=None, with_key=True):
        headers = {"Host": f"{service}.example"} | (headers or {})
        if with_key:
            headers["Authorization"] = "Basic " + base64.b64encode(self.key.encode()).decode()
        if isinstance(body, dict | list):
            body = json.dumps(body).encode()
            headers["Content-Type"] = "application/json"
        connection = http.client.HTTPConnection("127.0.0.1", self.ports[service])
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.getheader("Content-Type", ""), response.read()

    def write(self, method, path, body=None, service="api", headers=None):
        status, _, answer = self.request(service, method, path, body, headers)
        assert status < 300, f"{method} {path} gave {status}: {answer}"
        return json.loads(answer or "null")

    def wait_for(self, path):
        until(lambda: "finished" in self.write("GET", path))

    def record(self, service, path, headers=None):
        with_key = service == "api" or headers is not None
        status, media_type, body = self.request(service, "GET", path, None, headers, with_key)
        answer = {"service": service, "path": path, "withKey": with_key, "status": status}
        if headers:
            answer["headers"] = headers
        if status == 200 and "json" in media_type:
            answer["json"] = json.loads(body)
            if path.startswith("/iiif-"):
                # A generated Manifest gives the time of the request there.
                answer["json"].pop("metadata", None)
        elif status == 200:
            answer["sha256"] = hashlib.sha256(body).hexdigest()
        self.answers.append(answer)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited two minutes in vain"
        time.sleep(0.1)


def configure(release):
    release.write("POST", "/customers", {"name": "museum", "displayName": "The Museum"})
    pair = release.write("POST", f"{CUSTOMER}/keys")
    release.key = f"{pair['key']}:{pair['secret']}"
    login = {
        "config": "oidc",
        "domain": "https://login.example",
        "clientId": "vitrine",
        "clientSecret": "secret",
        "claimType": "groups",
        "mapping": {"curators": [f"http://api.example{CUSTOMER}/roles/staff"]},
    }
    room = {"config": "network", "networks": ["192.0.2.0/24"]}
    reading_room = {
        "name": "room",
        "profile": "external",
        "label": {"en": ["Reading room"]},
        "roleProvider": "room",
    }
    strategy = {
        "regex": "/private/",
        "strategy": "basic-http-authentication",
        "credentials": json.dumps({"user": "reader", "password": "secret"}),
    }
    resources = [
        ("spaces", {"name": "First"}),
        ("spaces", {"name": "Closed", "defaultRoles": [CLICKTHROUGH], "defaultTags": ["closed"]}),
        ("roleProviders", {"id": "idp", "configuration": {"default": login}}),
        ("roleProviders", {"id": "room", "configuration": {"default": room}}),
        ("authServices", {"name": "staff", "label": {"en": ["Staff"]}, "roleProvider": "idp"}),
        ("authServices", reading_room),
        ("roles", {"name": "staff", "authService": "staff"}),
        ("roles", {"name": "onsite", "authService": "room"}),
        ("deliveryChannelPolicies/thumbs", {"name": "small", "policyData": '["!100,100"]'}),
        ("deliveryChannelPolicies/iiif-av", {"name": "sound", "policyData": '["audio-mp3-128"]'}),
        ("defaultDeliveryChannels", {"channel": "file", "policy": "none", "mediaType": "text/*"}),
        ("originStrategies", strategy),
        ("customHeaders", {"key": "X-Collection", "value": "Prints", "space": 1}),
        ("namedQueries", {"name": "book", "template": "s1=p1&assetOrder=n1"}),
        ("portalUsers", {"email": "librarian@museum.example", "password": "a long password"}),
    ]
    for path, body in resources:
        release.write("POST", f"{CUSTOMER}/{path}", body)


def register_assets(release, origin):
    def channels(*pairs):
        return {"deliveryChannels": [{"channel": name, "policy": policy} for name, policy in pairs]}

    original = channels(("iiif-img", "use-original"), ("thumbs", "small"))
    lossless = channels(("iiif-img", "lossless"), ("file", "none"))
    film = channels(("iiif-av", "default-video"), ("thumbs", "small"))
    limited = {"roles": [CLICKTHROUGH], "openFullMax": 200, "openMaxWidth": 300, "maxWidth": 550}
    assets = {
        "plain": ("red.jpg", "image/jpeg", {"string1": "book", "number1": 1, "tags": ["café"]}),
        "lossless": ("red.png", "image/png", lossless | {"string1": "book", "number1": 2}),
        "original-jp2": ("red.jp2", "image/jp2", original),
        "original-jpeg": ("red.jpg", "image/jpeg", original),
        "original-tiles": ("pyramid.tif", "image/tiff", original),
        "pages": ("pages.tif", "image/tiff", {}),
        "document": ("pages.pdf", "application/pdf", channels(("iiif-img", "default"))),
        "restricted": ("red.jpg", "image/jpeg", limited | {"string1": "book", "number1": 3}),
        "legacy": ("red.jpg", "image/jpeg", {"maxUnauthorised": 200}),
        "sound": ("sound.wav", "audio/wav", channels(("iiif-av", "sound"))),
        "film": ("film.mp4", "video/mp4", film),
        "letter": ("letter.txt", "text/plain", {}),
        "record": ("letter.txt", "text/plain", {"deliveryChannels": ["none"]}),
        "failed": ("missing.jpg", "image/jpeg", {}),
    }
    members = [
        {"id": name, "space": 1, "mediaType": media_type, "origin": f"{origin}/{file}"} | fields
        for name, (file, media_type, fields) in assets.items()
    ]
    batch = release.write("POST", f"{CUSTOMER}/queue", {"member": members})
    release.wait_for(urlsplit(batch["@id"]).path)
    release.write("PUT", f"{IMAGES}/uploaded/source", (release.work / "red.png").read_bytes())
    upload = release.write("GET", f"{IMAGES}/uploaded")["origin"]
    release.write("PUT", f"{IMAGES}/borrower", {"mediaType": "image/png", "origin": upload})
    return [*assets, "uploaded", "borrower"]


def add_adjuncts(release, origin):
    text = {"@type": "Text", "mediaType": "text/plain", "iiifLink": "seeAlso"}
    alto = text | {"@type": "Dataset", "mediaType": "application/xml", "profile": "alto"}
    lines = {"creator": "pipeline:annotationsFromOCR", "iiifLink": "annotations"}
    adjuncts = {
        "plain/adjuncts/external": text | {"externalId": "https://library.example/a", "size": 7},
        "plain/adjuncts/hosted": text | {"origin": f"{origin}/letter.txt", "iiifLink": "rendering"},
        "plain/adjuncts/inline": text | {"iiifLink": "inlineAnnotation", "motivation": "tagging"},
        "plain/adjuncts/closed": text | {"roles": [CLICKTHROUGH]},
        "plain/adjuncts/alto": alto,
        "plain/adjuncts/lines": lines | {"source": "alto"},
        "lossless/adjuncts/count": {"creator": "pipeline:test", "iiifLink": "seeAlso"},
        "restricted/adjuncts/ocr": {"creator": "pipeline:OCR", "iiifLink": "seeAlso"},
    }
    for path, body in adjuncts.items():
        release.write("PUT", f"{IMAGES}/{path}", body)
        if not body.keys() & {"externalId", "origin", "creator"}:
            release.write("POST", f"{IMAGES}/{path}/content", ALTO.encode())
        release.wait_for(f"{IMAGES}/{path}")
    return list(adjuncts)


def store_documents(release):
    def document(kind, title, **more):
        return {"type": kind, "label": {"en": [title]}} | more

    def painted(*names):
        return [{"asset": {"id": name, "space": 1}} for name in names]

    canvas = {"id": "https://library.example/canvas", "type": "Canvas", "width": 3, "height": 2}
    member = {"id": "https://library.example/manifest", "type": "Manifest", "label": {"en": ["A"]}}
    documents = {
        "shelf": document("Collection", "Shelf", behavior=["storage-collection", "public-iiif"]),
        "shelf/book": document(
            "Manifest", "Book", paintedResources=painted("plain", "restricted", "pages", "film")
        ),
        "shelf/external": document("Manifest", "External", items=[canvas]),
        "shelf/private": document("Manifest", "Private", behavior=["private-iiif"], items=[canvas]),
        "list": document("Collection", "List", behavior=["public-iiif"], items=[member]),
    }
    flat_paths = []
    for path, body in documents.items():
        stored = release.write("PUT", f"/2/{path}", body, "presentation", EXTRAS)
        flat_paths.append(urlsplit(stored["id"]).path)
    return [f"/2/{path}" for path in documents], flat_paths


def record_answers(release, assets, adjuncts, public_documents, flat_documents):
    lists = """spaces roles authServices roleProviders deliveryChannelPolicies/thumbs
        deliveryChannelPolicies/iiif-av defaultDeliveryChannels originStrategies customHeaders
        namedQueries portalUsers keys queue/recent"""
    for path in lists.split():
        release.record("api", f"{CUSTOMER}/{path}")
    for name in assets:
        release.record("api", f"{IMAGES}/{name}")
        for route in ("iiif-img/{}/info.json", "iiif-manifest/{}", "file/{}"):
            release.record("orchestrator", "/" + route.format(f"2/1/{name}"))
        release.record("orchestrator", f"/thumbs/2/1/{name}/full/max/0/default.jpg")
    # These tiles are stored, so their bytes do not depend on the machine that serves them.
    for service in ("plain", "pages/pages/2", "document/pages/2", "uploaded", "legacy"):
        release.record("orchestrator", f"/iiif-img/2/1/{service}/0,0,512,400/512,400/0/default.jpg")
    for name in ("sound", "film"):
        for output in release.write("GET", f"{IMAGES}/{name}/metadata")["outputs"]:
            release.record("orchestrator", urlsplit(output["url"]).path)
    for path in adjuncts:
        release.record("api", f"{IMAGES}/{path}")
        release.record("orchestrator", "/adjuncts/2/1/" + path.replace("/adjuncts", ""))
    for route in ("iiif-resource", "pdf", "zip"):
        release.record("orchestrator", f"/{route}/2/book/book")
    for path in public_documents:
        release.record("presentation", path)
    for path in flat_documents:
        release.record("presentation", path, EXTRAS)


class QuietFiles(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def main(work):
    OUTPUT.mkdir(parents=True)
    subprocess.run(["sh", "-ec", MAKE_SOURCES], cwd=work, check=True)
    subprocess.run(["psql", f"{POSTGRES}/postgres", "-qc", "CREATE DATABASE release"], check=True)
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietFiles, directory=work))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    origin = f"http://127.0.0.1:{server.server_port}"

    release = Release(work)
    with release.running("vitrine", "serve"):
        configure(release)
        assets = register_assets(release, origin)
        adjuncts = add_adjuncts(release, origin)
        record_answers(release, assets, adjuncts, *store_documents(release))
    # With no engine running, this work is accepted and left for the next release to do.
    with release.running("vitrine-api"):
        file = base64.b64encode((work / "red.png").read_bytes()).decode()
        member = {"id": "queued", "space": 1, "mediaType": "image/png", "file": file}
        release.write("POST", f"{CUSTOMER}/queue", {"member": [member]})

    dump = subprocess.check_output(["pg_dump", "--no-owner", DATABASE], text=True)
    # Only the newest psql knows \restrict and \unrestrict.
    noise = ("--", "\\restrict", "\\unrestrict")
    statements = [line for line in dump.split("\n") if line and not line.startswith(noise)]
    (OUTPUT / "database.sql").write_text("\n".join(statements) + "\n")
    lines = ",\n".join(json.dumps(answer, ensure_ascii=False) for answer in release.answers)
    (OUTPUT / "served.json").write_text(f'{{"key": "{release.key}", "answers": [\n{lines}\n]}}\n')


with tempfile.TemporaryDirectory() as directory:
    main(Path(directory))

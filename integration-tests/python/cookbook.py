"""Stores each IIIF document of a folder in a new `vitrine serve`, and checks that it comes back.

Usage: cookbook.py VITRINE FOLDER OUTPUT. Both views of each are left in OUTPUT.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import requests

vitrine, folder, output = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
API_VIEW = {"X-IIIF-CS-Show-Extras": "All"}


def exactly(text):
    """Keeps the order of keys and the spelling of numbers, and leaves out the top-level id."""
    pairs = json.loads(text, object_pairs_hook=list, parse_float=lambda n: ("number", n))
    return [(name, name != "id" and value) for name, value in pairs]


def check(session, base, file):
    url = f"{base}/1/{file.stem}"
    created = session.put(url, data=file.read_bytes(), auth=("key", "secret"))
    assert created.status_code == 201, created.text
    assert exactly(session.get(url).content) == exactly(file.read_bytes()), "it came back changed"

    flat = created.headers["Location"]
    view = session.get(flat, headers=API_VIEW, auth=("key", "secret"))
    headers = API_VIEW | {"If-Match": view.headers["ETag"]}
    saved = session.put(flat, data=view.content, headers=headers, auth=("key", "secret"))
    assert saved.status_code == 200, saved.text
    assert (saved.content, saved.headers["ETag"]) == (view.content, view.headers["ETag"])
    (output / f"{file.stem}.json").write_bytes(session.get(url).content)
    (output / f"{file.stem}-api.json").write_bytes(view.content)


settings = {"VITRINE_ADMIN__KEY": "key", "VITRINE_ADMIN__SECRET": "secret"}
held = {
    name: socket.create_server(("127.0.0.1", 0)) for name in ["API", "ORCHESTRATOR", "PRESENTATION"]
}
for name, listener in held.items():
    settings[f"VITRINE_{name}__LISTEN"] = f"127.0.0.1:{listener.getsockname()[1]}"
    listener.close()
files = sorted(folder.glob("*.json"))
output.mkdir(parents=True, exist_ok=True)
with tempfile.TemporaryDirectory() as data, requests.Session() as session:
    session.trust_env = False
    server = subprocess.Popen(
        [vitrine, "serve", "--data", data],
        env=settings | {"PATH": os.environ["PATH"], "VITRINE_TELEMETRY__LOG": "warn"},
        stdout=subprocess.PIPE,
    )
    try:
        assert any(b"is running" in line for line in server.stdout), "the server did not start"
        for file in files:
            try:
                check(session, f"http://{settings['VITRINE_PRESENTATION__LISTEN']}", file)
            except AssertionError as error:
                sys.exit(f"{file.name}: {error!r}")
    finally:
        server.terminate()
        server.wait()
print(f"{len(files)} documents came back unchanged")
sys.exit(not files)

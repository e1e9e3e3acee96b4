"""Renders each kustomization of a folder, validates it, and prints its objects as JSON."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from kubernetes_validate import validate

rendered = {}
with tempfile.TemporaryDirectory() as copy:
    shutil.copytree(sys.argv[1], copy, dirs_exist_ok=True)
    for file in sorted(Path(copy).glob("*/kustomization.yaml")):
        render = ["kubectl", "kustomize", file.parent]
        if subprocess.run(render, capture_output=True, check=False).returncode:
            # Debian 12's kubectl has older names for folders and patches.
            text = file.read_text().replace("  - ../base", "bases:\n  - ../base")
            text = text.replace("patches:", "patchesStrategicMerge:").replace("- path: ", "- ")
            file.write_text(text)
        objects = list(yaml.safe_load_all(subprocess.check_output(render)))
        for each in objects:
            # The kinds of KEDA and the Prometheus Operator are not among the schemas.
            if not each["apiVersion"].startswith(("keda.sh/", "monitoring.coreos.com/")):
                validate(each, "1.32", strict=True)
        rendered[file.parent.name] = objects
print(json.dumps(rendered))

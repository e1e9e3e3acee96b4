"""Checks a folder of Presentation 3 documents: with iiif-prezi3, or against a JSON Schema.

Neither knows any extension, so the terms of one are set aside where a document names its context.
"""

import json
import sys
from pathlib import Path

# By context: its behaviours, and its properties.
EXTENSIONS = {
    "https://iiif.wellcomecollection.org/extensions/born-digital/context.json": (
        "placeholder original",
        "",
    ),
    "http://tbc.org/iiif-repository/1/context.json": (
        "storage-collection public-iiif private-iiif processing",
        """publicId flatId slug parent created createdBy modified modifiedBy tags itemsOrder totals
        totalItems view ingesting space assets queue pipeline paintedResources paintedResource""",
    ),
}


def without(value, behaviours, properties):
    if isinstance(value, list):
        return [without(item, behaviours, properties) for item in value]
    if not isinstance(value, dict):
        return value
    kept = {k: without(v, behaviours, properties) for k, v in value.items() if k not in properties}
    if "behavior" in kept:
        kept["behavior"] = [word for word in kept["behavior"] if word not in behaviours]
    return kept


def read(file):
    document = json.loads(file.read_text())
    for context, (behaviours, properties) in EXTENSIONS.items():
        if context in document["@context"]:
            document = without(document, behaviours.split(), properties.split())
    return document


if len(sys.argv) > 2:
    import jsonschema

    schema = json.loads(Path(sys.argv[2]).read_text())
    validator_of = jsonschema.validators.validator_for(schema)
    # The schema describes a Canvas, but does not expect one as a document of its own.
    of_canvas = validator_of(schema | {"oneOf": [{"$ref": "#/classes/canvas"}]})
    of_others = validator_of(schema)

    def faults(document):
        validator = of_canvas if document["type"] == "Canvas" else of_others
        best = jsonschema.exceptions.best_match(validator.iter_errors(document))
        return best and f"{best.json_path}: {best.message[:400]}"
else:
    import iiif_prezi3

    def faults(document):
        try:
            getattr(iiif_prezi3, document["type"])(**document)
        except ValueError as error:
            return str(error)[:1500]


files = sorted(Path(sys.argv[1]).glob("*.json"))
failed = [f"{file.name}: {fault}" for file in files if (fault := faults(read(file)))]
print(*failed, f"{len(files) - len(failed)} of {len(files)} documents are valid", sep="\n")
sys.exit(1 if failed or not files else 0)

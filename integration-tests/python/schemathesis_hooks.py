"""Keeps generated requests on one customer, and generated URLs away from every network."""

import re

import schemathesis
from schemathesis.checks import check

KNOWN = {"customer": 2, "space": 1, "batch": 1, "asset": "a", "name": "default", "adjunct": "b"}


def offline(value):
    if isinstance(value, dict):
        return {name: offline(item) for name, item in value.items()}
    if isinstance(value, list):
        return [offline(item) for item in value]
    if isinstance(value, str) and re.match(r"(?i)\W*(https?|sftp|s3):", value):
        return "unsupported:origin"
    return value


@schemathesis.hook
def before_call(context, case, kwargs):
    case.body = offline(case.body)
    parameters = case.path_parameters or {}
    for name in parameters.keys() & KNOWN.keys():
        if name == "customer" or len(str(parameters[name])) % 4:
            parameters[name] = KNOWN[name]


@check
def no_fault_of_ours(context, response, case):
    if response.status_code >= 500:
        assert response.json()["title"] == "Processing Failed", response.text

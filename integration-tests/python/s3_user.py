"""Makes, changes or removes a user of the MinIO that scripts/with-production-services starts.

The user has only deploy/s3-policy.json. Its store is any bucket named store-*, and its origins are
those named origin-*.
"""

import argparse
import json
import os
from pathlib import Path

import urllib3
from minio import MinioAdmin
from minio.credentials import StaticProvider

SAMPLE_POLICY = Path(__file__).parents[2] / "deploy/s3-policy.json"


def administrator():
    authority = Path(os.environ["TEST_SERVICES"]) / "ca.crt"
    # MinIO answers 503 for a moment after it has opened its port.
    retries = urllib3.Retry(total=8, backoff_factor=0.2, status_forcelist=[503])
    return MinioAdmin(
        endpoint=os.environ["TEST_S3"],
        region=os.environ["TEST_S3_REGION"],
        credentials=StaticProvider("root", os.environ["TEST_PASSWORD"]),
        http_client=urllib3.PoolManager(ca_certs=str(authority), retries=retries),
    )


def policy(without):
    text = SAMPLE_POLICY.read_text()
    text = text.replace("STORE-BUCKET", "store-*").replace("ORIGIN-BUCKET", "origin-*")
    document = json.loads(text)
    if without:
        document["Statement"][0]["Action"].remove(without)
    return document


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("name")
change = parser.add_mutually_exclusive_group(required=True)
change.add_argument("--secret")
change.add_argument("--remove", action="store_true")
parser.add_argument("--without", metavar="ACTION", help="a permission on the store to leave out")
arguments = parser.parse_args()

minio = administrator()
if arguments.remove:
    minio.user_remove(arguments.name)
else:
    minio.policy_add(arguments.name, policy=policy(arguments.without))
    minio.user_add(arguments.name, arguments.secret)
    minio.policy_set(arguments.name, user=arguments.name)

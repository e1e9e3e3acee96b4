"""Prints, by name, the spans of one trace in a folder of OTLP exports."""

import json
import sys
from pathlib import Path

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

found = {}
for file in Path(sys.argv[1]).iterdir():
    for group in ExportTraceServiceRequest.FromString(file.read_bytes()).resource_spans:
        service = {each.key: each.value.string_value for each in group.resource.attributes}
        for span in (span for scope in group.scope_spans for span in scope.spans):
            if span.trace_id.hex() == sys.argv[2]:
                found[span.span_id] = (span.name, service["service.name"], span.parent_span_id)
named = {
    name: {"service": service, "parent": found.get(parent, [None])[0]}
    for name, service, parent in found.values()
}
print(json.dumps(named))

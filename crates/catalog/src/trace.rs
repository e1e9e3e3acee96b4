//! Carries a trace from the request that asks for a job to whatever runs it, as a W3C `traceparent`.

use std::collections::HashMap;

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

pub const HEADER: &str = "traceparent";

/// Absent while traces are off.
pub fn of(span: &Span) -> Option<String> {
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&span.context(), &mut headers);
    headers.remove(HEADER)
}

/// Makes a span that has not been entered the child of another process's.
pub fn follow(span: &Span, traceparent: Option<&str>) {
    if let Some(parent) = traceparent {
        let headers = HashMap::from([(HEADER.to_owned(), parent.to_owned())]);
        // This fails while traces are off, and then there is nothing to link.
        let _ = span.set_parent(TraceContextPropagator::new().extract(&headers));
    }
}

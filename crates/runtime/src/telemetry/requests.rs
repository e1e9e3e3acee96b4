//! Records HTTP requests. Every request counts in a histogram of latency. Writes, traced requests
//! and internal errors also get a span, a log line and an `X-Request-Id`, as reads do if asked.

use std::time::Instant;

use actix_web::http::StatusCode;
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};
use opentelemetry::KeyValue;
use opentelemetry::metrics::Histogram;
use tracing::field::Empty;
use tracing::{Instrument, Span};
use vitrine_catalog::trace;

use super::meter::meter;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_REQUEST_ID_BYTES: usize = 128;
const LATENCY_BUCKETS_SECONDS: [f64; 14] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];

/// Records the requests of one service.
pub struct RequestRecorder {
    service: &'static str,
    logs_reads: bool,
    latency: Histogram<f64>,
}

/// A request that is being answered.
pub struct RequestInProgress<'a> {
    recorder: &'a RequestRecorder,
    request: &'a HttpRequest,
    started: Instant,
    /// A read that nobody asked to trace goes without, as a tile is too quick to pay for one.
    traced: Option<TracedRequest>,
}

struct TracedRequest {
    span: Span,
    request_id: HeaderValue,
}

fn count_internal_errors(service: &'static str, count: u64) {
    let counter = meter()
        .u64_counter("vitrine.internal.errors")
        .with_description("Requests answered with 500 for a fault of Vitrine's own")
        .build();
    counter.add(count, &[KeyValue::new("service", service)]);
}

/// Notes a request that failed for a cause that is ours. The status alone does not tell, since the
/// API also answers 500 when a source cannot be ingested.
pub fn count_failure(service: &'static str, status: StatusCode) {
    if status == StatusCode::INTERNAL_SERVER_ERROR {
        count_internal_errors(service, 1);
    }
}

impl RequestRecorder {
    /// `logs_reads` gives a span and a log line to every request, however quick.
    pub fn new(service: &'static str, logs_reads: bool) -> Self {
        // A counter that first appears at 1 would show no increase.
        count_internal_errors(service, 0);
        let latency = meter()
            .f64_histogram(format!("vitrine.{service}.request.duration"))
            .with_description("The time to the start of each response")
            .with_unit("s")
            .with_boundaries(LATENCY_BUCKETS_SECONDS.to_vec())
            .build();
        Self { service, logs_reads, latency }
    }

    /// Starts the clock on a request.
    pub fn begin<'a>(&'a self, request: &'a HttpRequest) -> RequestInProgress<'a> {
        let wants_span = self.logs_reads
            || !request.method().is_safe()
            || request.headers().contains_key(trace::HEADER);
        let started = Instant::now();
        let traced = wants_span.then(|| self.open_span(request));
        RequestInProgress { recorder: self, request, started, traced }
    }

    fn open_span(&self, request: &HttpRequest) -> TracedRequest {
        let header_text = |name: &str| request.headers().get(name)?.to_str().ok();
        let id = match header_text(REQUEST_ID.as_str()) {
            // An id from the client or a proxy is kept, so that its logs and ours can be joined.
            Some(sent) if sent.len() <= MAX_REQUEST_ID_BYTES => sent.to_owned(),
            _ => vitrine_domain::repository::mint_id(),
        };
        // The path is left out, since it can hold a grant.
        let span = tracing::info_span!(
            "request",
            request_id = id.as_str(),
            service = self.service,
            http.request.method = request.method().as_str(),
            http.route = Empty,
            http.response.status_code = Empty,
            otel.kind = "server",
        );
        trace::follow(&span, header_text(trace::HEADER));
        TracedRequest { span, request_id: id.try_into().expect("it is visible ASCII") }
    }
}

impl RequestInProgress<'_> {
    /// Runs `work` inside the request's span, if it has one.
    pub fn within<F: Future>(&self, work: F) -> impl Future<Output = F::Output> {
        let span = match &self.traced {
            Some(traced) => traced.span.clone(),
            None => Span::none(),
        };
        work.instrument(span)
    }

    /// Records the response. `route` labels the metric, so it must be one of a few fixed names.
    pub fn end(self, route: &'static str, response: &mut HttpResponse) {
        let status = i64::from(response.status().as_u16());
        let elapsed = self.started.elapsed();
        let labels = [KeyValue::new("route", route), KeyValue::new("status", status)];
        self.recorder.latency.record(elapsed.as_secs_f64(), &labels);

        let TracedRequest { span, request_id } = match self.traced {
            Some(traced) => traced,
            // An internal error is always logged, and its client gets an id to quote.
            None if status == 500 => self.recorder.open_span(self.request),
            None => return,
        };
        span.record("http.route", route);
        span.record("http.response.status_code", status);
        let asset = response.headers().get("x-asset-id").and_then(|id| id.to_str().ok());
        let milliseconds = elapsed.as_millis() as u64;
        span.in_scope(|| tracing::info!(asset, milliseconds, "answered"));
        response.headers_mut().insert(REQUEST_ID, request_id);
    }
}

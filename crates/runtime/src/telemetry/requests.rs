//! What is recorded of each request: its latency, and for those worth it a log line and a span.

use std::time::Instant;

use actix_web::http::StatusCode;
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};
use opentelemetry::KeyValue;
use opentelemetry::metrics::Histogram;
use tracing::field::Empty;
use tracing::{Instrument, Span};
use vitrine_catalog::trace;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub struct Requests {
    service: &'static str,
    logs_reads: bool,
    latency: Histogram<f64>,
}

/// A request that is being answered.
pub struct Observed<'a> {
    of: &'a Requests,
    request: &'a HttpRequest,
    started: Instant,
    /// With the request's id. A read that nobody asked to trace goes without, as a tile is too
    /// quick to pay for one.
    span: Option<(Span, HeaderValue)>,
}

fn count_internal_errors(service: &'static str, count: u64) {
    let counter = super::meter()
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

impl Requests {
    pub fn new(service: &'static str, logs_reads: bool) -> Self {
        let boundaries = vec![
            0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0,
        ];
        // A counter that first appears at 1 would show no increase.
        count_internal_errors(service, 0);
        let name = format!("vitrine.{service}.request.duration");
        Self {
            service,
            logs_reads,
            latency: super::meter()
                .f64_histogram(name)
                .with_description("The time to the start of each response")
                .with_unit("s")
                .with_boundaries(boundaries)
                .build(),
        }
    }

    pub fn begin<'a>(&'a self, request: &'a HttpRequest) -> Observed<'a> {
        let wanted = self.logs_reads
            || !request.method().is_safe()
            || request.headers().contains_key(trace::HEADER);
        Observed {
            of: self,
            request,
            started: Instant::now(),
            span: wanted.then(|| self.span(request)),
        }
    }

    /// Paths are left out, since one can hold a grant.
    fn span(&self, request: &HttpRequest) -> (Span, HeaderValue) {
        let sent = |name: &str| request.headers().get(name)?.to_str().ok();
        let id = sent(REQUEST_ID.as_str())
            .filter(|id| id.len() <= 128)
            .map_or_else(vitrine_domain::repository::mint_id, Into::into);
        let span = tracing::info_span!(
            "request",
            request_id = id.as_str(),
            service = self.service,
            http.request.method = request.method().as_str(),
            http.route = Empty,
            http.response.status_code = Empty,
            otel.kind = "server",
        );
        trace::follow(&span, sent(trace::HEADER));
        (span, id.try_into().expect("it is visible ASCII"))
    }
}

impl Observed<'_> {
    pub fn within<F: Future>(&self, work: F) -> impl Future<Output = F::Output> {
        work.instrument(self.span.as_ref().map_or_else(Span::none, |(span, _)| span.clone()))
    }

    pub fn end(self, route: &'static str, response: &mut HttpResponse) {
        let (status, elapsed) = (i64::from(response.status().as_u16()), self.started.elapsed());
        self.of.latency.record(
            elapsed.as_secs_f64(),
            &[KeyValue::new("route", route), KeyValue::new("status", status)],
        );
        if let Some((span, id)) =
            self.span.or_else(|| (status == 500).then(|| self.of.span(self.request)))
        {
            span.record("http.route", route).record("http.response.status_code", status);
            let asset = response.headers().get("x-asset-id").and_then(|id| id.to_str().ok());
            span.in_scope(|| {
                tracing::info!(asset, milliseconds = elapsed.as_millis() as u64, "answered")
            });
            response.headers_mut().insert(REQUEST_ID, id);
        }
    }
}

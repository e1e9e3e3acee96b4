//! Sets up a process's logs, traces and metrics.
//!
//! Logs go to standard error. Traces go to an OpenTelemetry collector, if one is named. Metrics go
//! to that collector too if an `OTEL_*` variable names it, and are served for Prometheus to scrape.

mod meter;
mod otlp;
mod requests;

use std::io::IsTerminal;
use std::sync::{LazyLock, OnceLock};

use actix_web::{HttpResponse, web};
use anyhow::Context;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};
use prometheus::{Registry, TextEncoder};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};
use vitrine_http::Listener;
use vitrine_settings::Telemetry;

pub use self::meter::meter;
pub use self::requests::{RequestRecorder, count_failure};
pub use crate::compat::telemetry::*;
use crate::http::serve_until;
use crate::platform::Platform;
use crate::service::Service;

// The providers are kept so that `stop` can flush them.
static TRACER_PROVIDER: OnceLock<SdkTracerProvider> = OnceLock::new();
static METER_PROVIDER: OnceLock<SdkMeterProvider> = OnceLock::new();
/// The metrics that `/metrics` serves.
static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::new);

/// Starts logs, traces and metrics. It can be called only once in a process.
pub(crate) fn start(settings: &Telemetry) -> anyhow::Result<()> {
    let log_filter = EnvFilter::try_new(&settings.log).context("VITRINE_TELEMETRY__LOG")?;
    let logs = fmt::layer().with_writer(std::io::stderr);
    let logs = if settings.json_logs {
        logs.json().flatten_event(true).with_current_span(false).boxed()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).boxed()
    };

    let resource = otlp::resource()?;
    let traces = otlp::span_exporter(settings)?.map(|exporter| {
        let tracer = start_tracer(exporter, resource.clone());
        // The name of each of our crates begins so, which leaves out the spans of libraries.
        let ours = filter_fn(|metadata| {
            metadata.target().starts_with("vitrine") && *metadata.level() <= tracing::Level::INFO
        });
        tracing_opentelemetry::layer().with_tracer(tracer).with_filter(ours)
    });

    // Each layer has its own filter, so the log level does not decide what is traced.
    tracing_subscriber::registry().with(logs.with_filter(log_filter)).with(traces).init();
    if let Some(protocol) = otlp::unsupported_protocol() {
        tracing::warn!("telemetry is sent as http/protobuf, not {protocol}; use that port");
    }
    start_metrics(resource)
}

fn start_tracer(exporter: SpanExporter, resource: Resource) -> SdkTracer {
    let builder = SdkTracerProvider::builder().with_batch_exporter(exporter);
    let provider = builder.with_resource(resource).build();
    TRACER_PROVIDER.get_or_init(|| provider).tracer("vitrine")
}

fn start_metrics(resource: Resource) -> anyhow::Result<()> {
    let scraped = opentelemetry_prometheus::exporter().with_registry(REGISTRY.clone()).build()?;
    let mut builder = SdkMeterProvider::builder().with_resource(resource).with_reader(scraped);
    if let Some(exporter) = otlp::metric_exporter()? {
        builder = builder.with_periodic_exporter(exporter);
    }
    let provider = METER_PROVIDER.get_or_init(|| builder.build());
    opentelemetry::global::set_meter_provider(provider.clone());
    Ok(())
}

/// Sends the spans and measurements that are still waiting.
pub(crate) fn stop() {
    if let Some(provider) = TRACER_PROVIDER.get() {
        let _ = provider.shutdown();
    }
    if let Some(provider) = METER_PROVIDER.get() {
        let _ = provider.shutdown();
    }
}

/// The server of `/metrics`, if the settings give it an address.
pub(crate) fn metrics_server(platform: &Platform) -> anyhow::Result<Option<Service>> {
    let Some(address) = platform.settings.telemetry.metrics_listen else { return Ok(None) };
    let listener = Listener {
        address,
        setting: "VITRINE_TELEMETRY__METRICS_LISTEN",
        threads: 1,
        drop_abandoned: true,
    };
    let routes = |config: &mut web::ServiceConfig| {
        config.route("/metrics", web::get().to(get_metrics));
    };
    serve_until(platform.drained.clone(), platform, listener, routes).map(Some)
}

async fn get_metrics() -> HttpResponse {
    match TextEncoder::new().encode_to_string(&REGISTRY.gather()) {
        Ok(text) => HttpResponse::Ok().content_type(prometheus::TEXT_FORMAT).body(text),
        Err(error) => HttpResponse::InternalServerError().body(error.to_string()),
    }
}

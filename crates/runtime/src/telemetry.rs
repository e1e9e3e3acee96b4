//! Logs, and metrics and traces through OpenTelemetry.

mod otlp;
mod requests;

use std::io::IsTerminal;
use std::sync::{LazyLock, OnceLock};

use actix_web::{HttpResponse, web};
use anyhow::Context;
use opentelemetry::metrics::Meter;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use prometheus::{Registry, TextEncoder};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

pub use self::requests::{Requests, count_failure};
use crate::http::{self, Listener};
use crate::settings::Telemetry;
use crate::{Platform, Service};

static TRACER: OnceLock<SdkTracerProvider> = OnceLock::new();
static METERS: OnceLock<SdkMeterProvider> = OnceLock::new();
static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::new);

/// Sends the spans and measurements that are still waiting.
pub(crate) fn stop() {
    TRACER.get().map(SdkTracerProvider::shutdown);
    METERS.get().map(SdkMeterProvider::shutdown);
}

pub(crate) fn start(settings: &Telemetry) -> anyhow::Result<()> {
    let filter = EnvFilter::try_new(&settings.log).context("VITRINE_TELEMETRY__LOG")?;
    let logs = fmt::layer().with_writer(std::io::stderr);
    let logs = if settings.json_logs {
        logs.json().flatten_event(true).with_current_span(false).boxed()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).boxed()
    };
    let resource = otlp::resource()?;
    let traces = otlp::span_exporter(settings)?.map(|exporter| {
        let provider = SdkTracerProvider::builder().with_batch_exporter(exporter);
        let provider = provider.with_resource(resource.clone()).build();
        let ours = filter_fn(|about| {
            about.target().starts_with("vitrine") && *about.level() <= tracing::Level::INFO
        });
        tracing_opentelemetry::layer()
            .with_tracer(TRACER.get_or_init(|| provider).tracer("vitrine"))
            .with_filter(ours)
    });
    tracing_subscriber::registry().with(logs.with_filter(filter)).with(traces).init();
    if let Some(protocol) = otlp::unspoken_protocol() {
        tracing::warn!("telemetry is sent as http/protobuf, not {protocol}; use that port");
    }

    let scraped = opentelemetry_prometheus::exporter().with_registry(REGISTRY.clone()).build()?;
    let mut meters = SdkMeterProvider::builder().with_resource(resource).with_reader(scraped);
    if let Some(exporter) = otlp::metric_exporter()? {
        meters = meters.with_periodic_exporter(exporter);
    }
    opentelemetry::global::set_meter_provider(METERS.get_or_init(|| meters.build()).clone());
    Ok(())
}

pub fn meter() -> Meter {
    opentelemetry::global::meter("vitrine")
}

pub(crate) fn metrics_server(platform: &Platform) -> anyhow::Result<Option<Service>> {
    let Some(address) = platform.settings.telemetry.metrics_listen else { return Ok(None) };
    let metrics = async || match TextEncoder::new().encode_to_string(&REGISTRY.gather()) {
        Ok(text) => HttpResponse::Ok().content_type(prometheus::TEXT_FORMAT).body(text),
        Err(error) => HttpResponse::InternalServerError().body(error.to_string()),
    };
    let listener = Listener {
        address,
        setting: "VITRINE_TELEMETRY__METRICS_LISTEN",
        threads: 1,
        drop_abandoned: true,
    };
    let routes = move |config: &mut web::ServiceConfig| {
        config.route("/metrics", web::get().to(metrics));
    };
    http::serve_until(platform.drained.clone(), platform, listener, routes).map(Some)
}

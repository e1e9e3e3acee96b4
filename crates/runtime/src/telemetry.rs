//! Logs, and metrics and traces through OpenTelemetry.

mod requests;

use std::io::IsTerminal;
use std::sync::{LazyLock, OnceLock};

use actix_web::{HttpResponse, web};
use anyhow::Context;
use opentelemetry::metrics::Meter;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use prometheus::{Registry, TextEncoder};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

pub use self::requests::Requests;
use crate::http::{self, Listener};
use crate::settings::Telemetry;
use crate::{Platform, Service};

static TRACER: OnceLock<SdkTracerProvider> = OnceLock::new();
static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::new);

fn tracer(collector: &str) -> anyhow::Result<SdkTracerProvider> {
    let program =
        std::env::current_exe()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let exporter = SpanExporter::builder()
        .with_http()
        .with_endpoint(format!("{collector}/v1/traces"))
        .build()?;
    let resource = Resource::builder()
        .with_service_name(std::env::var("OTEL_SERVICE_NAME").unwrap_or(program))
        .build();
    Ok(SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource).build())
}

/// Sends the spans that are still waiting.
pub(crate) fn stop() {
    TRACER.get().map(SdkTracerProvider::shutdown);
}

pub(crate) fn start(settings: &Telemetry) -> anyhow::Result<()> {
    let filter = EnvFilter::try_new(&settings.log).context("VITRINE_TELEMETRY__LOG")?;
    let logs = fmt::layer().with_writer(std::io::stderr);
    let logs = if settings.json_logs {
        logs.json().flatten_event(true).with_current_span(false).boxed()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).boxed()
    };
    let provider = settings
        .otlp_url
        .as_ref()
        .map(|url| tracer(&url.0))
        .transpose()
        .context("VITRINE_TELEMETRY__OTLP_URL")?;
    let traces = provider.map(|provider| {
        let ours = filter_fn(|about| {
            about.target().starts_with("vitrine") && *about.level() <= tracing::Level::INFO
        });
        tracing_opentelemetry::layer()
            .with_tracer(TRACER.get_or_init(|| provider).tracer("vitrine"))
            .with_filter(ours)
    });
    tracing_subscriber::registry().with(logs.with_filter(filter)).with(traces).init();
    let exporter = opentelemetry_prometheus::exporter().with_registry(REGISTRY.clone()).build()?;
    opentelemetry::global::set_meter_provider(
        SdkMeterProvider::builder().with_reader(exporter).build(),
    );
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
    http::serve(platform, listener, routes).map(Some)
}

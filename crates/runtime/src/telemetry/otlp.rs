//! Export to an OpenTelemetry collector, as the settings and the standard `OTEL_*` variables ask.
//!
//! The libraries read those for headers, timeouts, sampling, batching and resource attributes.

use anyhow::Context;
use opentelemetry::Key;
use opentelemetry_otlp::{MetricExporter, Protocol, SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;

use crate::settings::Telemetry;

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The service is named after its program, unless a variable names it.
pub fn resource() -> anyhow::Result<Resource> {
    let detected = Resource::builder().build();
    let name = detected.get(&Key::from_static_str("service.name"));
    if name.is_some_and(|name| !name.as_str().starts_with("unknown_service")) {
        return Ok(detected);
    }
    let path = std::env::current_exe()?;
    let program = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Resource::builder().with_service_name(program).build())
}

/// Where the variables send a signal, which is `TRACES` or `METRICS`.
fn endpoint(signal: &str) -> Option<String> {
    let is_disabled =
        variable("OTEL_SDK_DISABLED").is_some_and(|on| on.eq_ignore_ascii_case("true"));
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER"));
    if is_disabled || exporters.is_some_and(|names| !names.contains("otlp")) {
        return None;
    }
    variable(&format!("OTEL_EXPORTER_OTLP_{signal}_ENDPOINT")).or_else(|| {
        let base = variable("OTEL_EXPORTER_OTLP_ENDPOINT")?;
        Some(format!("{}/v1/{}", base.trim_end_matches('/'), signal.to_lowercase()))
    })
}

/// A protocol that a variable asks for and that we do not speak.
pub fn unspoken_protocol() -> Option<String> {
    let names =
        ["", "TRACES_", "METRICS_"].map(|signal| format!("OTEL_EXPORTER_OTLP_{signal}PROTOCOL"));
    names.iter().filter_map(|name| variable(name)).find(|protocol| protocol != "http/protobuf")
}

pub fn span_exporter(settings: &Telemetry) -> anyhow::Result<Option<SpanExporter>> {
    let configured = settings.otlp_url.as_ref().map(|url| format!("{}/v1/traces", url.0));
    let Some(url) = configured.or_else(|| endpoint("TRACES")) else { return Ok(None) };
    let exporter = SpanExporter::builder().with_http().with_protocol(Protocol::HttpBinary);
    exporter.with_endpoint(url).build().map(Some).context("the OTLP endpoint for traces")
}

pub fn metric_exporter() -> anyhow::Result<Option<MetricExporter>> {
    let Some(url) = endpoint("METRICS") else { return Ok(None) };
    let exporter = MetricExporter::builder().with_http().with_protocol(Protocol::HttpBinary);
    exporter.with_endpoint(url).build().map(Some).context("the OTLP endpoint for metrics")
}

//! Exports to an OpenTelemetry collector, as the settings and the standard `OTEL_*` variables ask.
//!
//! OTLP is the protocol that collectors speak. This file decides where to send. The libraries read
//! the variables for headers, timeouts, sampling, batching and resource attributes.

use anyhow::Context;
use opentelemetry::Key;
use opentelemetry_otlp::{MetricExporter, Protocol, SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use vitrine_settings::Telemetry;

/// An empty variable is unset, as in the settings.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// What describes this process to the collector. Its service name is that of its program, unless a
/// variable gives another.
pub fn resource() -> anyhow::Result<Resource> {
    let detected = Resource::builder().build();
    let name = detected.get(&Key::from_static_str("service.name"));
    // That is the library's name for a service that no variable names.
    if name.is_some_and(|name| !name.as_str().starts_with("unknown_service")) {
        return Ok(detected);
    }
    let path = std::env::current_exe()?;
    let program = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Resource::builder().with_service_name(program).build())
}

/// Where the variables send a *signal*, which is OpenTelemetry's word for `TRACES` or `METRICS`.
fn endpoint(signal: &str, variable: impl Fn(&str) -> Option<String>) -> Option<String> {
    let is_disabled =
        variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER"));
    if is_disabled || exporters.is_some_and(|names| !names.contains("otlp")) {
        return None;
    }
    // By the standard, a signal's own endpoint is used as it is, and the common one gains a path.
    if let Some(url) = variable(&format!("OTEL_EXPORTER_OTLP_{signal}_ENDPOINT")) {
        return Some(url);
    }
    let base = variable("OTEL_EXPORTER_OTLP_ENDPOINT")?;
    Some(format!("{}/v1/{}", base.trim_end_matches('/'), signal.to_lowercase()))
}

/// A protocol that a variable asks for and that we do not speak, such as `grpc`.
pub fn unsupported_protocol() -> Option<String> {
    let names = [
        "OTEL_EXPORTER_OTLP_PROTOCOL",
        "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL",
        "OTEL_EXPORTER_OTLP_METRICS_PROTOCOL",
    ];
    names.into_iter().filter_map(variable).find(|protocol| protocol != "http/protobuf")
}

pub fn span_exporter(settings: &Telemetry) -> anyhow::Result<Option<SpanExporter>> {
    // Vitrine's own setting outranks the standard variables.
    let configured = settings.otlp_url.as_ref().map(|url| format!("{}/v1/traces", url.0));
    let Some(url) = configured.or_else(|| endpoint("TRACES", variable)) else { return Ok(None) };
    let exporter = SpanExporter::builder().with_http().with_protocol(Protocol::HttpBinary);
    exporter.with_endpoint(url).build().map(Some).context("the OTLP endpoint for traces")
}

pub fn metric_exporter() -> anyhow::Result<Option<MetricExporter>> {
    let Some(url) = endpoint("METRICS", variable) else { return Ok(None) };
    let exporter = MetricExporter::builder().with_http().with_protocol(Protocol::HttpBinary);
    exporter.with_endpoint(url).build().map(Some).context("the OTLP endpoint for metrics")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn traces_go_where_the_standard_variables_say() {
        let common = ("OTEL_EXPORTER_OTLP_ENDPOINT", "http://collector.example/");
        let own = ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "http://traces.example/in");
        let cases: [(&[_], _); 6] = [
            (&[], None),
            (&[common], Some("http://collector.example/v1/traces")),
            (&[common, own], Some("http://traces.example/in")),
            (&[own, ("OTEL_SDK_DISABLED", "TRUE")], None),
            (&[own, ("OTEL_TRACES_EXPORTER", "none")], None),
            (&[own, ("OTEL_METRICS_EXPORTER", "none")], Some("http://traces.example/in")),
        ];
        for (variables, expected) in cases {
            let lookup = |wanted: &str| {
                let (_, value) = variables.iter().find(|(name, _)| *name == wanted)?;
                Some(value.to_string())
            };
            assert_eq!(endpoint("TRACES", lookup).as_deref(), expected, "{variables:?}");
        }
    }
}

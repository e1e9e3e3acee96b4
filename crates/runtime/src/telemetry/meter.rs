//! The meter from which every counter, gauge and histogram of Vitrine is made.

use opentelemetry::metrics::Meter;

/// An instrument that is made before telemetry has started records nothing.
pub fn meter() -> Meter {
    opentelemetry::global::meter("vitrine")
}

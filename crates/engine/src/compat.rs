//! Exported items that Vitrine itself does not use. They are kept for code outside it.

use vitrine_runtime::{Platform, Service};

use crate::health;

/// A server of health checks, which stops as soon as the process is asked to.
#[deprecated(note = "use `start_alone`, whose health checks last while its jobs drain")]
pub fn health_server(platform: &Platform) -> anyhow::Result<Service> {
    health::serve_until(platform.shutdown.clone(), platform)
}

//! What every binary needs: settings, telemetry, health checks, scratch space and shutdown.

pub mod fair;
pub mod http;
pub mod json;
mod platform;
mod process;
pub mod readiness;
mod scratch;
pub mod settings;
pub mod telemetry;
mod uploads;
mod waiter;
pub mod web;

pub use platform::Platform;
pub use process::{Service, SettingsFile, run, service_main, shutdown_on_signal, supervise};
pub use scratch::Scratch;
pub use settings::Settings;
pub use uploads::{Received, UploadError, Uploads};
pub use waiter::Waiter;

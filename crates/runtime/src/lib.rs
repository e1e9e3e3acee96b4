//! What every Vitrine process needs, whichever services it runs.
//!
//! A binary's `main` calls [`service_main`]. That loads the settings, starts [`telemetry`], opens
//! the [`Platform`] that the services share, and runs them until a signal asks them to stop. The
//! rest of this crate is what several services do with a platform: [`readiness`], [`Scratch`] space,
//! [`Uploads`], waiting for an ingest, and sharing resources [`fair`]ly between customers.

mod compat;
pub mod fair;
pub mod http;
mod needs;
mod platform;
mod process;
pub mod readiness;
mod scratch;
mod service;
pub mod telemetry;
mod uploads;
mod waiter;

pub use compat::root::*;
pub use platform::Platform;
pub use process::{SettingsFile, core_count, run, service_main, shutdown_on_signal, supervise};
pub use scratch::Scratch;
pub use service::Service;
pub use uploads::{ReceivedUpload, UploadError, Uploads};
pub use waiter::IngestWaiter;

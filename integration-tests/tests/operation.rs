//! Running Vitrine: starting, stopping, settings, and faults of the services under it.

mod credentials;
mod deploy;
mod deployments;
mod edge;
mod recovery;
mod serve;
mod settings;
mod telemetry;

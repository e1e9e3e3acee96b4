//! Running Vitrine: starting, stopping, settings, and faults of the services under it.

mod confinement;
mod credentials;
mod deploy;
mod deployments;
mod edge;
mod fairness;
mod limits;
mod recovery;
mod releases;
mod serve;
mod settings;
mod telemetry;

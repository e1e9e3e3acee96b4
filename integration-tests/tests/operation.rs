//! Running Vitrine: starting, stopping, settings, and faults of the services under it.

mod confinement;
mod containers;
mod credentials;
mod database;
mod deploy;
mod deployments;
mod edge;
mod fairness;
mod limits;
mod readiness;
mod recovery;
mod releases;
mod serve;
mod settings;
mod side_by_side;
mod telemetry;
mod tutorial;

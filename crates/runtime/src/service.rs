//! The form in which a service hands itself to the process that runs it.

use futures_util::future::BoxFuture;

/// A service that has started, and has bound its address if it has one.
///
/// The future ends after the platform's shutdown, once the service has *drained*: finished the work
/// that it had already accepted.
pub type Service = BoxFuture<'static, anyhow::Result<()>>;

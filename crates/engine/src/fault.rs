//! Whose fault it is when a job fails, which decides what becomes of the job.
//!
//! If the fault is the customer's, the job ends, and the asset shows the error. If it is ours, the job
//! runs again for as long as it takes. In between, it gets a few attempts.

use std::io;
use std::time::Duration;

use vitrine_catalog::Database;
use vitrine_catalog::jobs::Lease;
use vitrine_catalog::secrets::VaultError;
use vitrine_domain::asset::Failure;
use vitrine_domain::usage::OverQuota;
use vitrine_outbound::FetchError;

use crate::metrics::Metrics;

/// How often a job runs when it is unclear whose fault its failure is.
const MAX_UNCLEAR_ATTEMPTS: i32 = 3;
/// After this many engines have vanished while holding a job, its source is taken to be the cause.
const MAX_LAPSED_LEASES: i32 = 10;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    /// The source, or what the customer asks of it, is at fault. The job ends with this error.
    #[error("{0}")]
    Input(String),
    /// The customer's server or bucket does not give the source. The job ends with this error.
    #[error("{0}")]
    Origin(String),
    /// The source changed while it was read. The job runs a few more times, and then ends.
    #[error("{0}")]
    SourceChanged(String),
    /// The source does not fit in the customer's quota. The job ends.
    #[error(transparent)]
    OverQuota(#[from] OverQuota),
    /// It may be the source's fault or ours. The job runs a few more times, and then ends.
    #[error("{0}")]
    Unclear(String),
    /// The database, an S3 server, a proxy, a setting or this machine is at fault. The job runs
    /// again until it is not.
    #[error("{0}")]
    Platform(String),
    /// The customer's server failed in a way that may pass, and perhaps asked for a pause. A download
    /// tries again a few times within the job. If the fault lasts, the job ends with this error.
    #[error("{reason}")]
    Temporary { reason: String, retry_after: Option<Duration> },
    /// Nothing is at fault, but what the job needs is still changing. The job runs again later.
    #[error("{0}")]
    NotReady(&'static str),
}

/// Runs `work`, and decides whether the job is over.
///
/// If it is, this gives what to record: the work's result, or the failure that the customer will
/// see. The outer error is a fault for which the job must run again.
pub async fn attempt<T>(
    database: &Database,
    metrics: &Metrics,
    lease: &Lease,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<Result<T, Failure>, Fault> {
    // A source that kills its engine reports no fault, so only its lapsed leases give it away.
    let fault = if lease.lapses >= MAX_LAPSED_LEASES {
        Fault::Input(format!("processing this source stopped an engine {MAX_LAPSED_LEASES} times"))
    } else {
        match work.await {
            Ok(result) => return Ok(Ok(result)),
            Err(fault) => fault,
        }
    };
    let runs_again = match fault {
        Fault::NotReady(_) | Fault::Platform(_) => true,
        Fault::Unclear(_) | Fault::SourceChanged(_) => {
            // These are counted apart from the job's attempts, which an outage of ours adds to.
            let mut conn = database.get().await?;
            let unclear_attempts = lease.count_doubt(&mut conn).await?;
            unclear_attempts < MAX_UNCLEAR_ATTEMPTS
        }
        Fault::Input(_) | Fault::Origin(_) | Fault::OverQuota(_) | Fault::Temporary { .. } => false,
    };
    if runs_again {
        return Err(fault);
    }
    metrics.count_failure(lease.lane, fault.cause());
    tracing::info!(%fault, "the ingest failed");
    let failure = match fault {
        Fault::OverQuota(over) => over.into(),
        _ => Failure::new(fault.to_string()),
    };
    Ok(Err(failure))
}

impl From<FetchError> for Fault {
    fn from(error: FetchError) -> Self {
        match error {
            FetchError::Passing(reason, retry_after) => Self::Temporary { reason, retry_after },
            FetchError::Final(reason) => Self::Origin(reason),
            FetchError::Io(error) => error.into(),
        }
    }
}

impl From<vitrine_decoder::Error> for Fault {
    fn from(error: vitrine_decoder::Error) -> Self {
        match error {
            vitrine_decoder::Error::Refused(reason) => Self::Input(reason),
            vitrine_decoder::Error::Stopped(reason) => Self::Unclear(reason),
            vitrine_decoder::Error::Io(cause) => cause.into(),
        }
    }
}

impl Fault {
    pub fn input(cause: impl ToString) -> Self {
        Self::Input(cause.to_string())
    }

    pub fn temporary(reason: String) -> Self {
        Self::Temporary { reason, retry_after: None }
    }

    /// Whose fault it is, as the metrics name it.
    pub fn cause(&self) -> Option<&'static str> {
        match self {
            Self::Input(_) | Self::OverQuota(_) => Some("source"),
            Self::Origin(_) | Self::SourceChanged(_) | Self::Temporary { .. } => Some("origin"),
            Self::Unclear(_) => Some("decoder"),
            Self::Platform(_) => Some("platform"),
            Self::NotReady(_) => None,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        // The limit on scratch space says this of a source that would not fit even alone. The
        // same kind of error from the operating system has a code.
        let never_fits =
            error.kind() == io::ErrorKind::FileTooLarge && error.raw_os_error().is_none();
        if never_fits {
            Self::Input(format!("the source is too large: {error}"))
        } else {
            Self::Platform(error.to_string())
        }
    }
}

impl From<vitrine_domain::Invalid> for Fault {
    fn from(error: vitrine_domain::Invalid) -> Self {
        Self::input(error)
    }
}

/// Makes `?` treat each of these errors as the platform's fault.
macro_rules! platform_faults {
    ($($error:ty),+) => {$(
        impl From<$error> for Fault {
            fn from(error: $error) -> Self {
                Self::Platform(error.to_string())
            }
        }
    )+};
}

platform_faults!(
    vitrine_catalog::Error,
    vitrine_storage::Error,
    VaultError,
    tokio::task::JoinError
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_source_that_can_never_fit_makes_a_disk_error_the_customers() {
        const EFBIG: i32 = 27;
        for (error, cause) in [
            (io::Error::new(io::ErrorKind::FileTooLarge, "over the limit"), "source"),
            (io::Error::from_raw_os_error(EFBIG), "platform"),
            (io::ErrorKind::StorageFull.into(), "platform"),
        ] {
            let fault = Fault::from(error);
            assert_eq!(fault.cause(), Some(cause), "{fault}");
        }
    }
}

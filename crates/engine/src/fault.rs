//! Whose fault it is when a job fails, which decides what becomes of the job.

use std::io;
use std::time::Duration;

use vitrine_catalog::jobs::Lease;
use vitrine_catalog::secrets::VaultError;
use vitrine_domain::asset::Failure;
use vitrine_domain::usage::OverQuota;
use vitrine_runtime::web::Miss;

use crate::Engine;

/// How often a job runs when it is unclear whose fault its failure is.
const DOUBTFUL_ATTEMPTS: i32 = 3;
/// After this many engines have vanished while holding a job, its source is taken to be the cause.
const MAX_LAPSES: i32 = 10;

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
    Unsteady(String),
    /// The source does not fit in the customer's quota. The job ends.
    #[error(transparent)]
    OverQuota(#[from] OverQuota),
    /// It may be the source's fault or ours. The job runs a few more times, and then ends.
    #[error("{0}")]
    Doubtful(String),
    /// The database, an S3 server, a proxy, a setting or this machine is at fault. The job runs
    /// again until it is not.
    #[error("{0}")]
    Platform(String),
    /// The customer's server failed in a way that may pass, and asked for this long a pause.
    #[error("{0}")]
    Passing(String, Option<Duration>),
    /// Nothing is at fault. The job runs again later.
    #[error("{0}")]
    Early(&'static str),
}

/// Runs `work`, and gives the outcome that ends the job, or the fault for which it runs again.
pub async fn settle<T>(
    engine: &Engine,
    lease: &Lease,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<Result<T, Failure>, Fault> {
    let outcome = match lease.lapses {
        ..MAX_LAPSES => work.await,
        _ => Err(Fault::Input(format!(
            "processing this source stopped an engine {MAX_LAPSES} times"
        ))),
    };
    let fault = match outcome {
        Ok(made) => return Ok(Ok(made)),
        Err(fault) => fault,
    };
    match fault {
        Fault::Early(_) | Fault::Platform(_) => return Err(fault),
        Fault::Doubtful(_) | Fault::Unsteady(_) => {
            let doubts = lease.count_doubt(&mut *engine.platform.database.get().await?).await?;
            if doubts < DOUBTFUL_ATTEMPTS {
                return Err(fault);
            }
        }
        _ => {}
    }
    engine.metrics.count_failure(lease.lane, &fault);
    tracing::info!(%fault, "the ingest failed");
    Ok(Err(match fault {
        Fault::OverQuota(over) => over.into(),
        _ => Failure::new(fault.to_string()),
    }))
}

impl From<Miss> for Fault {
    fn from(miss: Miss) -> Self {
        match miss {
            Miss::Passing(reason, pause) => Self::Passing(reason, pause),
            Miss::Final(reason) => Self::Origin(reason),
            Miss::Io(error) => error.into(),
        }
    }
}

impl From<vitrine_decoder::Error> for Fault {
    fn from(error: vitrine_decoder::Error) -> Self {
        match error {
            vitrine_decoder::Error::Refused(reason) => Self::Input(reason),
            vitrine_decoder::Error::Stopped(reason) => Self::Doubtful(reason),
            vitrine_decoder::Error::Io(cause) => cause.into(),
        }
    }
}

impl Fault {
    pub fn input(cause: impl ToString) -> Self {
        Self::Input(cause.to_string())
    }

    /// Whose fault it is, as the metrics name it.
    pub fn cause(&self) -> Option<&'static str> {
        match self {
            Self::Input(_) | Self::OverQuota(_) => Some("source"),
            Self::Origin(_) | Self::Unsteady(_) | Self::Passing(..) => Some("origin"),
            Self::Doubtful(_) => Some("decoder"),
            Self::Platform(_) => Some("platform"),
            Self::Early(_) => None,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        // The limit on scratch space says this of a source that would not fit even alone.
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

//! How a query or a transaction fails.

use diesel::result::{DatabaseErrorKind, Error as DieselError};
use vitrine_domain::usage::OverQuota;
use vitrine_domain::{Invalid, RejectedWrite};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("{0}")]
    Conflict(String),
    #[error(transparent)]
    OverQuota(#[from] OverQuota),
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    #[error("a database query failed: {0}")]
    Query(DieselError),
    #[error("stored data cannot be read: {0}")]
    Corrupt(String),
}

impl Error {
    /// Whether the database is unavailable because its disk is full.
    pub fn is_disk_full(&self) -> bool {
        matches!(self, Self::Unavailable(cause) if says_disk_is_full(cause))
    }
}

/// The one place that reads PostgreSQL's words. [`Error::Unavailable`] holds only text, and the
/// SQLSTATE `disk_full` would not do in its place: an exceeded disk quota does not have it.
fn says_disk_is_full(message: &str) -> bool {
    // A short write gives no system error, only "could not extend file".
    ["No space left on device", "Disk quota exceeded", "could not extend file"]
        .iter()
        .any(|words| message.contains(words))
}

impl From<DieselError> for Error {
    fn from(error: DieselError) -> Self {
        use DatabaseErrorKind::{
            ClosedConnection, ReadOnlyTransaction, UnableToSendCommand, UniqueViolation,
        };
        match &error {
            DieselError::DatabaseError(UniqueViolation, info) => {
                // A violation of any other index is a fault of ours, and no conflict that a client
                // caused.
                match info.constraint_name().and_then(describe_duplicate) {
                    Some(what) => Self::Conflict(format!("there is already {what}")),
                    None => Self::Query(error),
                }
            }
            // A read-only transaction is what a write meets on the old primary, after a failover.
            DieselError::DatabaseError(
                ClosedConnection | ReadOnlyTransaction | UnableToSendCommand,
                _,
            )
            | DieselError::BrokenTransactionManager => Self::Unavailable(error.to_string()),
            DieselError::DatabaseError(_, info) if says_disk_is_full(info.message()) => {
                Self::Unavailable(error.to_string())
            }
            _ => Self::Query(error),
        }
    }
}

impl From<RejectedWrite> for Error {
    fn from(rejected: RejectedWrite) -> Self {
        match rejected {
            RejectedWrite::Invalid(invalid) => Self::Invalid(invalid),
            RejectedWrite::NotFound(what) => Self::NotFound(what),
            RejectedWrite::Conflict(reason) => Self::Conflict(reason),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Corrupt(error.to_string())
    }
}

/// What a unique index that clients can run into protects.
fn describe_duplicate(index: &str) -> Option<&'static str> {
    Some(match index {
        "customers_name" => "a customer with that name",
        "customers_display_name" => "a customer with that displayName",
        "portal_users_email" => "a portal user with that email",
        "spaces_name" => "a space with that name",
        "policies_pkey" => "a policy with that name on that channel",
        "default_channels_match" => "a default for that channel and mediaType",
        "origin_strategies_regex" => "an origin strategy with that regex",
        "named_queries_name" => "a named query with that name",
        _ => return None,
    })
}

/// Names what a query for exactly one row did not find.
pub(crate) trait OrNotFound<T> {
    fn or_not_found(self, what: &'static str) -> Result<T>;
}

impl<T> OrNotFound<T> for diesel::QueryResult<T> {
    fn or_not_found(self, what: &'static str) -> Result<T> {
        self.map_err(|error| match error {
            DieselError::NotFound => Error::NotFound(what),
            other => other.into(),
        })
    }
}

/// Fails when a statement touched no row.
pub(crate) fn require_row(rows: usize, what: &'static str) -> Result<()> {
    if rows == 0 { Err(Error::NotFound(what)) } else { Ok(()) }
}

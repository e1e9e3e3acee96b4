//! PostgreSQL's errors, in the form that diesel passes on.

use diesel::result::{DatabaseErrorInformation, DatabaseErrorKind, Error};
use tokio_postgres::error::{DbError, Severity, SqlState};

pub fn for_diesel(error: tokio_postgres::Error) -> Error {
    match error.as_db_error() {
        Some(report) => Error::DatabaseError(kind(report), Box::new(Report(report.clone()))),
        // The server did not answer, so the fault is the connection's.
        None => Error::DatabaseError(
            DatabaseErrorKind::UnableToSendCommand,
            Box::new(error.to_string()),
        ),
    }
}

fn kind(report: &DbError) -> DatabaseErrorKind {
    // A server that is stopping ends the session in one of these ways, and so does a pooler without
    // a server. Class 08 is "connection exception".
    if matches!(report.parsed_severity(), Some(Severity::Fatal | Severity::Panic))
        || report.code().code().starts_with("08")
    {
        return DatabaseErrorKind::ClosedConnection;
    }
    match *report.code() {
        SqlState::UNIQUE_VIOLATION => DatabaseErrorKind::UniqueViolation,
        SqlState::FOREIGN_KEY_VIOLATION => DatabaseErrorKind::ForeignKeyViolation,
        SqlState::NOT_NULL_VIOLATION => DatabaseErrorKind::NotNullViolation,
        SqlState::CHECK_VIOLATION => DatabaseErrorKind::CheckViolation,
        SqlState::T_R_SERIALIZATION_FAILURE => DatabaseErrorKind::SerializationFailure,
        SqlState::READ_ONLY_SQL_TRANSACTION => DatabaseErrorKind::ReadOnlyTransaction,
        _ => DatabaseErrorKind::Unknown,
    }
}

struct Report(DbError);

impl DatabaseErrorInformation for Report {
    fn message(&self) -> &str {
        self.0.message()
    }

    fn details(&self) -> Option<&str> {
        self.0.detail()
    }

    fn hint(&self) -> Option<&str> {
        self.0.hint()
    }

    fn table_name(&self) -> Option<&str> {
        self.0.table()
    }

    fn column_name(&self) -> Option<&str> {
        self.0.column()
    }

    fn constraint_name(&self) -> Option<&str> {
        self.0.constraint()
    }

    fn statement_position(&self) -> Option<i32> {
        None
    }

    fn sqlstate(&self) -> Option<diesel::result::SqlState> {
        self.0.code().code().parse().ok()
    }
}

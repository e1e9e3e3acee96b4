//! Notifications of committed changes, through `LISTEN` and `NOTIFY`.
//!
//! They only make things prompt. Whoever listens must also look again from time to time.

mod listeners;
mod listening;

use diesel::sql_types::{Array, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::{AssetId, CustomerId};

pub(crate) use self::listeners::Listeners;
use crate::{Conn, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// An asset changed or went.
    Assets,
    /// Something changed that bears on the delivery of all of a customer's assets.
    Customers,
    /// A login session changed or ended.
    Sessions,
    /// There are new jobs.
    Jobs,
    /// A customer's stored Manifests or Collections changed.
    Repository,
    /// There are Manifests to publish again.
    Publications,
}

impl Topic {
    const ALL: [Self; 6] = [
        Self::Assets,
        Self::Customers,
        Self::Sessions,
        Self::Jobs,
        Self::Repository,
        Self::Publications,
    ];

    pub(crate) const fn channel(self) -> &'static str {
        match self {
            Self::Assets => "vitrine_assets",
            Self::Customers => "vitrine_customers",
            Self::Sessions => "vitrine_sessions",
            Self::Jobs => "vitrine_jobs",
            Self::Repository => "vitrine_repository",
            Self::Publications => "vitrine_publications",
        }
    }

    fn event(self, payload: &str) -> Option<Event> {
        match self {
            Self::Assets => payload.parse().ok().map(Event::Asset),
            Self::Customers | Self::Repository => payload.parse().ok().map(Event::Customer),
            Self::Sessions => crate::secrets::from_text(payload).map(Event::Session),
            Self::Jobs | Self::Publications => Some(Event::Jobs),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Asset(AssetId),
    Customer(CustomerId),
    Session(crate::secrets::Digest),
    Jobs,
    /// Listening has begun, or begun again. Anything may have changed before now.
    Connected,
    /// The connection is still good, so nothing has been missed. Comes every second.
    Heartbeat,
}

/// Sends one notification per payload when the transaction commits.
pub(crate) async fn notify(conn: &mut Conn, topic: Topic, payloads: Vec<String>) -> Result<()> {
    if !payloads.is_empty() {
        diesel::sql_query("SELECT pg_notify($1, payload) FROM unnest($2) AS payload")
            .bind::<Text, _>(topic.channel())
            .bind::<Array<Text>, _>(payloads)
            .execute(conn)
            .await?;
    }
    Ok(())
}

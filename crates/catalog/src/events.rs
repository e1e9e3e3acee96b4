//! Notifications of committed changes, through `LISTEN` and `NOTIFY`.
//!
//! They only make things prompt. Whoever listens must also look again from time to time.

use std::time::Duration;

use diesel::sql_types::{Array, Text};
use diesel_async::RunQueryDsl;
use futures_util::future::poll_fn;
use tokio_postgres::AsyncMessage;
use vitrine_domain::{AssetId, CustomerId};

use crate::{Conn, Database, Result};

const HEARTBEAT: Duration = Duration::from_secs(1);
const PROBE: &str = "vitrine_probe";
const SILENCE: Duration = Duration::from_secs(10);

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
    const fn channel(self) -> &'static str {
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
    Session(crate::sessions::Digest),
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

impl Database {
    /// Passes the events of `topics` to `handle` for ever, reconnecting as needed.
    pub async fn listen(self, topics: &[Topic], handle: impl Fn(Event)) {
        let mut reported = String::new();
        loop {
            let cause = self.listen_once(topics, &handle).await;
            // A process that has stopped its own database ends during this wait, with nothing to report.
            tokio::time::sleep(HEARTBEAT).await;
            if cause != reported {
                tracing::warn!(%cause, "not receiving database notifications; trying again");
                reported = cause;
            }
        }
    }

    /// Returns the reason for stopping.
    async fn listen_once(&self, topics: &[Topic], handle: &impl Fn(Event)) -> String {
        let (client, mut connection) = match self.connector.open().await {
            Ok(opened) => opened,
            Err(cause) => return cause,
        };
        let probed = tokio::sync::Notify::new();
        let receive = async {
            while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
                if matches!(&message, AsyncMessage::Notification(note) if note.channel() == PROBE) {
                    probed.notify_one();
                } else if let AsyncMessage::Notification(note) = message
                    && let Some(topic) =
                        topics.iter().find(|topic| topic.channel() == note.channel())
                    && let Some(event) = topic.event(note.payload())
                {
                    handle(event);
                }
            }
        };
        let watch = async {
            let listen: String = topics
                .iter()
                .map(|topic| topic.channel())
                .chain([PROBE])
                .map(|channel| format!("LISTEN {channel};"))
                .collect();
            // A pooler in transaction mode accepts LISTEN and then delivers nothing.
            let probe = async {
                client.batch_execute(&listen).await.ok()?;
                let mut other = self.connector.connect().await.ok()?;
                diesel::sql_query(format!("NOTIFY {PROBE}")).execute(&mut other).await.ok()?;
                probed.notified().await;
                Some(())
            };
            if !matches!(tokio::time::timeout(SILENCE, probe).await, Ok(Some(()))) {
                return "a test notification did not arrive; a connection pooler must be in session mode";
            }
            let mut event = Event::Connected;
            while let Ok(Ok(())) =
                tokio::time::timeout(SILENCE, client.batch_execute("SELECT 1")).await
            {
                handle(std::mem::replace(&mut event, Event::Heartbeat));
                tokio::time::sleep(HEARTBEAT).await;
            }
            "the connection stopped answering"
        };
        tokio::select! {
            () = receive => "the connection closed".into(),
            cause = watch => cause.into(),
        }
    }
}

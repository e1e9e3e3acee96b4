//! The one connection on which a process listens, for all its parts.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::poll_fn;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tokio_postgres::{AsyncMessage, Client};
use tokio_util::task::AbortOnDropHandle;

use super::{Event, Topic};
use crate::Database;

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
const PROBE_CHANNEL: &str = "vitrine_probe";

/// A connection that has been seen to receive notifications.
struct ListeningConn {
    client: Client,
    _socket: AbortOnDropHandle<()>,
}

impl Database {
    /// Passes the events of `topics` to `handle` for ever, reconnecting as needed.
    pub async fn listen(self, topics: &[Topic], handle: impl Fn(Event)) {
        // Subscribing first means that the `Connected` which joining causes is not missed.
        let mut events = self.listeners.events.subscribe();
        let _task = self.join_listeners(topics);
        let mut may_have_missed = true;
        loop {
            match events.recv().await {
                // A listener that joins a connection which is already up hears only a heartbeat.
                Ok((None, _)) if may_have_missed => {
                    may_have_missed = false;
                    handle(Event::Connected);
                }
                Ok((topic, event)) if topic.is_none_or(|topic| topics.contains(&topic)) => {
                    handle(event);
                }
                Ok(_) => {}
                // Too many came at once, and the oldest were dropped.
                Err(_) => handle(Event::Connected),
            }
        }
    }

    /// Whether notifications arrive, and if not, why.
    pub async fn try_listening(&self) -> Result<(), String> {
        self.open_listening_conn().await.map(drop)
    }

    fn join_listeners(&self, topics: &[Topic]) -> Arc<AbortOnDropHandle<()>> {
        self.listeners.topics.send_if_modified(|all| {
            let new: Vec<_> = topics.iter().filter(|topic| !all.contains(topic)).collect();
            all.extend(new.iter().copied());
            !new.is_empty()
        });
        let mut task = self.listeners.task.lock().expect("no holder panics");
        if let Some(running) = task.upgrade() {
            return running;
        }
        let started = Arc::new(AbortOnDropHandle::new(tokio::spawn(self.clone().keep_listening())));
        *task = Arc::downgrade(&started);
        started
    }

    /// Runs for ever.
    async fn keep_listening(self) {
        let mut reported = None;
        loop {
            let cause = match self.open_listening_conn().await {
                Ok(listening) => self.send_heartbeats(&listening).await,
                Err(cause) => cause,
            };
            // A process that has stopped its own database ends during this wait, with nothing to report.
            sleep(HEARTBEAT_INTERVAL).await;
            // An outage is logged once, and not at every attempt.
            if reported.as_ref() != Some(&cause) {
                tracing::warn!(%cause, "not receiving database notifications; polling meanwhile");
                reported = Some(cause);
            }
        }
    }

    async fn open_listening_conn(&self) -> Result<ListeningConn, String> {
        let (client, mut socket) = self.direct.open().await?;
        let token = uuid::Uuid::new_v4().to_string();
        let notify = format!("NOTIFY {PROBE_CHANNEL}, '{token}'");
        let arrived = Arc::new(Notify::new());
        let arrival = arrived.clone();
        let listeners = self.listeners.clone();
        let receive = async move {
            while let Some(Ok(message)) = poll_fn(|cx| socket.poll_message(cx)).await {
                match message {
                    AsyncMessage::Notification(note) if note.payload() == token => {
                        arrival.notify_one();
                    }
                    AsyncMessage::Notification(note) => listeners.broadcast(&note),
                    _ => {}
                }
            }
        };
        let listening =
            ListeningConn { client, _socket: AbortOnDropHandle::new(tokio::spawn(receive)) };

        // A pooler in transaction mode accepts LISTEN and then delivers nothing.
        listening.run(&format!("LISTEN {PROBE_CHANNEL}")).await?;
        let pooled = self.get().await.map_err(|error| error.to_string())?;
        pooled.script(&notify).await.map_err(|error| error.to_string())?;
        // The pool gets its connection back before the wait.
        drop(pooled);
        timeout(ANSWER_TIMEOUT, arrived.notified()).await.map_err(|_| {
            "a test notification did not arrive; behind a pooler in transaction mode, \
             VITRINE_DATABASE__DIRECT_URL must reach the same database past it"
        })?;
        Ok(listening)
    }

    /// Sends heartbeats until the connection fails, and returns the reason.
    async fn send_heartbeats(&self, listening: &ListeningConn) -> String {
        let mut topics = self.listeners.topics.subscribe();
        let mut has_new_topics = true;
        loop {
            let (sql, event) = if has_new_topics {
                let listen = |topic: &Topic| format!("LISTEN {};", topic.channel());
                (topics.borrow_and_update().iter().map(listen).collect(), Event::Connected)
            } else {
                ("SELECT 1".to_owned(), Event::Heartbeat)
            };
            if let Err(cause) = listening.run(&sql).await {
                return cause;
            }
            let _ = self.listeners.events.send((None, event));
            // This is the pause between heartbeats, which a new topic cuts short.
            has_new_topics = timeout(HEARTBEAT_INTERVAL, topics.changed()).await.is_ok();
        }
    }
}

impl ListeningConn {
    async fn run(&self, sql: &str) -> Result<(), String> {
        match timeout(ANSWER_TIMEOUT, self.client.batch_execute(sql)).await {
            Ok(outcome) => outcome.map_err(|error| error.to_string()),
            Err(_) => Err("the connection stopped answering".into()),
        }
    }
}

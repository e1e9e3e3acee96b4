//! The one connection on which a process listens, for all its parts.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use futures_util::future::poll_fn;
use tokio::sync::{Notify, broadcast, watch};
use tokio::time::{sleep, timeout};
use tokio_postgres::{AsyncMessage, Client, Notification};
use tokio_util::task::AbortOnDropHandle;

use super::{Event, Topic};
use crate::Database;

const HEARTBEAT: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(10);
const PROBE: &str = "vitrine_probe";
const MAX_UNREAD: usize = 4096;

/// An event without a topic is about the connection itself, and is for everybody.
type Heard = (Option<Topic>, Event);

pub(crate) struct Listeners {
    heard: broadcast::Sender<Heard>,
    topics: watch::Sender<Vec<Topic>>,
    /// Those who listen keep it running.
    task: Mutex<Weak<AbortOnDropHandle<()>>>,
}

impl Default for Listeners {
    fn default() -> Self {
        Self {
            heard: broadcast::Sender::new(MAX_UNREAD),
            topics: watch::Sender::default(),
            task: Mutex::default(),
        }
    }
}

impl Listeners {
    fn pass_on(&self, note: &Notification) {
        let topic = Topic::ALL.into_iter().find(|topic| topic.channel() == note.channel());
        if let Some(event) = topic.and_then(|topic| topic.event(note.payload())) {
            let _ = self.heard.send((topic, event));
        }
    }
}

/// A connection that has been seen to receive notifications.
struct Line {
    client: Client,
    _socket: AbortOnDropHandle<()>,
}

impl Database {
    /// Passes the events of `topics` to `handle` for ever, reconnecting as needed.
    pub async fn listen(self, topics: &[Topic], handle: impl Fn(Event)) {
        let mut heard = self.listeners.heard.subscribe();
        let _task = self.join_listeners(topics);
        let mut may_have_missed = true;
        loop {
            match heard.recv().await {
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
        self.open_line().await.map(drop)
    }

    fn join_listeners(&self, topics: &[Topic]) -> Arc<AbortOnDropHandle<()>> {
        self.listeners.topics.send_if_modified(|all| {
            let new: Vec<_> = topics.iter().filter(|topic| !all.contains(topic)).collect();
            all.extend(new.iter().copied());
            !new.is_empty()
        });
        let mut task = self.listeners.task.lock().expect("no holder panics");
        task.upgrade().unwrap_or_else(|| {
            let started = Arc::new(AbortOnDropHandle::new(tokio::spawn(self.clone().keep_line())));
            *task = Arc::downgrade(&started);
            started
        })
    }

    /// Runs for ever.
    async fn keep_line(self) {
        let mut reported = String::new();
        loop {
            let cause = match self.open_line().await {
                Ok(line) => self.stay_on(&line).await,
                Err(cause) => cause,
            };
            // A process that has stopped its own database ends during this wait, with nothing to report.
            sleep(HEARTBEAT).await;
            if cause != reported {
                tracing::warn!(%cause, "not receiving database notifications; polling meanwhile");
                reported = cause;
            }
        }
    }

    async fn open_line(&self) -> Result<Line, String> {
        let (client, mut socket) = self.direct.open().await?;
        let token = uuid::Uuid::new_v4().to_string();
        let notify = format!("NOTIFY {PROBE}, '{token}'");
        let arrived = Arc::new(Notify::new());
        let arrival = arrived.clone();
        let listeners = self.listeners.clone();
        let receive = async move {
            while let Some(Ok(message)) = poll_fn(|cx| socket.poll_message(cx)).await {
                match message {
                    AsyncMessage::Notification(note) if note.payload() == token => {
                        arrival.notify_one();
                    }
                    AsyncMessage::Notification(note) => listeners.pass_on(&note),
                    _ => {}
                }
            }
        };
        let line = Line { client, _socket: AbortOnDropHandle::new(tokio::spawn(receive)) };

        // A pooler in transaction mode accepts LISTEN and then delivers nothing.
        line.run(&format!("LISTEN {PROBE}")).await?;
        let pooled = self.get().await.map_err(|error| error.to_string())?;
        pooled.script(&notify).await.map_err(|error| error.to_string())?;
        drop(pooled);
        timeout(SILENCE, arrived.notified()).await.map_err(|_| {
            "a test notification did not arrive; behind a pooler in transaction mode, \
             VITRINE_DATABASE__DIRECT_URL must reach the same database past it"
        })?;
        Ok(line)
    }

    /// Sends heartbeats until the connection fails, and returns the reason.
    async fn stay_on(&self, line: &Line) -> String {
        let mut topics = self.listeners.topics.subscribe();
        let mut has_new_topics = true;
        loop {
            let (sql, event) = if has_new_topics {
                let listen = |topic: &Topic| format!("LISTEN {};", topic.channel());
                (topics.borrow_and_update().iter().map(listen).collect(), Event::Connected)
            } else {
                ("SELECT 1".to_owned(), Event::Heartbeat)
            };
            if let Err(cause) = line.run(&sql).await {
                return cause;
            }
            let _ = self.listeners.heard.send((None, event));
            has_new_topics = timeout(HEARTBEAT, topics.changed()).await.is_ok();
        }
    }
}

impl Line {
    async fn run(&self, sql: &str) -> Result<(), String> {
        match timeout(SILENCE, self.client.batch_execute(sql)).await {
            Ok(outcome) => outcome.map_err(|error| error.to_string()),
            Err(_) => Err("the connection stopped answering".into()),
        }
    }
}

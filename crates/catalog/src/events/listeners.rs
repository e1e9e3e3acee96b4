//! What the parts of a process that listen for notifications share.

use std::sync::{Mutex, Weak};

use tokio::sync::{broadcast, watch};
use tokio_postgres::Notification;
use tokio_util::task::AbortOnDropHandle;

use super::{Event, Topic};

const MAX_UNREAD: usize = 4096;

pub(crate) struct Listeners {
    /// An event without a topic is about the connection itself, and is for everybody.
    pub(super) events: broadcast::Sender<(Option<Topic>, Event)>,
    /// Every topic that any part has asked for.
    pub(super) topics: watch::Sender<Vec<Topic>>,
    /// The task that keeps the connection. It runs for as long as a listener holds it.
    pub(super) task: Mutex<Weak<AbortOnDropHandle<()>>>,
}

impl Default for Listeners {
    fn default() -> Self {
        Self {
            events: broadcast::Sender::new(MAX_UNREAD),
            topics: watch::Sender::default(),
            task: Mutex::default(),
        }
    }
}

impl Listeners {
    pub(super) fn broadcast(&self, notification: &Notification) {
        let topic = Topic::ALL.into_iter().find(|topic| topic.channel() == notification.channel());
        if let Some(event) = topic.and_then(|topic| topic.event(notification.payload())) {
            // This fails only when nobody is listening.
            let _ = self.events.send((topic, event));
        }
    }
}

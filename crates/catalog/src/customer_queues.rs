//! Queues by customer, in which requests wait before they take a connection from the pool.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use vitrine_domain::CustomerId;

pub(crate) struct CustomerQueues {
    at_once: usize,
    queues: Mutex<HashMap<CustomerId, Arc<Semaphore>>>,
}

impl CustomerQueues {
    /// Each customer has this many turns `at_once`.
    pub fn new(at_once: usize) -> Self {
        Self { at_once, queues: Mutex::default() }
    }

    pub async fn take(&self, customer: CustomerId) -> OwnedSemaphorePermit {
        // The mutex is released before the wait.
        let queue = {
            let mut queues = self.queues.lock().expect("no holder panics");
            // Anonymous URLs can name any customer, so queues that nobody is in must go.
            queues.retain(|_, queue| Arc::strong_count(queue) > 1);
            let new = || Arc::new(Semaphore::new(self.at_once));
            queues.entry(customer).or_insert_with(new).clone()
        };
        queue.acquire_owned().await.expect("the semaphore is never closed")
    }
}

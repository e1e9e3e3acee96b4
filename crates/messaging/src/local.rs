//! Queues within one process.

use std::collections::VecDeque;
use std::sync::Mutex;

use tokio::sync::Semaphore;
use vitrine_catalog::jobs::Offer;
use vitrine_domain::job::Lane;

#[derive(Default)]
pub struct Queues([Queue; Lane::ALL.len()]);

struct Queue {
    jobs: Mutex<VecDeque<i64>>,
    /// One permit for each of `jobs`.
    ready: Semaphore,
}

impl Default for Queue {
    fn default() -> Self {
        Self { jobs: Mutex::default(), ready: Semaphore::new(0) }
    }
}

impl Queues {
    pub(crate) fn publish(&self, offers: &[Offer]) {
        for offer in offers {
            let queue = &self.0[offer.lane as usize];
            let mut jobs = queue.jobs.lock().expect("no holder panics");
            if !jobs.contains(&offer.job) {
                jobs.push_back(offer.job);
                queue.ready.add_permits(1);
            }
        }
    }

    pub(crate) async fn next(&self, lane: Lane) -> i64 {
        let queue = &self.0[lane as usize];
        queue.ready.acquire().await.expect("the semaphore is never closed").forget();
        queue.jobs.lock().expect("no holder panics").pop_front().expect("a permit stands for a job")
    }
}

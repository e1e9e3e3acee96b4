//! Queues in memory, which stand in for a broker when the settings name none.

use std::collections::VecDeque;
use std::sync::Mutex;

use tokio::sync::Semaphore;
use vitrine_catalog::jobs::Offer;
use vitrine_domain::job::Lane;

/// One queue of job ids for each lane.
#[derive(Default)]
pub struct LocalQueues([Queue; Lane::ALL.len()]);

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

impl LocalQueues {
    pub(crate) fn publish(&self, offers: &[Offer]) {
        for offer in offers {
            let queue = &self.0[offer.lane as usize];
            let mut jobs = queue.jobs.lock().expect("no holder panics");
            // A job that nobody takes up is offered again and again.
            if !jobs.contains(&offer.job) {
                jobs.push_back(offer.job);
                queue.ready.add_permits(1);
            }
        }
    }

    pub(crate) async fn next(&self, lane: Lane) -> i64 {
        let queue = &self.0[lane as usize];
        let permit = queue.ready.acquire().await.expect("the semaphore is never closed");
        // The job leaves the queue, so its permit is not given back.
        permit.forget();
        let mut jobs = queue.jobs.lock().expect("no holder panics");
        jobs.pop_front().expect("a permit stands for a job")
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn each_lane_gives_its_own_jobs_in_order_and_once() {
        let queues = LocalQueues::default();
        let offers = [(Lane::Av, 2), (Lane::Hooks, 3), (Lane::Av, 1), (Lane::Av, 2)];
        queues.publish(&offers.map(|(lane, job)| Offer { job, lane, traceparent: None }));

        let received = [Lane::Av, Lane::Av, Lane::Av, Lane::Hooks]
            .map(|lane| queues.next(lane).now_or_never());

        assert_eq!(received, [Some(2), Some(1), None, Some(3)]);
    }
}

//! How many jobs of each lane run at once on one engine.

use vitrine_domain::job::Lane;

#[derive(Clone, Copy)]
pub struct LaneLimits {
    pub per_customer: usize,
    pub total: usize,
}

impl LaneLimits {
    pub fn of(lane: Lane, settings: &vitrine_settings::Engine) -> Self {
        let per_customer = match lane {
            Lane::Direct | Lane::Priority | Lane::Standard => {
                settings.workers.map_or(vitrine_runtime::core_count() + 1, usize::from)
            }
            Lane::Av => settings.av_workers.get(),
            Lane::Hooks => 4,
            Lane::Purges | Lane::Chores => 2,
        };
        // Other jobs mostly wait for a server. A transcode would wait hours for its turn to decode,
        // while another engine might be idle.
        let total = if lane == Lane::Av { per_customer + 1 } else { 4 * per_customer };
        Self { per_customer, total }
    }

    /// Whether a customer may start another job, given how many it and all customers have running.
    pub fn allows_another(self, customer_running: usize, all_running: usize) -> bool {
        if all_running < self.per_customer {
            return true;
        }
        // Once a lane is busy, a customer starts another job only while it has fewer running than
        // there are places free. The last one is therefore a newcomer's.
        let free = self.total.saturating_sub(all_running);
        customer_running < self.per_customer.min(free)
    }
}

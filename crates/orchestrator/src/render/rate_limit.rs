//! Limits how many renders each client may start, so that a crawler cannot starve readers.
//!
//! Each client has a clock, which every render moves on by an equal part of a minute. The clock may
//! run at most a minute ahead of real time. So a client can use a minute's renders in one burst, and
//! then gets more at a steady rate.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use quick_cache::sync::Cache;

use crate::error::{Error, Result};

const MINUTE: Duration = Duration::from_secs(60);
const MAX_CLIENTS: usize = 50_000;

pub struct RateLimit {
    time_per_render: Duration,
    clocks: Cache<IpAddr, Arc<Mutex<Instant>>>,
}

impl RateLimit {
    pub fn new(per_minute: NonZeroU32) -> Self {
        Self { time_per_render: MINUTE / per_minute.get(), clocks: Cache::new(MAX_CLIENTS) }
    }

    /// Counts one render against `client`, or refuses it.
    pub fn count_render(&self, client: IpAddr) -> Result<()> {
        self.count_render_at(client, Instant::now())
    }

    fn count_render_at(&self, client: IpAddr, now: Instant) -> Result<()> {
        // One IPv6 client has a whole /64.
        let client = match client.to_canonical() {
            IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
            v4 => v4,
        };
        let new_clock = || Ok::<_, Error>(Arc::new(Mutex::new(now)));
        let clock = self.clocks.get_or_insert_with(&client, new_clock)?;
        let mut clock = clock.lock().expect("no holder panics");
        // A clock that has fallen behind starts from the present, so idle time is not saved up.
        let moved_on = (*clock).max(now) + self.time_per_render;
        let lead = moved_on - now;
        if lead > MINUTE {
            return Err(Error::RateLimited { retry_after_seconds: (lead - MINUTE).as_secs() + 1 });
        }
        *clock = moved_on;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_gets_a_burst_and_then_a_steady_rate() {
        let limit = RateLimit::new(NonZeroU32::new(2).unwrap());
        let client = "192.0.2.1".parse().unwrap();
        let start = Instant::now();
        let attempts = [
            (0, true),
            (0, true),
            (29, false),
            (30, true),
            (30, false),
            (3600, true),
            (3600, true),
            (3600, false),
        ];
        for (seconds, expected) in attempts {
            let counted = limit.count_render_at(client, start + Duration::from_secs(seconds));
            assert_eq!(counted.is_ok(), expected, "after {seconds} s");
        }
    }

    #[test]
    fn an_ipv6_network_is_one_client_and_so_are_both_spellings_of_an_ipv4_address() {
        let limit = RateLimit::new(NonZeroU32::MIN);
        let now = Instant::now();
        for (address, is_new_client) in [
            ("2001:db8::1", true),
            ("2001:db8::2", false),
            ("2001:db8:0:1::1", true),
            ("192.0.2.1", true),
            ("::ffff:192.0.2.1", false),
            ("::ffff:192.0.2.2", true),
        ] {
            let counted = limit.count_render_at(address.parse().unwrap(), now);
            assert_eq!(counted.is_ok(), is_new_client, "{address}");
        }
    }
}

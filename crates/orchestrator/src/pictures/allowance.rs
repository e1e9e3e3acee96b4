//! How many renders each client may start, so that a crawler cannot starve readers.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use quick_cache::sync::Cache;

use crate::error::{Error, Result};

const MINUTE: Duration = Duration::from_secs(60);

/// Each render moves its client's clock on, and a clock may run at most a minute ahead.
pub struct Allowance {
    cost: Duration,
    clocks: Cache<IpAddr, Arc<Mutex<Instant>>>,
}

impl Allowance {
    pub fn new(per_minute: NonZeroU32) -> Self {
        Self { cost: MINUTE / per_minute.get(), clocks: Cache::new(50_000) }
    }

    pub fn spend(&self, client: IpAddr) -> Result<()> {
        // One IPv6 client has a whole /64.
        let client = match client.to_canonical() {
            IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
            v4 => v4,
        };
        let now = Instant::now();
        let clock = self
            .clocks
            .get_or_insert_with(&client, || Ok::<_, Error>(Arc::new(Mutex::new(now))))?;
        let mut clock = clock.lock().expect("no holder panics");
        let next = (*clock).max(now) + self.cost;
        if next - now > MINUTE {
            return Err(Error::TooMany((next - now - MINUTE).as_secs() + 1));
        }
        *clock = next;
        Ok(())
    }
}

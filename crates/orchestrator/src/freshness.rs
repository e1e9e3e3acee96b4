//! Decides for how long something that was read from the database may be used.
//!
//! PostgreSQL announces each change, and the listener also reports a regular *heartbeat*. While
//! heartbeats arrive, no news is good news, and a cached value is good for minutes. Otherwise it is
//! good for seconds.
//!
//! Times here are milliseconds since the service started, so that they fit in atomics and a request
//! takes no lock to read them.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// How long a request that has a stale value waits for a newer one.
pub const REFRESH_TIMEOUT: Duration = Duration::from_secs(1);

/// After this long without a heartbeat, notifications are taken to be down.
const HEARTBEAT_TIMEOUT_MS: u64 = 3_000;
const MAX_AGE_WITH_NOTIFICATIONS_MS: u64 = 300_000;
const MAX_AGE_WITHOUT_NOTIFICATIONS_MS: u64 = 3_000;
/// How long the database is left alone, once it has failed to refresh a value.
const BACK_OFF_MS: u64 = 1_000;

pub struct Freshness {
    started: Instant,
    last_heartbeat: AtomicU64,
    /// Anything read before this may have changed without a notification of its own.
    valid_from: AtomicU64,
    back_off_until: AtomicU64,
}

impl Freshness {
    pub fn new() -> Self {
        Self {
            started: Instant::now(),
            last_heartbeat: AtomicU64::new(0),
            valid_from: AtomicU64::new(0),
            back_off_until: AtomicU64::new(0),
        }
    }

    pub fn now(&self) -> u64 {
        self.started.elapsed().as_millis() as u64
    }

    pub fn note_heartbeat(&self) {
        self.last_heartbeat.store(self.now(), Relaxed);
    }

    /// Makes every cached value stale. They stay cached, in case the database cannot be asked.
    pub fn expire_everything(&self) {
        // A read that began in this very millisecond may also have come before the change.
        self.valid_from.store(self.now() + 1, Relaxed);
    }

    /// Whether a value whose read began at `read_at` can be used without asking again.
    pub fn is_fresh(&self, read_at: u64) -> bool {
        self.is_fresh_at(read_at, self.now())
    }

    fn is_fresh_at(&self, read_at: u64, now: u64) -> bool {
        let max_age = if self.has_heartbeat_at(now) {
            MAX_AGE_WITH_NOTIFICATIONS_MS
        } else {
            MAX_AGE_WITHOUT_NOTIFICATIONS_MS
        };
        read_at >= self.valid_from.load(Relaxed) && now.saturating_sub(read_at) < max_age
    }

    /// Whether the database has been heard from in the last few seconds.
    pub fn has_heartbeat(&self) -> bool {
        self.has_heartbeat_at(self.now())
    }

    fn has_heartbeat_at(&self, now: u64) -> bool {
        now.saturating_sub(self.last_heartbeat.load(Relaxed)) < HEARTBEAT_TIMEOUT_MS
    }

    /// Notes that a refresh failed, so that the next requests do not each wait for one.
    pub fn back_off(&self) {
        self.back_off_until.store(self.now() + BACK_OFF_MS, Relaxed);
    }

    pub fn is_backing_off(&self) -> bool {
        self.now() < self.back_off_until.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_lasts_five_minutes_with_heartbeats_and_three_seconds_without() {
        const NOW: u64 = 1_000_000;
        for (heartbeat_age, value_age, expected) in
            [(0, 299_999, true), (0, 300_000, false), (3_000, 2_999, true), (3_000, 3_000, false)]
        {
            let freshness = Freshness::new();
            freshness.last_heartbeat.store(NOW - heartbeat_age, Relaxed);
            let is_fresh = freshness.is_fresh_at(NOW - value_age, NOW);
            assert_eq!(is_fresh, expected, "heartbeat {heartbeat_age}, value {value_age}");
        }
    }

    #[test]
    fn a_value_that_was_read_just_before_everything_expired_is_stale() {
        let freshness = Freshness::new();
        let read_at = freshness.now();

        freshness.expire_everything();

        assert!(!freshness.is_fresh_at(read_at, read_at));
    }
}

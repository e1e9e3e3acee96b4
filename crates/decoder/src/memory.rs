//! Keeps a service and all its decoders inside the memory of their container.
//!
//! Past that limit Kubernetes kills the whole container, with every job in it. What a file needs is
//! not known until it is decoded. So each decode first *reserves* a usual amount, and may use more
//! while there is room. When room runs out, one that is over its reservation is *evicted*: it is
//! killed, and starts again with a larger one, which fewer others can run beside.

mod usage;

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::sync::Notify;
use vitrine_domain::CustomerId;
use vitrine_runtime::fair::{FairShare, Share};
use vitrine_settings::{Megabytes, Settings};

use self::usage::Usage;
use crate::protocol::Work;

/// The least time between two measurements.
const MEASURE_INTERVAL: Duration = Duration::from_millis(25);
/// Of the limit. The rest is for the kernel, and for what is taken between two measurements.
const CEILING_PERCENT: u64 = 85;
/// Of the limit. Above it no decoder is kept warm.
const SHORTAGE_PERCENT: u64 = 70;

/// What is set aside for the service itself.
const SERVICE_BYTES: u64 = 128 << 20;
/// The first reservation for each kind of work, where the limit has room for it.
const RECORDING_BYTES: u64 = 1 << 30;
const IMAGE_BYTES: u64 = 384 << 20;
const RENDER_BYTES: u64 = 128 << 20;

struct RunningDecode {
    reserved: u64,
    began: Instant,
    /// What it was using when it was evicted.
    evicted_at: Option<u64>,
}

/// The memory that all decoders of this process share.
pub struct MemoryBudget {
    pub limit: Megabytes,
    /// The most that one decode can reserve.
    pub capacity: u64,
    /// Beyond the capacity, for a small decode while large ones hold all of that.
    reserve: u64,
    shares: FairShare<CustomerId>,
    /// Large decodes, which may take hours, first wait here for each other. One that waited for
    /// them in `shares` would hold up every small one behind it.
    large_shares: FairShare<CustomerId>,
    /// By process group.
    decodes: Mutex<HashMap<u32, RunningDecode>>,
    /// Wakes the pools when memory is short, so that they stop their idle decoders.
    pub is_short: Notify,
}

/// The limit in the settings, or else the container's.
pub fn memory_limit(settings: &Settings) -> Option<Megabytes> {
    let detected = || {
        let bytes = usage::container_limit()?;
        u32::try_from(bytes >> 20).ok().map(Megabytes)
    };
    settings.limits.memory_mb.or_else(detected)
}

impl MemoryBudget {
    /// The one of this process, whose pools all share it. Absent when there is no limit.
    pub fn shared(settings: &Settings) -> Option<&'static Self> {
        static SHARED: OnceLock<Option<MemoryBudget>> = OnceLock::new();
        let start = || {
            let limit = memory_limit(settings)?;
            tracing::info!("decoders are kept within a memory limit of {limit}");
            // The thread waits until this closure has returned and the value is in place.
            std::thread::spawn(|| SHARED.wait().as_ref().map(Self::watch));
            Some(Self::new(limit))
        };
        SHARED.get_or_init(start).as_ref()
    }

    fn new(limit: Megabytes) -> Self {
        let ceiling = limit.bytes() / 100 * CEILING_PERCENT;
        let for_decoders = ceiling - SERVICE_BYTES.min(ceiling / 4);
        let reserve = IMAGE_BYTES.min(for_decoders / 4);
        let capacity = for_decoders - reserve;
        Self {
            limit,
            capacity,
            reserve,
            shares: FairShare::new(capacity, reserve),
            large_shares: FairShare::new(capacity, 0),
            decodes: Mutex::default(),
            is_short: Notify::new(),
        }
    }

    fn decodes(&self) -> MutexGuard<'_, HashMap<u32, RunningDecode>> {
        self.decodes.lock().expect("no holder panics")
    }

    pub fn first_reservation(&self, work: &Work) -> u64 {
        match work {
            Work::Av(_) | Work::Ocr(_) => RECORDING_BYTES.min(self.capacity / 2),
            Work::Derive(_) | Work::Convert(_) => self.reserve,
            _ => RENDER_BYTES.min(self.reserve),
        }
    }

    /// The reservation lasts until the result is dropped.
    pub async fn reserve(&self, customer: CustomerId, bytes: u64) -> Vec<Share<CustomerId>> {
        let mut held = Vec::new();
        if bytes > self.reserve {
            held.push(self.large_shares.take(customer, bytes).await);
        }
        held.push(self.shares.take(customer, bytes).await);
        held
    }

    /// Lets the decoder that leads `group` be evicted, until the result is dropped.
    pub fn watch_decoder(&'static self, group: Pid, reserved: u64) -> EvictionGuard {
        let group = group.as_raw_pid().cast_unsigned();
        self.decodes()
            .insert(group, RunningDecode { reserved, began: Instant::now(), evicted_at: None });
        EvictionGuard { memory: self, group }
    }

    /// Measures and enforces, for ever.
    fn watch(&self) {
        loop {
            let started = Instant::now();
            if !self.decodes().is_empty() {
                self.enforce(&usage::measure());
            }
            // Measuring is slower where there are thousands of processes.
            std::thread::sleep(MEASURE_INTERVAL.max(10 * started.elapsed()));
        }
    }

    /// Evicts one decoder if `usage` is over the ceiling.
    fn enforce(&self, usage: &Usage) {
        let percent = self.limit.bytes() / 100;
        if usage.total > SHORTAGE_PERCENT * percent {
            self.is_short.notify_waiters();
        }
        let used = |group: &u32| usage.by_group.get(group).copied().unwrap_or(0);
        let mut decodes = self.decodes();
        // A decoder that has been killed takes a moment to go, and must not cost a second one.
        let dying = decodes.iter().filter(|(_, decode)| decode.evicted_at.is_some());
        let freed_soon: u64 = dying.map(|(group, _)| used(group)).sum();
        if usage.total - freed_soon <= CEILING_PERCENT * percent {
            return;
        }
        // Of those over their reservations, the youngest has the least work to lose.
        let running = decodes.iter_mut().filter(|(_, decode)| decode.evicted_at.is_none());
        let chosen =
            running.max_by_key(|(group, decode)| (used(group) > decode.reserved, decode.began));
        if let Some((group, decode)) = chosen {
            decode.evicted_at = Some(used(group));
            if let Some(group) = Pid::from_raw(group.cast_signed()) {
                let _ = kill_process_group(group, Signal::KILL);
            }
        }
    }
}

/// While it lives, its decoder can be evicted.
pub struct EvictionGuard {
    memory: &'static MemoryBudget,
    group: u32,
}

impl EvictionGuard {
    /// The bytes that it was using, if it has been evicted.
    pub fn evicted_at(self) -> Option<u64> {
        self.memory.decodes().remove(&self.group)?.evicted_at
    }
}

impl Drop for EvictionGuard {
    fn drop(&mut self) {
        self.memory.decodes().remove(&self.group);
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn images_pass_a_huge_decode_that_waits_for_a_transcode() {
        let memory = MemoryBudget::new(Megabytes(8192));
        let reserve = |customer, bytes| memory.reserve(CustomerId(customer), bytes);
        let transcode = reserve(1, RECORDING_BYTES).now_or_never().unwrap();
        let mut huge = pin!(reserve(2, memory.capacity));
        assert!(huge.as_mut().now_or_never().is_none());

        let images: Vec<_> =
            (0..8).map(|_| reserve(3, IMAGE_BYTES).now_or_never().unwrap()).collect();

        drop(transcode);
        assert!(huge.as_mut().now_or_never().is_none());
        drop(images);
        assert!(huge.now_or_never().is_some());
    }
}

//! Runs the parts of a job that parse a customer's file, in confined decoder processes.
//!
//! This decides whose turn it is and how long the work may take, and records its progress.

use std::collections::HashMap;
use std::path::Path;

use serde::de::DeserializeOwned;
use tokio::sync::watch;
use vitrine_catalog::jobs::Lease;
use vitrine_decoder::{Limit, Pool, Request, Work};
use vitrine_domain::CustomerId;
use vitrine_domain::job::Lane;
use vitrine_runtime::Platform;
use vitrine_runtime::fair::FairShare;

use crate::fault::Fault;
use crate::lane_limits::LaneLimits;

pub struct JobDecoders {
    platform: Platform,
    pool: Pool,
    /// More jobs run than decode, since a job may spend hours waiting for its origin.
    turns: HashMap<Lane, FairShare<CustomerId>>,
}

impl JobDecoders {
    pub fn new(platform: &Platform) -> Self {
        let settings = &platform.settings.engine;
        let memory =
            Limit { value: settings.decode_memory_mb, name: "VITRINE_ENGINE__DECODE_MEMORY_MB" };
        let turns = |lane| {
            let at_once = LaneLimits::of(lane, settings).per_customer as u64;
            // One more is kept for a customer that has nothing decoding.
            FairShare::new(at_once, 1)
        };
        Self {
            platform: platform.clone(),
            pool: Pool::start(platform, memory),
            turns: Lane::ALL.into_iter().map(|lane| (lane, turns(lane))).collect(),
        }
    }

    /// `T` is what that kind of `work` reports. Its files are put in `directory`.
    #[tracing::instrument(name = "decode", skip_all)]
    pub async fn run<T: DeserializeOwned>(
        &self,
        lease: &Lease,
        work: Work,
        directory: &Path,
    ) -> Result<T, Fault> {
        let settings = &self.platform.settings.engine;
        let time = match work {
            Work::Av(_) | Work::Ocr(_) => Limit {
                value: settings.transcode_seconds.0,
                name: "VITRINE_ENGINE__TRANSCODE_SECONDS",
            },
            _ => Limit { value: settings.decode_seconds.0, name: "VITRINE_ENGINE__DECODE_SECONDS" },
        };
        // A source that is only waiting can be made to give up its room on the disk too.
        let turn = self.turns[&lease.lane].take(lease.customer, 1);
        let _turn = self.platform.scratch.within_limit(&[directory], turn).await?;

        let (progress, mut reported) = watch::channel(0.0);
        let request =
            Request { customer: lease.customer, work, directory, time, progress: Some(progress) };
        let record_progress = async {
            while reported.changed().await.is_ok() {
                let fraction_done = *reported.borrow();
                // Progress is only for show, so a failure to record it is ignored.
                if let Ok(mut conn) = self.platform.database.get().await {
                    let _ = lease.report(&mut conn, fraction_done).await;
                }
            }
        };
        // The loop above ends when the request, and with it the sender, is dropped.
        let (outcome, ()) = tokio::join!(self.pool.run(request), record_progress);
        Ok(outcome?)
    }
}

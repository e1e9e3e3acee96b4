//! The engine's use of decoder processes: whose turn it is, for how long, and how far each has come.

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
use crate::scheduler::Width;

pub struct Decoders {
    platform: Platform,
    pool: Pool,
    /// More jobs run than decode, since a job may spend hours waiting for its origin.
    turns: HashMap<Lane, FairShare<CustomerId>>,
}

impl Decoders {
    pub fn new(platform: &Platform) -> Self {
        let settings = &platform.settings.engine;
        let memory =
            Limit { value: settings.decode_memory_mb, name: "VITRINE_ENGINE__DECODE_MEMORY_MB" };
        let turns = |lane| FairShare::new(Width::of(lane, settings).per_customer as u64, 1);
        Self {
            platform: platform.clone(),
            pool: Pool::start(platform, memory),
            turns: Lane::ALL.into_iter().map(|lane| (lane, turns(lane))).collect(),
        }
    }

    /// `T` is what that kind of `work` makes. Its files are put in `directory`.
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
                let share = *reported.borrow();
                if let Ok(mut conn) = self.platform.database.get().await {
                    let _ = lease.report(&mut conn, share).await;
                }
            }
        };
        let (made, ()) = tokio::join!(self.pool.run(request), record_progress);
        Ok(made?)
    }
}

//! Runs the parts of a render that parse a customer's own file, in confined decoder processes.

use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;
use tokio::runtime::Handle;
use vitrine_decoder::{Limit, Pool, Request, Work};
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::error::{Error, Result};

const RENDER_TIMEOUT: Limit<Duration> = Limit { value: Duration::from_secs(300), name: "a render" };

#[derive(Clone)]
pub struct RenderDecoders {
    pool: Arc<Pool>,
    runtime: Handle,
}

impl RenderDecoders {
    pub fn start(platform: &Platform) -> Self {
        let memory = Limit {
            value: platform.settings.orchestrator.decode_memory_mb,
            name: "VITRINE_ORCHESTRATOR__DECODE_MEMORY_MB",
        };
        Self { pool: Arc::new(Pool::start(platform, memory)), runtime: Handle::current() }
    }

    /// Gives `directory` back with the work's files in it. `guards` are kept while the work runs.
    ///
    /// The work goes on if the client leaves. Viewers abandon tiles all the time, and stopping it
    /// would cost a warm decoder each time.
    pub async fn run(
        &self,
        customer: CustomerId,
        work: Work,
        directory: TempDir,
        guards: impl Send + 'static,
    ) -> Result<TempDir> {
        let pool = self.pool.clone();
        let task = self.runtime.spawn(async move {
            let request = Request {
                customer,
                work,
                directory: directory.path(),
                time: RENDER_TIMEOUT,
                progress: None,
            };
            pool.run::<()>(request).await?;
            drop(guards);
            Ok(directory)
        });
        task.await.map_err(Error::internal)?
    }
}

//! What all of an engine's jobs share.

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use vitrine_messaging::Broker;
use vitrine_messaging::relay::Relay;
use vitrine_outbound::OutboundClient;
use vitrine_runtime::Platform;

use crate::decoders::JobDecoders;
use crate::metrics::Metrics;

pub struct Engine {
    pub platform: Platform,
    pub relay: Relay,
    /// Fetches URLs that a customer chose, under the rule on which networks may be reached.
    pub outbound: OutboundClient,
    /// Fetches URLs that the operator chose, which are under no such rule.
    pub operator_client: reqwest::Client,
    pub decoders: JobDecoders,
    pub metrics: Metrics,
    /// Signalled when there may be jobs on offer.
    pub jobs_offered: Notify,
    /// Cancelled when a shutdown can wait no longer, and running jobs must be handed back.
    pub grace_ended: CancellationToken,
}

impl Engine {
    pub fn new(platform: &Platform, broker: Broker) -> anyhow::Result<Self> {
        let settings = &platform.settings;
        let relay = Relay {
            database: platform.database.clone(),
            broker,
            offer_period: settings.engine.lease_seconds.0,
            sweep_delay: settings.engine.sweep_delay_seconds.0,
            nudge: Notify::new(),
        };
        Ok(Self {
            platform: platform.clone(),
            relay,
            outbound: settings.origins.outbound_client()?,
            operator_client: reqwest::Client::builder().build()?,
            decoders: JobDecoders::new(platform),
            metrics: Metrics::new(),
            jobs_offered: Notify::new(),
            grace_ended: CancellationToken::new(),
        })
    }
}

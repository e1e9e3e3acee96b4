//! What all requests share: the platform, the caches and the render pool.

use std::sync::Arc;

use vitrine_catalog::events::{Event, Topic};
use vitrine_outbound::OutboundClient;
use vitrine_runtime::Platform;
use vitrine_runtime::telemetry::RequestRecorder;

use crate::access_cache::AccessCache;
use crate::asset_cache::AssetCache;
use crate::freshness::Freshness;
use crate::headers::CacheControl;
use crate::public_host::PublicHosts;
use crate::render::PixelSource;

pub struct App {
    pub platform: Platform,
    pub asset_cache: Arc<AssetCache>,
    pub access_cache: Arc<AccessCache>,
    pub pixels: PixelSource,
    pub public_hosts: PublicHosts,
    pub cache_control: CacheControl,
    /// Fetches URLs that a customer chose, under the rule on which networks may be reached.
    pub outbound: OutboundClient,
    /// For work that must outlive its request.
    pub runtime: tokio::runtime::Handle,
    pub request_telemetry: RequestRecorder,
}

impl App {
    /// Also starts the render threads, and the task that keeps the caches current.
    pub fn start(platform: &Platform) -> anyhow::Result<Self> {
        let settings = &platform.settings;
        // One setting covers both caches: a tenth is for assets, and the rest for image bytes.
        let tenth = settings.orchestrator.cache_mb.bytes() / 10;
        let freshness = Arc::new(Freshness::new());
        let asset_cache = Arc::new(AssetCache::new(platform, freshness.clone(), tenth));
        let access_cache = Arc::new(AccessCache::new(platform, freshness.clone()));
        follow_changes(platform, freshness, asset_cache.clone(), access_cache.clone());
        Ok(Self {
            platform: platform.clone(),
            asset_cache,
            access_cache,
            pixels: PixelSource::start(platform, 9 * tenth)?,
            public_hosts: PublicHosts::new(settings),
            cache_control: CacheControl::new(&settings.cdn),
            outbound: settings.origins.outbound_client()?,
            runtime: tokio::runtime::Handle::current(),
            request_telemetry: RequestRecorder::new("orchestrator", settings.telemetry.log_reads),
        })
    }
}

/// Spawns the task that applies PostgreSQL's notifications to the caches.
fn follow_changes(
    platform: &Platform,
    freshness: Arc<Freshness>,
    asset_cache: Arc<AssetCache>,
    access_cache: Arc<AccessCache>,
) {
    let apply = move |event| match event {
        Event::Asset(id) => asset_cache.forget(&id),
        // A change to a customer can affect any of its assets, and whatever changed before the
        // listener connected was never announced to it.
        Event::Customer(_) | Event::Connected => freshness.expire_everything(),
        Event::Heartbeat => freshness.note_heartbeat(),
        Event::Session(digest) => access_cache.forget_session(&digest),
        Event::Jobs => {}
    };
    let topics = &[Topic::Assets, Topic::Customers, Topic::Sessions];
    tokio::spawn(platform.database.clone().listen(topics, apply));
}

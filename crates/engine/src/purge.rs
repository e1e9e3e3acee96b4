//! Tells the operator's CDN to drop what it has cached of some assets.
//!
//! The orchestrator labels each response with a *surrogate key*, and a purge names those keys.

use std::time::Duration;

use serde_json::json;
use vitrine_catalog::jobs::Lease;
use vitrine_domain::{AssetId, CustomerId, urls};

use crate::context::Engine;
use crate::fault::Fault;

const PURGE_TIMEOUT: Duration = Duration::from_secs(15);

/// Any failure is the platform's, so the call is made again until it succeeds.
pub async fn run(engine: &Engine, lease: &Lease, assets: &[AssetId]) -> Result<(), Fault> {
    if let Some(url) = &engine.platform.settings.cdn.purge_url {
        call_cdn(engine, url.expose(), lease.customer, assets).await?;
    }
    let mut conn = engine.platform.database.get().await?;
    lease.finish(&mut conn).await?;
    Ok(())
}

async fn call_cdn(
    engine: &Engine,
    url: &str,
    customer: CustomerId,
    assets: &[AssetId],
) -> Result<(), Fault> {
    let mut keys: Vec<_> = assets.iter().map(urls::surrogate_key).collect();
    // Any of the customer's named queries may show these assets.
    keys.push(urls::queries_surrogate_key(customer));
    let ids: Vec<_> = assets.iter().map(AssetId::to_string).collect();
    let body = json!({ "surrogate_keys": keys, "assets": ids });

    // The operator chose this URL, so the rule for customers' origins does not apply.
    let client = &engine.operator_client;
    let mut request =
        client.post(url).timeout(PURGE_TIMEOUT).header("surrogate-key", keys.join(" "));
    if let Some(header) = &engine.platform.settings.cdn.purge_header
        && let Some((name, value)) = header.expose().split_once(':')
    {
        request = request.header(name.trim(), value.trim());
    }
    let request = request.header("content-type", "application/json").body(body.to_string());
    match request.send().await.and_then(reqwest::Response::error_for_status) {
        Ok(_) => Ok(()),
        // The URL is a secret, and the fault is logged.
        Err(error) => {
            Err(Fault::Platform(format!("the purge call failed: {}", error.without_url())))
        }
    }
}

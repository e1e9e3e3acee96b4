//! Tells the operator's CDN to drop what it holds of some assets.

use std::time::Duration;

use serde_json::json;
use vitrine_catalog::jobs::Lease;
use vitrine_domain::{AssetId, urls};

use crate::Engine;
use crate::fault::Fault;

const TIMEOUT: Duration = Duration::from_secs(15);

/// Any failure is the platform's, so the call is made again until it succeeds.
pub async fn run(engine: &Engine, lease: &Lease, assets: &[AssetId]) -> Result<(), Fault> {
    let cdn = &engine.platform.settings.cdn;
    if let Some(url) = &cdn.purge_url {
        let keys: Vec<_> = assets
            .iter()
            .map(urls::surrogate_key)
            .chain([urls::queries_surrogate_key(lease.customer)])
            .collect();
        let body = json!({ "surrogate_keys": keys, "assets": assets.iter().map(AssetId::to_string).collect::<Vec<_>>() });
        // The operator chose this URL, so the rule for customers' origins does not apply.
        let mut request = engine
            .operator_client
            .post(url.expose())
            .timeout(TIMEOUT)
            .header("surrogate-key", keys.join(" "));
        if let Some((name, value)) =
            cdn.purge_header.as_ref().and_then(|header| header.expose().split_once(':'))
        {
            request = request.header(name.trim(), value.trim());
        }
        let sent =
            request.header("content-type", "application/json").body(body.to_string()).send().await;
        sent.and_then(reqwest::Response::error_for_status).map_err(|error| {
            Fault::Platform(format!("the purge call failed: {}", error.without_url()))
        })?;
    }
    Ok(lease.finish(&mut *engine.platform.database.get().await?).await.map(drop)?)
}

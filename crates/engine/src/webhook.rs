//! Tells a customer that a batch has finished, in the Standard Webhooks format.

use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use reqwest::{Method, RequestBuilder, header};
use serde_json::json;
use vitrine_catalog::batches::{self, Batch};
use vitrine_catalog::jobs::Lease;
use vitrine_catalog::secrets;
use vitrine_catalog::webhooks::{self, Webhook};
use vitrine_domain::asset::Failure;
use vitrine_domain::{BatchId, format_time};

use crate::Engine;
use crate::fault::Fault;

/// The waits between attempts, in seconds. They add up to about a day.
const DELAYS: [u64; 10] = [1, 5, 30, 120, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600];
const TIMEOUT: Duration = Duration::from_secs(15);

pub async fn announce(engine: &Engine, lease: &Lease, batch: BatchId) -> Result<(), Fault> {
    let database = &engine.platform.database;
    let mut conn = database.get().await?;
    let batch = batches::get(&mut conn, lease.customer, batch).await?;
    let Some(webhook) = webhooks::find(&mut conn, lease.customer).await? else {
        return Ok(lease.finish(&mut conn).await.map(drop)?);
    };
    drop(conn);

    let secret = engine.platform.vault.open(batch.customer, &webhook.sealed_secret)?;
    let error = match call(engine, &webhook, &secret, &batch).await {
        Ok(()) => None,
        // That uses up none of the customer's chances.
        Err(ours @ Fault::Platform(_)) => return Err(ours),
        Err(miss) => Some(Failure::new(miss.to_string()).message),
    };
    let mut conn = database.get().await?;
    webhooks::record_attempt(&mut conn, lease.customer, error.as_deref()).await?;
    if error.is_some() {
        let failures = lease.count_doubt(&mut conn).await?;
        if let Some(&seconds) = DELAYS.get(failures as usize - 1) {
            return Ok(lease.put_off(&mut conn, Duration::from_secs(seconds)).await?);
        }
    }
    Ok(lease.finish(&mut conn).await.map(drop)?)
}

async fn call(
    engine: &Engine,
    webhook: &Webhook,
    secret: &[u8],
    batch: &Batch,
) -> Result<(), Fault> {
    let platform = &engine.platform;
    let finished = batch.finished.map(format_time);
    let data = json!({
        "@id": batch.url(&platform.urls),
        "@type": batch.hydra_type(),
        "submitted": format_time(batch.submitted),
        "count": batch.count,
        "completed": batch.completed,
        "errors": batch.errors,
        "finished": finished,
    });
    let body = json!({ "type": "batch.finished", "timestamp": finished, "data": data }).to_string();
    let (id, now) = (format!("batch-{}", batch.id), vitrine_catalog::now().timestamp());
    let signature =
        STANDARD.encode(secrets::keyed_hash(secret, format!("{id}.{now}.{body}").as_bytes()));

    let prepare = |request: RequestBuilder| {
        let signed = request
            .header("webhook-id", id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", format!("v1,{signature}"));
        signed.header(header::CONTENT_TYPE, "application/json").body(body).timeout(TIMEOUT)
    };
    let status = engine
        .web
        .send(Method::POST, &webhook.url.parse().map_err(Fault::input)?, prepare)
        .await?
        .status();
    if status.is_success() {
        Ok(())
    } else {
        Err(Fault::Passing(format!("the webhook answered {status}"), None))
    }
}

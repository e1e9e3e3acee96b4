//! Tells a customer that a batch has finished, by a call in the Standard Webhooks format.

use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use reqwest::{Method, RequestBuilder, header};
use serde_json::json;
use url::Url;
use vitrine_catalog::batches::{self, Batch};
use vitrine_catalog::jobs::Lease;
use vitrine_catalog::secrets;
use vitrine_catalog::webhooks::{self, Webhook};
use vitrine_domain::asset::Failure;
use vitrine_domain::{BatchId, format_time};

use crate::context::Engine;
use crate::fault::Fault;

/// The waits between attempts. They add up to about a day.
const RETRY_DELAY_SECONDS: [u64; 10] =
    [1, 5, 30, 120, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600];
const CALL_TIMEOUT: Duration = Duration::from_secs(15);

pub async fn announce(engine: &Engine, lease: &Lease, batch: BatchId) -> Result<(), Fault> {
    let database = &engine.platform.database;
    let mut conn = database.get().await?;
    let batch = batches::get(&mut conn, lease.customer, batch).await?;
    let Some(webhook) = webhooks::find(&mut conn, lease.customer).await? else {
        lease.finish(&mut conn).await?;
        return Ok(());
    };
    // No connection is held while the customer's server is waited for.
    drop(conn);

    let secret = engine.platform.vault.open(batch.customer, &webhook.sealed_secret)?;
    let error = match call(engine, &webhook, &secret, &batch).await {
        Ok(()) => None,
        // A fault of ours uses up none of the customer's attempts.
        Err(ours @ Fault::Platform(_)) => return Err(ours),
        Err(theirs) => Some(Failure::new(theirs.to_string()).message),
    };
    let mut conn = database.get().await?;
    webhooks::record_attempt(&mut conn, lease.customer, error.as_deref()).await?;
    if error.is_some() {
        let failures = lease.count_doubt(&mut conn).await?;
        // Once the delays are used up, the job ends with the call undelivered.
        if let Some(&seconds) = RETRY_DELAY_SECONDS.get(failures as usize - 1) {
            lease.put_off(&mut conn, Duration::from_secs(seconds)).await?;
            return Ok(());
        }
    }
    lease.finish(&mut conn).await?;
    Ok(())
}

async fn call(
    engine: &Engine,
    webhook: &Webhook,
    secret: &[u8],
    batch: &Batch,
) -> Result<(), Fault> {
    let finished = batch.finished.map(format_time);
    let data = json!({
        "@id": batch.url(&engine.platform.urls),
        "@type": batch.hydra_type(),
        "submitted": format_time(batch.submitted),
        "count": batch.count,
        "completed": batch.completed,
        "errors": batch.errors,
        "finished": finished,
    });
    let body = json!({ "type": "batch.finished", "timestamp": finished, "data": data }).to_string();
    // Every attempt has the same id, so that the receiver can ignore a repeat.
    let id = format!("batch-{}", batch.id);
    let timestamp = vitrine_catalog::now().timestamp();
    let signature = sign(secret, &id, timestamp, &body);

    let url = Url::parse(&webhook.url).map_err(Fault::input)?;
    let prepare = |request: RequestBuilder| {
        request
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signature)
            .header(header::CONTENT_TYPE, "application/json")
            .body(body)
            .timeout(CALL_TIMEOUT)
    };
    let status = engine.outbound.send(Method::POST, &url, prepare).await?.status();
    if !status.is_success() {
        return Err(Fault::temporary(format!("the webhook answered {status}")));
    }
    Ok(())
}

/// The value of `webhook-signature`.
fn sign(secret: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    let hash = secrets::keyed_hash(secret, format!("{id}.{timestamp}.{body}").as_bytes());
    format!("v1,{}", STANDARD.encode(hash))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_is_that_of_the_standard_webhooks_example() {
        let secret = STANDARD.decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap();

        let signature =
            sign(&secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, r#"{"test": 2432232314}"#);

        assert_eq!(signature, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}

//! The URL that is called when one of a customer's batches finishes.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use vitrine_catalog::webhooks;
use vitrine_domain::origin;

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    let path = path!(C "/webhook");
    vec![
        Route::get(path, "Read the webhook, and how its last call went", get),
        Route::with(
            Method::PUT,
            path,
            "Set the webhook; a new signing secret is shown only here",
            put,
        )
        .gives(&[200, 201]),
        Route::new(Method::DELETE, path, "Remove the webhook", delete),
    ]
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Webhook {
    url: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_attempt: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_error: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct WebhookInput {
    url: Option<String>,
    /// Replaces the signing secret.
    rotate_secret: Option<bool>,
}

fn body(
    call: &Call,
    stored: webhooks::Webhook,
    secret: Option<String>,
) -> ApiResult<Resource<Webhook>> {
    let fields = Webhook {
        url: stored.url,
        secret,
        last_attempt: stored.last_attempt.map(format_time),
        last_error: stored.last_error,
    };
    Ok(Resource::new(format!("{}/webhook", call.customer_url()?), "vocab:Webhook", fields))
}

async fn get(call: &Call) -> ApiResult<Resource<Webhook>> {
    body(
        call,
        webhooks::find(&mut *call.conn().await?, call.customer()?)
            .await?
            .ok_or(ApiError::NotFound("webhook"))?,
        None,
    )
}

async fn put(call: &Call, Json(input): Json<WebhookInput>) -> ApiResult<Resource<Webhook>> {
    call.check_echoed_id()?;
    let mut problems = Problems::default();
    let url = problems.required("url", input.url, origin::MAX_LENGTH);
    if !url::Url::parse(&url).is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
        problems.add("url must be an http:// or https:// URL");
    }
    problems.finish()?;

    let fresh: [u8; 32] = rand::random();
    let sealed = call.app.platform.vault.seal(call.customer()?, &fresh)?;
    let saved = call.locked(async |conn, lock| {
        let before = webhooks::find(conn, lock.customer()).await?;
        let new = before.is_none();
        let kept =
            before.map(|before| before.sealed_secret).filter(|_| input.rotate_secret != Some(true));
        let shown = kept.is_none().then(|| format!("whsec_{}", STANDARD.encode(fresh)));
        let webhook = webhooks::Webhook {
            url,
            sealed_secret: kept.unwrap_or(sealed),
            last_attempt: None,
            last_error: None,
        };
        webhooks::save(conn, lock.customer(), &webhook).await.map(|()| (webhook, shown, new))
    });
    let (webhook, shown, new) = saved.await?;
    Ok(body(call, webhook, shown)?.created_if(new))
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(webhooks::delete(&mut *call.conn().await?, call.customer()?).await?)
}

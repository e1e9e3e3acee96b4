//! The URL that is called when one of a customer's batches finishes.

use actix_web::web::Data;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use vitrine_catalog::webhooks;
use vitrine_domain::{Problems, format_time, origin};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, JsonUpdate, NoContent, Reply, Route, Saved,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::configuration::{Webhook, WebhookInput};

pub fn routes() -> Vec<Route> {
    let path = "/customers/{customer}/webhook";
    vec![
        Route::get(path, get).summary("Read the webhook, and how its last call went"),
        Route::put(path, put).summary("Set the webhook; a new signing secret is shown only here"),
        Route::delete(path, delete).summary("Remove the webhook"),
    ]
}

async fn get(customer: AuthorisedCustomer) -> ApiResult<Reply<Webhook>> {
    let mut conn = customer.conn().await?;
    let stored = webhooks::find(&mut conn, customer.id).await?;
    let stored = stored.ok_or(ApiError::NotFound("webhook"))?;
    Ok(Reply(resource(&customer, stored, None)))
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<WebhookInput>,
) -> ApiResult<Saved<Webhook>> {
    let mut problems = Problems::default();
    let url = problems.required("url", input.url, origin::MAX_LENGTH);
    if !url::Url::parse(&url).is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
        problems.add("url must be an http:// or https:// URL");
    }
    problems.finish()?;

    // Whether a new secret is needed is known only under the lock, so one is made ready.
    let new_secret: [u8; 32] = rand::random();
    let new_sealed = platform.vault.seal(customer.id, &new_secret)?;
    let saving = customer.locked(async |conn, _| {
        let before = webhooks::find(conn, customer.id).await?;
        let is_new = before.is_none();
        let kept = before.filter(|_| input.rotate_secret != Some(true));
        // This is the form in which Standard Webhooks libraries take a secret.
        let shown_secret = kept.is_none().then(|| format!("whsec_{}", STANDARD.encode(new_secret)));
        let webhook = webhooks::Webhook {
            url,
            sealed_secret: kept.map_or(new_sealed, |kept| kept.sealed_secret),
            last_attempt: None,
            last_error: None,
        };
        webhooks::save(conn, customer.id, &webhook).await?;
        Ok(Saved { resource: resource(&customer, webhook, shown_secret), is_new })
    });
    saving.await
}

async fn delete(customer: AuthorisedCustomer) -> ApiResult<NoContent> {
    let mut conn = customer.conn().await?;
    webhooks::delete(&mut conn, customer.id).await?;
    Ok(NoContent)
}

fn resource(
    customer: &AuthorisedCustomer,
    stored: webhooks::Webhook,
    secret: Option<String>,
) -> Resource<Webhook> {
    let fields = Webhook {
        url: stored.url,
        secret,
        last_attempt: stored.last_attempt.map(format_time),
        last_error: stored.last_error,
    };
    Resource::new(format!("{}/webhook", customer.url()), "vocab:Webhook", fields)
}

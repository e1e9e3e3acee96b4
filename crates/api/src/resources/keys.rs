//! API keys.

use vitrine_catalog::keys;
use vitrine_domain::urls;

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(path!(C "/keys"), "List keys, without their secrets", list),
        Route::new(
            Method::POST,
            path!(C "/keys"),
            "Mint a key; its secret is shown only here",
            create,
        ),
        Route::new(Method::DELETE, path!(C "/keys/{key}"), "Revoke a key", delete),
    ]
}

#[derive(Serialize, JsonSchema)]
pub struct Key {
    key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl Key {
    pub fn resource(customer_url: &str, key: String, secret: Option<String>) -> Resource<Self> {
        Resource::new(
            format!("{customer_url}/keys/{}", urls::encode(&key)),
            "vocab:Key",
            Self { key, secret },
        )
    }
}

async fn list(call: &Call) -> ApiResult<Collection<Key>> {
    let (all, customer) =
        (keys::list(&mut *call.conn().await?, call.customer()?).await?, call.customer_url()?);
    Ok(collection(call, all.into_iter().map(|key| Key::resource(&customer, key, None))))
}

async fn create(call: &Call) -> ApiResult<Resource<Key>> {
    let pair = keys::create(&mut *call.conn().await?, call.customer()?).await?;
    Ok(Key::resource(&call.customer_url()?, pair.key, Some(pair.secret)))
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(keys::delete(&mut *call.conn_for_writing().await?, call.customer()?, call.text("key")?)
        .await?)
}

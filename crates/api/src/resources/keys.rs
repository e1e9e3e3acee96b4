//! API keys. Only a hash of a key's secret is stored, so the secret is shown once.

use vitrine_catalog::keys;
use vitrine_domain::urls;
use vitrine_rest::{
    ApiResult, AuthorisedCustomer, FromPath, List, MatchedPath, NoContent, Path, Reply, Route,
};
use vitrine_wire::Resource;
use vitrine_wire::customer::Key;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/customers/{customer}/keys", list).summary("List keys, without their secrets"),
        Route::post("/customers/{customer}/keys", create)
            .summary("Mint a key; its secret is shown only here"),
        Route::delete("/customers/{customer}/keys/{key}", delete).summary("Revoke a key"),
    ]
}

/// The text of `{key}`.
struct KeyName(String);

impl FromPath for KeyName {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self(path.get("key")?.into()))
    }
}

async fn list(customer: AuthorisedCustomer) -> ApiResult<List<Key>> {
    let mut conn = customer.conn().await?;
    let keys = keys::list(&mut conn, customer.id).await?;
    Ok(keys.into_iter().map(|key| resource(&customer.url(), key, None)).collect())
}

async fn create(customer: AuthorisedCustomer) -> ApiResult<Reply<Key>> {
    let mut conn = customer.conn().await?;
    let pair = keys::create(&mut conn, customer.id).await?;
    // Released clients get 200 here, and not 201.
    Ok(Reply(resource(&customer.url(), pair.key, Some(pair.secret))))
}

async fn delete(
    customer: AuthorisedCustomer,
    Path(KeyName(key)): Path<KeyName>,
) -> ApiResult<NoContent> {
    let mut conn = customer.conn_for_writing().await?;
    keys::delete(&mut conn, customer.id, &key).await?;
    Ok(NoContent)
}

pub fn resource(customer_url: &str, key: String, secret: Option<String>) -> Resource<Key> {
    let url = format!("{customer_url}/keys/{}", urls::encode(&key));
    Resource::new(url, "vocab:Key", Key { key, secret })
}

//! The stored Manifests that paint an asset.

use serde_json::{Value, json};
use vitrine_catalog::{assets, repository};
use vitrine_domain::repository::Class;
use vitrine_iiif::{Version, object, presentation};

use crate::resources::prelude::*;

pub async fn get(call: &Call) -> ApiResult<Plain<Value>> {
    let (mut conn, platform) = (call.conn().await?, &call.app.platform);
    let asset = assets::get(&mut conn, &call.asset()?).await?;
    let customer = asset.id.customer;
    let mut site = platform.own_repository_site(customer);
    site.flat = repository::configuration(&mut conn, customer).await?.is_flat();
    let found = repository::by_ids(&mut conn, customer, Class::Manifest, &asset.manifests).await?;
    let items: Vec<_> = found
        .iter()
        .map(|placed| object! { "id": placed.public_url(&site), "type": "Manifest", "label": placed.resource.label() })
        .collect();
    Ok(Plain(json!({
        "@context": presentation::context(Version::V3),
        "id": format!("{}/usedBy", call.urls().asset(&asset.id)),
        "type": "Collection",
        "label": presentation::text("en", format!("Manifests that use {}", asset.id)),
        "items": items,
    })))
}

//! The stored Manifests that show an asset, as a IIIF Collection.

use actix_web::web::Data;
use serde_json::{Value, json};
use vitrine_catalog::{assets, repository};
use vitrine_domain::AssetId;
use vitrine_domain::repository::Class;
use vitrine_iiif::{Version, object, presentation};
use vitrine_rest::{ApiResult, AuthorisedCustomer, Path, PlainJson};
use vitrine_runtime::Platform;

pub async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<AssetId>,
) -> ApiResult<PlainJson<Value>> {
    let mut conn = customer.conn().await?;
    let asset = assets::get(&mut conn, &id).await?;
    // The customer chooses whether its public URLs are made of ids or of the path of slugs.
    let mut site = platform.default_repository_site(customer.id);
    site.flat = repository::configuration(&mut conn, customer.id).await?.is_flat();
    let manifests =
        repository::by_ids(&mut conn, customer.id, Class::Manifest, &asset.manifests).await?;

    let mut items = Vec::new();
    for manifest in &manifests {
        items.push(object! {
            "id": manifest.public_url(&site),
            "type": "Manifest",
            "label": manifest.resource.label()
        });
    }
    Ok(PlainJson(json!({
        "@context": presentation::context(Version::V3),
        "id": format!("{}/usedBy", platform.urls.asset(&asset.id)),
        "type": "Collection",
        "label": presentation::text("en", format!("Manifests that use {}", asset.id)),
        "items": items,
    })))
}

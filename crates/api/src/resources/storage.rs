//! What is stored, and how much may be.

use vitrine_catalog::{adjuncts, assets, projections, usage};
use vitrine_domain::urls;
use vitrine_domain::usage::StoredBytes;

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(path!(C "/storage"), "Read what a customer stores", totals),
        Route::get(path!(S "/storage"), "Read what a space stores", totals),
        Route::get(path!(A "/storage"), "Read what an asset stores", of_asset),
        Route::get("/storagePolicies", "List storage policies", policies).public().takes(PAGING),
        Route::get("/storagePolicies/{name}", "Read a storage policy", async |call: &Call| {
            policy(call, call.text("name")?)
        })
        .public(),
    ]
}

/// Bytes by delivery channel. A source that serves both `file` and `use-original` counts under
/// `file`; one that was uploaded counts under `upload`, whatever reads it.
#[derive(Serialize, JsonSchema)]
struct ChannelSizes {
    #[serde(rename = "iiif-img")]
    image: i64,
    thumbs: i64,
    #[serde(rename = "iiif-av")]
    av: i64,
    file: i64,
    upload: i64,
}

impl From<StoredBytes> for ChannelSizes {
    fn from(StoredBytes { image, thumbs, av, file, upload, .. }: StoredBytes) -> Self {
        Self { image, thumbs, av, file, upload }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct CustomerStorage {
    number_of_stored_images: i64,
    total_size_of_stored_images: i64,
    total_size_of_thumbnails: i64,
    number_of_stored_adjuncts: i64,
    total_size_of_stored_adjuncts: i64,
    size_by_channel: ChannelSizes,
    /// The PDFs and zips of named queries. They belong to no space.
    #[serde(skip_serializing_if = "Option::is_none")]
    stored_downloads: Option<StoredDownloads>,
    last_calculated: String,
    storage_policy: String,
}

#[derive(Serialize, JsonSchema)]
struct StoredDownloads {
    number: i64,
    size: i64,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ImageStorage {
    size: i64,
    thumbnail_size: i64,
    adjunct_size: i64,
    size_by_channel: ChannelSizes,
    last_checked: String,
    checking_in_progress: bool,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct StoragePolicy {
    maximum_number_of_stored_images: i64,
    maximum_total_size_of_stored_images: i64,
}

async fn totals(call: &Call) -> ApiResult<Resource<CustomerStorage>> {
    let customer = call.customer()?;
    let space = call.optional_space()?;
    let conn = &mut *call.conn().await?;
    let (held, updated) = usage::get(conn, customer, space).await?;
    let stored_downloads = match space {
        Some(_) => None,
        None => {
            let (number, size) = projections::totals(conn, customer).await?;
            Some(StoredDownloads { number, size })
        }
    };
    let fields = CustomerStorage {
        number_of_stored_images: held.assets,
        total_size_of_stored_images: held.bytes.of_assets(),
        total_size_of_thumbnails: held.bytes.thumbs,
        number_of_stored_adjuncts: held.adjuncts,
        total_size_of_stored_adjuncts: held.bytes.adjuncts,
        size_by_channel: held.bytes.into(),
        stored_downloads,
        last_calculated: format_time(updated),
        storage_policy: policy(call, &call.settings().customer(customer).storage_policy)?.id,
    };
    Ok(Resource::new(call.url(), "vocab:CustomerStorage", fields))
}

async fn of_asset(call: &Call) -> ApiResult<Resource<ImageStorage>> {
    let asset = assets::get(&mut *call.conn().await?, &call.asset()?).await?;
    let (bytes, adjuncts) =
        (asset.usage().bytes, adjuncts::list(&mut *call.conn().await?, &asset.id).await?);
    let fields = ImageStorage {
        size: bytes.of_assets(),
        thumbnail_size: bytes.thumbs,
        adjunct_size: adjuncts.iter().map(|adjunct| adjunct.usage().bytes.adjuncts).sum(),
        size_by_channel: bytes.into(),
        last_checked: format_time(
            asset.outputs.as_ref().map_or(asset.created, |outputs| outputs.built),
        ),
        checking_in_progress: asset.is_ingesting(),
    };
    Ok(Resource::new(
        format!("{}/storage", call.urls().asset(&asset.id)),
        "vocab:ImageStorage",
        fields,
    ))
}

fn policy(call: &Call, name: &str) -> ApiResult<Resource<StoragePolicy>> {
    let quota = call.settings().storage_policy(name).ok_or(ApiError::NotFound("storage policy"))?;
    let fields = StoragePolicy {
        maximum_number_of_stored_images: quota.max_assets,
        maximum_total_size_of_stored_images: quota.max_bytes,
    };
    Ok(Resource::new(
        format!("{}/storagePolicies/{}", call.urls().api, urls::encode(name)),
        "vocab:StoragePolicy",
        fields,
    ))
}

async fn policies(call: &Call) -> ApiResult<Collection<StoragePolicy>> {
    let all = call.settings().storage_policy_names().into_iter().map(|name| policy(call, name));
    Ok(Paging::of(call).slice(call, all.collect::<ApiResult<Vec<_>>>()?))
}

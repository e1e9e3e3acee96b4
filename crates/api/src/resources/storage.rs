//! What is stored, and the *storage policies*: named quotas, which the operator gives to customers.

use actix_web::web::Data;
use vitrine_catalog::{adjuncts, assets, projections, usage};
use vitrine_domain::{AssetId, SpaceId, format_time, urls};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Name, Page, Paging, Path, Reply, RequestUrl, Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::storage::{CustomerStorage, ImageStorage, StoragePolicy, StoredDownloads};

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/customers/{customer}/storage", totals).summary("Read what a customer stores"),
        Route::get("/customers/{customer}/spaces/{space}/storage", totals)
            .summary("Read what a space stores"),
        Route::get("/customers/{customer}/spaces/{space}/images/{asset}/storage", of_asset)
            .summary("Read what an asset stores"),
        Route::get("/storagePolicies", list_policies).summary("List storage policies").public(),
        Route::get("/storagePolicies/{name}", get_policy).summary("Read a storage policy").public(),
    ]
}

async fn totals(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    RequestUrl(url): RequestUrl,
    Path(space): Path<Option<SpaceId>>,
) -> ApiResult<Reply<CustomerStorage>> {
    let mut conn = customer.conn().await?;
    let (usage, updated) = usage::get(&mut conn, customer.id, space).await?;
    let stored_downloads = match space {
        // A named query can draw on many spaces, so its PDF belongs to none.
        Some(_) => None,
        None => {
            let (number, size) = projections::totals(&mut conn, customer.id).await?;
            Some(StoredDownloads { number, size })
        }
    };
    let policy_name = platform.settings.customer(customer.id).storage_policy;
    let fields = CustomerStorage {
        number_of_stored_images: usage.assets,
        total_size_of_stored_images: usage.bytes.of_assets(),
        total_size_of_thumbnails: usage.bytes.thumbs,
        number_of_stored_adjuncts: usage.adjuncts,
        total_size_of_stored_adjuncts: usage.bytes.adjuncts,
        size_by_channel: usage.bytes.into(),
        stored_downloads,
        last_calculated: format_time(updated),
        storage_policy: policy_resource(&platform, &policy_name)?.url,
    };
    Ok(Reply(Resource::new(url, "vocab:CustomerStorage", fields)))
}

async fn of_asset(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<AssetId>,
) -> ApiResult<Reply<ImageStorage>> {
    let mut conn = customer.conn().await?;
    let asset = assets::get(&mut conn, &id).await?;
    let adjuncts = adjuncts::list(&mut conn, &id).await?;
    let bytes = asset.usage().bytes;
    // Sizes are recorded as the files are made, so the last ingest is the last check.
    let last_checked = asset.outputs.as_ref().map_or(asset.created, |outputs| outputs.built);
    let fields = ImageStorage {
        size: bytes.of_assets(),
        thumbnail_size: bytes.thumbs,
        adjunct_size: adjuncts.iter().map(|adjunct| adjunct.usage().bytes.adjuncts).sum(),
        size_by_channel: bytes.into(),
        last_checked: format_time(last_checked),
        checking_in_progress: asset.is_ingesting(),
    };
    let url = format!("{}/storage", platform.urls.asset(&id));
    Ok(Reply(Resource::new(url, "vocab:ImageStorage", fields)))
}

async fn list_policies(platform: Data<Platform>, paging: Paging) -> ApiResult<Page<StoragePolicy>> {
    let mut policies = Vec::new();
    for name in platform.settings.storage_policy_names() {
        policies.push(policy_resource(&platform, name)?);
    }
    Ok(paging.page_of(policies))
}

async fn get_policy(
    platform: Data<Platform>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Reply<StoragePolicy>> {
    Ok(Reply(policy_resource(&platform, &name)?))
}

fn policy_resource(platform: &Platform, name: &str) -> ApiResult<Resource<StoragePolicy>> {
    let quota =
        platform.settings.storage_policy(name).ok_or(ApiError::NotFound("storage policy"))?;
    let url = format!("{}/storagePolicies/{}", platform.urls.api, urls::encode(name));
    let fields = StoragePolicy {
        maximum_number_of_stored_images: quota.max_assets,
        maximum_total_size_of_stored_images: quota.max_bytes,
    };
    Ok(Resource::new(url, "vocab:StoragePolicy", fields))
}

//! One asset at a time. A write here is *direct*: it waits for the ingest, and answers with the result.

mod grant;
mod metadata;
mod used_by;

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use uuid::Uuid;
use vitrine_catalog::assets;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::{AssetId, SpaceId};
use vitrine_registration::{Member, UploadOptions, await_outcome, submit, upload};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, Path, Query, RawBody,
    Reply, Route, Saved,
};
use vitrine_runtime::{IngestWaiter, Platform};
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;

use super::id_lists::DeleteFrom;

/// The source could not be ingested, or the customer is over its quota.
const INGEST_FAILURES: &[u16] = &[500, 507];

pub fn routes() -> Vec<Route> {
    let one = "/customers/{customer}/spaces/{space}/images/{asset}";
    vec![
        Route::post("/customers/{customer}/spaces/{space}/images", create)
            .summary("Create an asset, minting its id if need be")
            .may_fail_with(&[409])
            .may_fail_with(INGEST_FAILURES),
        Route::get(one, get).summary("Read an asset"),
        Route::put(one, put)
            .summary("Create or update an asset, and process it")
            .may_fail_with(INGEST_FAILURES),
        Route::post(one, put).summary("The same as PUT").may_fail_with(INGEST_FAILURES),
        Route::patch(one, patch)
            .summary("Change an asset; a new origin, channel or size limit processes it")
            .may_fail_with(INGEST_FAILURES),
        Route::delete(one, delete).summary("Delete an asset"),
        Route::post("/customers/{customer}/spaces/{space}/images/{asset}/reingest", reingest)
            .summary("Process an asset again")
            .may_fail_with(INGEST_FAILURES),
        Route::put("/customers/{customer}/spaces/{space}/images/{asset}/source", put_source)
            .summary("Create or update an asset from the bytes in the body, and process it")
            .may_fail_with(INGEST_FAILURES),
        Route::get("/customers/{customer}/spaces/{space}/images/{asset}/usedBy", used_by::get)
            .summary("List the stored Manifests that paint the asset"),
        Route::get("/customers/{customer}/spaces/{space}/images/{asset}/metadata", metadata::get)
            .summary("Read the details of the latest transcode"),
        Route::post("/customers/{customer}/spaces/{space}/images/{asset}/grant", grant::create)
            .summary("Sign an expiring URL prefix that opens the asset"),
    ]
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<AssetId>,
) -> ApiResult<Reply<Image>> {
    let mut conn = customer.conn().await?;
    let asset = assets::get(&mut conn, &id).await?;
    Ok(Reply(Image::resource(&platform.urls, asset)))
}

async fn create(
    platform: Data<Platform>,
    waiter: Data<IngestWaiter>,
    customer: AuthorisedCustomer,
    Json(input): Json<ImageInput>,
    Path(space): Path<SpaceId>,
) -> ApiResult<Created<Image>> {
    let name = input.id().map_or_else(|| Uuid::new_v4().to_string(), Into::into);
    let id = AssetId::within(customer.id, space, &name)?;
    let saved = write(&platform, &waiter, id, input, ExpectedAsset::New).await?;
    Ok(Created(saved.resource))
}

async fn put(
    platform: Data<Platform>,
    waiter: Data<IngestWaiter>,
    JsonUpdate(input): JsonUpdate<ImageInput>,
    Path(id): Path<AssetId>,
) -> ApiResult<Saved<Image>> {
    write(&platform, &waiter, id, input, ExpectedAsset::Any).await
}

async fn patch(
    platform: Data<Platform>,
    waiter: Data<IngestWaiter>,
    JsonUpdate(input): JsonUpdate<ImageInput>,
    Path(id): Path<AssetId>,
) -> ApiResult<Reply<Image>> {
    let saved = write(&platform, &waiter, id, input, ExpectedAsset::Existing).await?;
    Ok(Reply(saved.resource))
}

async fn write(
    platform: &Platform,
    waiter: &IngestWaiter,
    id: AssetId,
    input: ImageInput,
    expect: ExpectedAsset,
) -> ApiResult<Saved<Image>> {
    input.check_names(&id)?;
    let customer = id.customer;
    let members = vec![Member::new(id, input)];
    let (registered, _) = submit(platform, customer, members, expect, Dispatch::Direct).await?;
    await_outcome(platform, waiter, registered).await
}

async fn put_source(
    platform: Data<Platform>,
    waiter: Data<IngestWaiter>,
    request: HttpRequest,
    RawBody(payload): RawBody,
    Path(id): Path<AssetId>,
    Query(options): Query<UploadOptions>,
) -> ApiResult<Saved<Image>> {
    upload(&platform, &waiter, id, options, &request, payload).await
}

async fn reingest(
    platform: Data<Platform>,
    waiter: Data<IngestWaiter>,
    customer: AuthorisedCustomer,
    Path(id): Path<AssetId>,
) -> ApiResult<Reply<Image>> {
    let queueing = customer.locked(async |conn, lock| {
        let stored = assets::get(conn, &id).await?;
        assets::reingest(conn, lock, &[stored], Dispatch::Direct).await
    });
    let registered = queueing.await?;
    let saved = await_outcome(&platform, &waiter, registered).await?;
    Ok(Reply(saved.resource))
}

async fn delete(
    customer: AuthorisedCustomer,
    Path(id): Path<AssetId>,
    _: Query<DeleteFrom>,
) -> ApiResult<HttpResponse> {
    let deleted =
        customer.locked(async |conn, lock| assets::delete(conn, lock, &[id]).await).await?;
    if deleted == 0 {
        return Err(ApiError::NotFound("asset"));
    }
    // Released clients get 200 here, though other deletions answer 204.
    Ok(HttpResponse::Ok().finish())
}

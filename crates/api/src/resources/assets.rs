//! One asset at a time.

mod grant;
mod metadata;
pub mod source;
mod used_by;

use actix_web::HttpResponse;
use uuid::Uuid;
use vitrine_catalog::assets::{self, Dispatch, Expect};
use vitrine_domain::AssetId;

use super::prelude::*;
use vitrine_hydra::assets::body::Image;
use vitrine_hydra::assets::input::ImageInput;
use vitrine_hydra::assets::submit::{self, outcome};

const WRITTEN: &[u16] = &[200, 201, 500, 507];

pub fn routes() -> Vec<Route> {
    vec![
        Route::with(
            Method::POST,
            path!(S "/images"),
            "Create an asset, minting its id if need be",
            create,
        )
        .gives(&[201, 409, 500, 507]),
        Route::get(path!(A), "Read an asset", get),
        Route::with(Method::PUT, path!(A), "Create or update an asset, and process it", put)
            .gives(WRITTEN),
        Route::with(Method::POST, path!(A), "The same as PUT", put).gives(WRITTEN),
        Route::with(
            Method::PATCH,
            path!(A),
            "Change an asset; a new origin, channel or size limit processes it",
            patch,
        )
        .gives(&[200, 500, 507]),
        Route::new(Method::DELETE, path!(A), "Delete an asset", delete).takes(&["deleteFrom"]),
        Route::new(Method::POST, path!(A "/reingest"), "Process an asset again", reingest)
            .gives(&[200, 500, 507]),
        Route::with(
            Method::PUT,
            path!(A "/source"),
            "Create or update an asset from the bytes in the body, and process it",
            source::put,
        )
        .gives(WRITTEN)
        .takes(source::PARAMETERS),
        Route::get(
            path!(A "/usedBy"),
            "List the stored Manifests that paint the asset",
            used_by::get,
        ),
        Route::get(path!(A "/metadata"), "Read the details of the latest transcode", metadata::get),
        Route::with(
            Method::POST,
            path!(A "/grant"),
            "Sign an expiring URL prefix that opens the asset",
            grant::create,
        ),
    ]
}

async fn get(call: &Call) -> ApiResult<Resource<Image>> {
    Ok(Image::resource(call.urls(), assets::get(&mut *call.conn().await?, &call.asset()?).await?))
}

async fn create(call: &Call, Json(input): Json<ImageInput>) -> ApiResult<Resource<Image>> {
    let name = input.id().map_or_else(|| Uuid::new_v4().to_string(), Into::into);
    write(call, AssetId::within(call.customer()?, call.space()?, &name)?, input, Expect::New).await
}

async fn put(call: &Call, Json(input): Json<ImageInput>) -> ApiResult<Resource<Image>> {
    call.check_echoed_id()?;
    write(call, call.asset()?, input, Expect::Any).await
}

async fn patch(call: &Call, Json(input): Json<ImageInput>) -> ApiResult<Resource<Image>> {
    call.check_echoed_id()?;
    write(call, call.asset()?, input, Expect::Existing).await
}

async fn write(
    call: &Call,
    id: AssetId,
    input: ImageInput,
    expect: Expect,
) -> ApiResult<Resource<Image>> {
    input.check_names(&id)?;
    let (registered, _) =
        submit::submit(call, vec![input.member(id)], expect, Dispatch::Direct).await?;
    outcome(call, registered).await
}

async fn reingest(call: &Call) -> ApiResult<Resource<Image>> {
    let id = call.asset()?;
    let registered = call.locked(async |conn, lock| {
        let stored = assets::get(conn, &id).await?;
        assets::reingest(conn, lock, &[stored], Dispatch::Direct).await
    });
    outcome(call, registered.await?).await
}

async fn delete(call: &Call) -> ApiResult<HttpResponse> {
    let ids = [call.asset()?];
    match call.locked(async |conn, lock| assets::delete(conn, lock, &ids).await).await? {
        0 => Err(ApiError::NotFound("asset")),
        _ => Ok(HttpResponse::Ok().finish()),
    }
}

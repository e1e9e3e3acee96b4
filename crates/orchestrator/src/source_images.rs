//! The IIIF REST extension, with which a client puts, gets and deletes a source image at the base URI
//! of its image service.
//!
//! These requests need a key of the management API. A login session never counts.

use std::slice;
use std::time::{Duration, Instant};

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::{HttpResponse, web};
use serde_json::json;
use vitrine_catalog::assets::staged_uploads::{self, UploadOutcome};
use vitrine_catalog::assets::{self};
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_catalog::spaces;
use vitrine_domain::asset::Asset;
use vitrine_domain::job::StagedUpload;
use vitrine_domain::outputs::{Blob, OriginalLocation};
use vitrine_domain::{AssetId, CustomerId, MediaKind, MediaType, SpaceId};
use vitrine_runtime::{Platform, Uploads};

use crate::blob_response::{self, BlobBody};
use crate::error::{Error, Result};
use crate::headers::{self, Caching, NO_STORE};
use crate::request::DeliveryRequest;
use crate::route::{AssetAddress, ServiceAddress, ServiceKind};
use crate::{conditional, images};

const MIN_POLL_INTERVAL: Duration = Duration::from_millis(10);
const MAX_POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Whether the request has `Authorization: Basic`, be the key right or wrong.
pub fn has_api_key(request: &DeliveryRequest<'_>) -> bool {
    let scheme = request.header(header::AUTHORIZATION).and_then(|value| value.get(..6));
    scheme.is_some_and(|scheme| scheme.eq_ignore_ascii_case("basic "))
}

/// Checks that the request's key is that of `customer` or of an administrator.
async fn authorise(request: &DeliveryRequest<'_>, customer: &str) -> Result<CustomerId> {
    let key = request.header(header::AUTHORIZATION).and_then(KeyPair::from_basic);
    let key = key.ok_or(Error::ApiKeyNeeded)?;
    let mut conn = request.app.platform.database.get().await?;
    let caller = keys::authenticate(&mut conn, &key).await?.ok_or(Error::ApiKeyNeeded)?;
    // Looking up a customer's name takes a connection of its own.
    drop(conn);
    match request.app.asset_cache.customer_id(customer).await {
        found if caller == CustomerId::ADMIN => found,
        Ok(wanted) if wanted == caller => Ok(wanted),
        // Anyone else gets the same answer whether or not the other customer exists.
        Ok(_) | Err(Error::NotFound(_) | Error::Catalog(vitrine_catalog::Error::NotFound(_))) => {
            Err(Error::Status(StatusCode::FORBIDDEN, "the key is another customer's".into()))
        }
        Err(error) => Err(error),
    }
}

async fn authorise_asset(
    request: &DeliveryRequest<'_>,
    address: AssetAddress<'_>,
) -> Result<AssetId> {
    let customer = authorise(request, address.customer).await?;
    Ok(AssetId { customer, space: address.space, name: address.name.into() })
}

/// The public document that says which methods a space supports.
pub async fn capabilities(
    request: &DeliveryRequest<'_>,
    customer: &str,
    space: SpaceId,
) -> Result<HttpResponse> {
    let customer = request.app.asset_cache.customer_id(customer).await?;
    let mut conn = request.app.platform.database.get().await?;
    // The space is read only to give 404 if there is none.
    spaces::get(&mut conn, customer, space).await?;
    drop(conn);
    let body = json!({
        "@context": [
            "http://iiif.io/api/image-api/context.json",
            "http://iiif.io/api/image/ext/rest.json",
        ],
        "@id": request.public_host()?.requested_url(),
        "http_delete": "true",
        "http_get": "true",
        "http_head": "true",
        "http_post": "true",
        "http_put": "true",
    });
    Ok(HttpResponse::Ok().insert_header((header::CACHE_CONTROL, NO_STORE)).json(body))
}

/// Answers with the source itself where it is kept, and otherwise with the pyramid made from it.
pub async fn get(request: &DeliveryRequest<'_>, address: AssetAddress<'_>) -> Result<HttpResponse> {
    const NO_SOURCE: Error = Error::NotFound("source image");
    let id = authorise_asset(request, address).await?;
    let platform = &request.app.platform;
    let mut conn = platform.database.get().await?;
    let asset = assets::get(&mut conn, &id).await?;
    drop(conn);
    if !matches!(asset.media_type.kind(), MediaKind::Image | MediaKind::Pdf) {
        return Err(NO_SOURCE);
    }
    let outputs = asset.outputs.as_ref().ok_or(NO_SOURCE)?;
    let source = match &outputs.original {
        Some(original) => Some(original.place.clone()),
        // An upload is kept while it is the source of what the asset serves.
        None => outputs.source.map(|upload| OriginalLocation::Stored(upload.folder)),
    };
    let (object, media_type) = match source {
        Some(place) => (platform.original_object(&place)?, asset.media_type.clone()),
        None if asset.page(1).is_some_and(|page| page.index.is_some()) => {
            let pyramid = platform.store.object(outputs.folder, Blob::Pyramid(1));
            (pyramid, MediaType::stored("image/tiff".into()))
        }
        None => return Err(NO_SOURCE),
    };
    let version = outputs.folder.id.simple();
    // Without a key, the same URL redirects to info.json.
    let head = blob_response::head(request, Caching::Never, version, outputs.built, &media_type)
        .with(header::VARY, HeaderValue::from_static("Authorization"));
    let length = object.metadata().await?.size;
    blob_response::send(request, head, BlobBody::Stored { object, length }).await
}

pub async fn delete(
    request: &DeliveryRequest<'_>,
    address: AssetAddress<'_>,
) -> Result<HttpResponse> {
    let id = authorise_asset(request, address).await?;
    let ids = slice::from_ref(&id);
    let database = &request.app.platform.database;
    let deleted_count = database
        .locked(id.customer, async |conn, lock| assets::delete(conn, lock, ids).await)
        .await?;
    if deleted_count == 0 {
        return Err(Error::NotFound("asset"));
    }
    // The client's next request may arrive before the notification does.
    request.app.asset_cache.forget(&id);
    Ok(HttpResponse::NoContent().insert_header((header::CACHE_CONTROL, NO_STORE)).finish())
}

/// Stores the body, and waits for an engine to ingest it. If that fails, the asset is unchanged.
pub async fn put(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let platform = &request.app.platform;
    // Whatever can be refused from the headers is refused before the body is read.
    let customer = authorise(request, address.customer).await?;
    let id = AssetId::new(customer, address.space, address.name).map_err(Error::bad_request)?;
    let mut conn = platform.database.get().await?;
    spaces::get(&mut conn, customer, id.space).await?;
    let existing = assets::get_many(&mut conn, customer, slice::from_ref(&id)).await?.pop();
    // The upload may take a long time.
    drop(conn);
    let media_type = image_media_type(request)?.to_string();
    let if_none_match = request.header(header::IF_NONE_MATCH).into_iter();
    let etags: Vec<_> =
        if_none_match.flat_map(conditional::etags_in).map(|etag| etag.trim_matches('"')).collect();
    if existing.is_some_and(|asset| matches_any_etag(&asset, &etags)) {
        return Err(precondition_failed());
    }

    let mut uploads = Uploads::new(platform, customer);
    let received = uploads.receive(request.http, payload).await?;
    let staged = StagedUpload {
        asset: id.clone(),
        upload: received.upload,
        media_type,
        // Another client may create the asset meanwhile, so the job checks `*` again.
        only_new: etags.contains(&"*"),
    };
    queue_ingest(request, staged.clone(), uploads).await?;
    let status = wait_for_ingest(platform, &staged).await?;
    // The info.json below must be that of the new image, and the notification may not be here yet.
    request.app.asset_cache.forget(&id);

    let service =
        ServiceAddress { kind: ServiceKind::Main, version: None, asset: address, page: None };
    let location = images::service_url(request, service, "")?;
    let mut response = HttpResponse::build(status);
    response
        .insert_header((header::LOCATION, headers::value(location)))
        .insert_header((HeaderName::from_static("content-md5"), received.md5))
        .insert_header((header::CACHE_CONTROL, NO_STORE));
    // A replacement keeps its channels, which need not include an image service.
    Ok(match images::info_body(request, service).await {
        Ok(info) if status == StatusCode::CREATED => {
            response.content_type("application/json").body(info)
        }
        _ => response.finish(),
    })
}

fn image_media_type(request: &DeliveryRequest<'_>) -> Result<MediaType> {
    match request.header(header::CONTENT_TYPE).map(str::parse::<MediaType>) {
        Some(Ok(media_type)) if media_type.kind() == MediaKind::Image => Ok(media_type),
        _ => Err(unsupported_media_type("Content-Type must be an image type")),
    }
}

/// Whether one of `etags`, which are without their quotes, is `*` or the one that [`get`] gives.
fn matches_any_etag(asset: &Asset, etags: &[&str]) -> bool {
    let current = asset.outputs.as_ref().map(|outputs| outputs.folder.id.simple().to_string());
    etags.iter().any(|&etag| etag == "*" || current.as_deref() == Some(etag))
}

/// Commits the job that ingests the upload, which from then on is the job's to delete.
async fn queue_ingest(
    request: &DeliveryRequest<'_>,
    staged: StagedUpload,
    uploads: Uploads,
) -> Result<()> {
    let platform = &request.app.platform;
    let quota = platform.settings.customer_settings(staged.asset.customer).quota;
    let database = platform.database.clone();
    // This is a task of its own, since a client that left between the two steps would otherwise
    // take with it an upload that a job already names.
    let task = request.app.runtime.spawn(async move {
        let mut conn = database.get().await?;
        staged_uploads::begin(&mut conn, quota, &staged).await?;
        uploads.hand_over();
        Ok(())
    });
    task.await.map_err(Error::internal)?
}

/// Gives 201 once the ingest has succeeded, or 202 if it goes on for longer than a request may wait.
async fn wait_for_ingest(platform: &Platform, staged: &StagedUpload) -> Result<StatusCode> {
    let max_wait = platform.settings.orchestrator.wait_seconds.0;
    let started = Instant::now();
    loop {
        // A small image is noticed at once, and a large one costs few queries.
        let interval = (started.elapsed() / 10).clamp(MIN_POLL_INTERVAL, MAX_POLL_INTERVAL);
        tokio::time::sleep(interval).await;
        match read_outcome(platform, staged).await {
            Ok(UploadOutcome::Accepted) => return Ok(StatusCode::CREATED),
            Ok(UploadOutcome::Overtaken) => return Err(precondition_failed()),
            Ok(UploadOutcome::Failed(failure)) if failure.over_quota => {
                return Err(Error::Status(StatusCode::SERVICE_UNAVAILABLE, failure.message));
            }
            Ok(UploadOutcome::Failed(failure)) => {
                return Err(unsupported_media_type(failure.message));
            }
            // The job is committed, so a failure to ask about it is no failure of the upload.
            Ok(UploadOutcome::Pending) | Err(_) => {}
        }
        if started.elapsed() > max_wait || platform.shutdown.is_cancelled() {
            return Ok(StatusCode::ACCEPTED);
        }
    }
}

async fn read_outcome(
    platform: &Platform,
    staged: &StagedUpload,
) -> vitrine_catalog::Result<UploadOutcome> {
    let mut conn = platform.database.get().await?;
    staged_uploads::outcome(&mut conn, staged).await
}

fn unsupported_media_type(reason: impl ToString) -> Error {
    Error::Status(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason.to_string())
}

fn precondition_failed() -> Error {
    let reason = "If-None-Match matches the image that is there";
    Error::Status(StatusCode::PRECONDITION_FAILED, reason.into())
}

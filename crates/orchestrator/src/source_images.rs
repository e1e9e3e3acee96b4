//! The IIIF REST extension for source images, under the management API's keys.

use std::time::{Duration, Instant};

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};
use actix_web::{HttpResponse, web};
use serde_json::json;
use vitrine_catalog::assets::trial::{self, Verdict};
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_catalog::{assets, spaces};
use vitrine_domain::asset::Asset;
use vitrine_domain::job::Trial;
use vitrine_domain::outputs::{Blob, Place};
use vitrine_domain::{AssetId, CustomerId, MediaKind, MediaType, SpaceId};
use vitrine_runtime::Uploads;

use crate::dispatch::Call;
use crate::download::{self, Body};
use crate::error::{Error, Result};
use crate::images;
use crate::response::{Caching, value};
use crate::route::{Address, Service, ServiceKind};
use crate::site::Site;

pub fn has_key(call: &Call<'_>) -> bool {
    call.header(header::AUTHORIZATION).is_some_and(|value| {
        value.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case("basic "))
    })
}

async fn authorise(call: &Call<'_>, customer: &str) -> Result<CustomerId> {
    let pair =
        call.header(header::AUTHORIZATION).and_then(KeyPair::from_basic).ok_or(Error::NoKey)?;
    let caller = keys::authenticate(&mut *call.app.platform.database.get().await?, &pair)
        .await?
        .ok_or(Error::NoKey)?;
    match call.app.records.customer(customer).await {
        found if caller == CustomerId::ADMIN => found,
        Ok(wanted) if wanted == caller => Ok(wanted),
        Ok(_) | Err(Error::NotFound(_) | Error::Catalog(vitrine_catalog::Error::NotFound(_))) => {
            Err(Error::Status(StatusCode::FORBIDDEN, "the key is another customer's".into()))
        }
        Err(error) => Err(error),
    }
}

async fn authorise_asset(call: &Call<'_>, address: Address<'_>) -> Result<AssetId> {
    Ok(AssetId {
        customer: authorise(call, address.customer).await?,
        space: address.space,
        name: address.name.into(),
    })
}

pub async fn capabilities(call: &Call<'_>, customer: &str, space: SpaceId) -> Result<HttpResponse> {
    let customer = call.app.records.customer(customer).await?;
    spaces::get(&mut *call.app.platform.database.get().await?, customer, space).await?;
    Ok(HttpResponse::Ok().insert_header((header::CACHE_CONTROL, "no-store")).json(json!({
        "@context": ["http://iiif.io/api/image-api/context.json", "http://iiif.io/api/image/ext/rest.json"],
        "@id": Site::of(call)?.requested(call),
        "http_delete": "true", "http_get": "true", "http_head": "true", "http_post": "true", "http_put": "true",
    })))
}

fn version(asset: &Asset) -> Option<String> {
    asset.outputs.as_ref().map(|outputs| outputs.folder.id.simple().to_string())
}

/// The source itself where it is kept, and otherwise the pyramid.
pub async fn get(call: &Call<'_>, address: Address<'_>) -> Result<HttpResponse> {
    let (id, platform) = (authorise_asset(call, address).await?, &call.app.platform);
    let asset = assets::get(&mut *platform.database.get().await?, &id).await?;
    let outputs = asset
        .outputs
        .as_ref()
        .filter(|_| matches!(asset.media_type.kind(), MediaKind::Image | MediaKind::Pdf))
        .ok_or(Error::NotFound("source image"))?;
    let kept = outputs
        .original
        .as_ref()
        .map(|original| original.place.clone())
        .or(outputs.source.map(|upload| Place::Stored(upload.folder)));
    let (object, media_type) = match kept {
        Some(place) => (platform.original(&place)?, asset.media_type.clone()),
        None if asset.page(1).is_some_and(|page| page.index.is_some()) => (
            platform.store.object(outputs.folder, Blob::Pyramid(1)),
            MediaType::stored("image/tiff".into()),
        ),
        None => return Err(Error::NotFound("source image")),
    };
    let head = download::head(
        call,
        Caching::Never,
        outputs.folder.id.simple(),
        outputs.built,
        &media_type,
    )
    .with(header::VARY, value("Authorization".into()));
    let length = object.metadata().await?.size;
    download::send(call, head, Body::Stored(object, length)).await
}

pub async fn delete(call: &Call<'_>, address: Address<'_>) -> Result<HttpResponse> {
    let id = [authorise_asset(call, address).await?];
    if call
        .app
        .platform
        .database
        .locked(id[0].customer, async |conn, lock| assets::delete(conn, lock, &id).await)
        .await?
        == 0
    {
        return Err(Error::NotFound("asset"));
    }
    call.app.records.forget(&id[0]);
    Ok(HttpResponse::NoContent().insert_header((header::CACHE_CONTROL, "no-store")).finish())
}

fn unsupported(reason: impl ToString) -> Error {
    Error::Status(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason.to_string())
}

fn precondition_failed() -> Error {
    Error::Status(
        StatusCode::PRECONDITION_FAILED,
        "If-None-Match matches the image that is there".into(),
    )
}

pub async fn put(
    call: &mut Call<'_>,
    address: Address<'_>,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let platform = &call.app.platform;
    let id = AssetId::new(authorise(call, address.customer).await?, address.space, address.name)
        .map_err(Error::bad)?;
    let mut conn = platform.database.get().await?;
    spaces::get(&mut conn, id.customer, id.space).await?;
    let before = assets::get_many(&mut conn, id.customer, std::slice::from_ref(&id)).await?.pop();
    drop(conn);
    let media_type = call
        .header(header::CONTENT_TYPE)
        .and_then(|text| text.parse::<MediaType>().ok())
        .filter(|sent| sent.kind() == MediaKind::Image);
    let media_type =
        media_type.ok_or_else(|| unsupported("Content-Type must be an image type"))?.to_string();
    let tags: Vec<_> = call
        .header(header::IF_NONE_MATCH)
        .into_iter()
        .flat_map(|list| list.split(','))
        .map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"'))
        .collect();
    if before.is_some_and(|before| {
        tags.iter().any(|&tag| tag == "*" || version(&before).as_deref() == Some(tag))
    }) {
        return Err(precondition_failed());
    }

    let mut uploads = Uploads::new(platform, id.customer);
    let received = uploads.receive(call.request, payload).await?;
    let (trial, quota) = (
        Trial {
            asset: id.clone(),
            upload: received.upload,
            media_type,
            only_new: tags.contains(&"*"),
        },
        platform.settings.terms(id.customer).quota,
    );
    // From here a client that leaves must not take the upload with it.
    let (database, begun) = (platform.database.clone(), trial.clone());
    let begin = async move {
        trial::begin(&mut *database.get().await?, quota, &begun).await.map(|()| uploads.hand_over())
    };
    call.app.runtime.spawn(begin).await.map_err(Error::internal)??;

    let started = Instant::now();
    let status = loop {
        tokio::time::sleep(
            (started.elapsed() / 10).clamp(Duration::from_millis(10), Duration::from_millis(500)),
        )
        .await;
        match async { trial::verdict(&mut *platform.database.get().await?, &trial).await }.await {
            Ok(Verdict::Accepted) => break StatusCode::CREATED,
            Ok(Verdict::Overtaken) => return Err(precondition_failed()),
            Ok(Verdict::Failed(failure)) if failure.over_quota => {
                return Err(Error::Status(StatusCode::SERVICE_UNAVAILABLE, failure.message));
            }
            Ok(Verdict::Failed(failure)) => return Err(unsupported(failure.message)),
            _ if started.elapsed() > platform.settings.orchestrator.wait_seconds.0
                || platform.shutdown.is_cancelled() =>
            {
                break StatusCode::ACCEPTED;
            }
            Ok(Verdict::Pending) | Err(_) => {}
        }
    };
    call.app.records.forget(&id);
    let service = Service { kind: ServiceKind::Main, version: None, asset: address, page: None };
    let mut response = HttpResponse::build(status);
    response
        .insert_header((header::LOCATION, value(images::url(call, service, "")?)))
        .insert_header((HeaderName::from_static("content-md5"), received.md5));
    response.insert_header((header::CACHE_CONTROL, "no-store"));
    // A replacement keeps its channels, which need not include an image service.
    Ok(match images::description(call, service).await {
        Ok(description) if status == StatusCode::CREATED => {
            response.content_type("application/json").body(description)
        }
        _ => response.finish(),
    })
}

//! The IIIF Image API: the base URI, info.json and pixels of `iiif-img`, its substitute, and `thumbs`.
//!
//! A viewer makes these requests by the hundred. For a cached asset and a stored tile they need no
//! query and no decoding, so mind every allocation and `await` that is added here.

use std::borrow::Cow;
use std::fmt::Write;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use vitrine_domain::access::{AllowedRequest, ImageView};
use vitrine_domain::channel::Channel;
use vitrine_domain::manifest::{AuthServices, ProbeTarget};
use vitrine_domain::paths::PathParts;
use vitrine_domain::urls;
use vitrine_iiif::info::{ImageService, Level};
use vitrine_iiif::{Dialect, Dimensions, ImageRequest, Rect, Version};

use crate::accept::Accept;
use crate::access::{self, SessionCredential};
use crate::asset_cache::CachedAsset;
use crate::error::{Error, Result};
use crate::headers::{self, Caching, VARY_JSON};
use crate::render::{OutputOptions, StoredPage};
use crate::request::DeliveryRequest;
use crate::response::{self, ResponseHead};
use crate::route::{ServiceAddress, ServiceKind};

/// An image service that the asset does offer.
struct OfferedService<'a> {
    page: StoredPage<'a>,
    /// The page's size, limits and thumbnails, as this service shows them.
    view: Cow<'a, ImageView>,
    level: Level,
}

/// Finds the service on the asset, or gives the 404 that says what is missing.
fn find_service<'a>(
    cached: &'a CachedAsset,
    service: ServiceAddress<'_>,
) -> Result<OfferedService<'a>> {
    let is_thumbs = service.kind == ServiceKind::Thumbs;
    let channel = if is_thumbs { Channel::Thumbs } else { Channel::Image };
    let outputs = cached.outputs_for(channel)?;
    let number = service.page.unwrap_or(1);
    let (page, view) = cached.page(number).ok_or(Error::NotFound("page"))?;
    let view = match service.kind {
        ServiceKind::Thumbs if view.thumbnails.listed.is_empty() => {
            return Err(Error::NotFound("thumbnail"));
        }
        // A page that was ingested for thumbnails alone has no tile index.
        ServiceKind::Main | ServiceKind::Substitute if page.index.is_none() => {
            return Err(Error::NotFound("image service"));
        }
        ServiceKind::Substitute => {
            Cow::Owned(view.substitute().ok_or(Error::NotFound("substitute service"))?)
        }
        ServiceKind::Main | ServiceKind::Thumbs => Cow::Borrowed(view),
    };
    let level = if is_thumbs { Level::Zero } else { Level::Two { max_width: view.limits.max } };
    Ok(OfferedService { page: StoredPage { outputs, number, page }, view, level })
}

/// The service's id, followed by `suffix`.
pub fn service_url(
    request: &DeliveryRequest<'_>,
    service: ServiceAddress<'_>,
    suffix: &str,
) -> Result<String> {
    let mut asset_path = urls::encode(service.asset.name).to_string();
    if let Some(page) = service.page {
        let _ = write!(asset_path, "/pages/{page}");
    }
    if service.kind == ServiceKind::Substitute {
        asset_path += "/substitute";
    }
    asset_path += suffix;
    // The default version has no prefix, whether or not the request had one.
    let version_prefix = match service.version {
        Some(version) if version != request.settings().image_version => version.prefix(),
        _ => "",
    };
    let public_host = request.public_host()?;
    let parts = PathParts {
        prefix: if service.kind == ServiceKind::Thumbs { "thumbs" } else { "iiif-img" },
        version: version_prefix,
        customer: service.asset.customer,
        space: &service.asset.space.to_string(),
        asset_path: &asset_path,
    };
    Ok(public_host.asset_url(request.grant, parts))
}

/// The `Link` header that names a service's compliance level.
fn profile_link(level: Level, version: Version) -> HeaderValue {
    // The four values are built at compile time, since every tile carries one.
    macro_rules! link {
        ($profile:literal) => {
            const {
                HeaderValue::from_static(concat!(
                    "<http://iiif.io/api/image/",
                    $profile,
                    ".json>;rel=\"profile\""
                ))
            }
        };
    }
    match (version, level) {
        (Version::V2, Level::Zero) => link!("2/level0"),
        (Version::V2, Level::Two { .. }) => link!("2/level2"),
        (Version::V3, Level::Zero) => link!("3/level0"),
        (Version::V3, Level::Two { .. }) => link!("3/level2"),
    }
}

/// Answers a service's base URI.
pub async fn redirect_to_info(
    request: &mut DeliveryRequest<'_>,
    service: ServiceAddress<'_>,
) -> Result<HttpResponse> {
    let cached = request.find_asset(service.asset).await?;
    // A service that does not exist gets 404 here, and not a redirect to one.
    find_service(&cached, service)?;
    let location = service_url(request, service, "/info.json")?;
    let mut response = response::redirect(StatusCode::SEE_OTHER, location);
    // With an API key, the same URL gives the source image.
    response.headers_mut().insert(header::VARY, HeaderValue::from_static("Authorization"));
    Ok(response)
}

struct InfoJson {
    body: Vec<u8>,
    level: Level,
    /// Whether it offers Authentication 1.0, under which its status depends on who asks.
    uses_auth_1: bool,
}

async fn build_info(
    request: &DeliveryRequest<'_>,
    cached: &CachedAsset,
    service: ServiceAddress<'_>,
    version: Version,
) -> Result<InfoJson> {
    let OfferedService { view, level, .. } = find_service(cached, service)?;
    let has_grant = access::has_grant(request, cached).await?;
    let mut auth_services = Vec::new();
    let mut uses_auth_1 = false;
    // A grant already opens the image, so its viewer is offered no login.
    if !has_grant && service.kind == ServiceKind::Main && view.limits.restricted {
        let asset = &cached.asset;
        let public_host = request.public_host()?;
        let customer = request.app.access_cache.customer(asset.id.customer).await?;
        let roles = asset.guard().unwrap_or_default();
        let offered = AuthServices::new(public_host.links(), &customer.rules, customer.id, roles);
        auth_services.push(offered.probe(&asset.id, ProbeTarget::Page(service.page.unwrap_or(1))));
        uses_auth_1 = customer.settings.auth1;
        if uses_auth_1 {
            auth_services.extend(offered.version_1(public_host.host));
        }
    }
    // A level 0 service has nothing larger than its largest thumbnail, and so gives that size.
    let size = match view.thumbnails.largest_listed() {
        Some(largest) if level == Level::Zero => largest,
        _ => view.size,
    };
    let description = ImageService {
        id: &service_url(request, service, "")?,
        image: size,
        sizes: &view.thumbnails.listed,
        level,
        // `Accept` can choose the version of this document, but only the path that of its pixels.
        pixel_version: service.version.unwrap_or(request.settings().image_version),
        services: &auth_services,
    };
    Ok(InfoJson { body: description.to_json(version), level, uses_auth_1 })
}

/// The body of a service's info.json, in the default version.
pub async fn info_body(
    request: &mut DeliveryRequest<'_>,
    service: ServiceAddress<'_>,
) -> Result<Vec<u8>> {
    let cached = request.find_asset(service.asset).await?;
    let info = build_info(request, &cached, service, request.settings().image_version).await?;
    Ok(info.body)
}

/// Answers a request for an info.json.
pub async fn info(
    request: &mut DeliveryRequest<'_>,
    service: ServiceAddress<'_>,
) -> Result<HttpResponse> {
    let cached = request.find_asset(service.asset).await?;
    let default_version = request.settings().image_version;
    // A document's id must be its URL, and an id never has the default version's prefix.
    if service.version == Some(default_version) {
        find_service(&cached, service)?;
        let location = service_url(request, service, "/info.json")?;
        return Ok(response::redirect(StatusCode::FOUND, location));
    }
    let accept = Accept::of(request.http.headers());
    let asked_version = service.version.or_else(|| accept.version(Version::image_context));
    let version = asked_version.unwrap_or(default_version);
    let InfoJson { body, level, uses_auth_1 } =
        build_info(request, &cached, service, version).await?;

    // Authentication 1.0 tells a viewer to log in by a 401 that has the usual body.
    let is_refused = uses_auth_1
        && !Box::pin(access::may_open_asset(request, &cached, SessionCredential::Token)).await?;
    let caching = if is_refused {
        Caching::Never
    } else if cached.asset.is_restricted() || request.grant.is_some() {
        Caching::Private
    } else {
        Caching::Description
    };
    let vary = if uses_auth_1 {
        HeaderValue::from_static("Accept, Accept-Encoding, Authorization")
    } else {
        VARY_JSON
    };
    let etag = headers::etag_of(&[&body]);
    let content_type = accept.content_type(version, version.image_context());
    let head = ResponseHead::new(request, caching, etag, content_type)
        .with(header::VARY, vary)
        .with(header::LINK, profile_link(level, version));
    if is_refused {
        return Ok(head.with_status(StatusCode::UNAUTHORIZED).body(body));
    }
    let is_public = caching == Caching::Description;
    let head = head.with_custom_headers(cached.custom_headers(is_public));
    Ok(head.body_or_not_modified(request, body))
}

/// Answers a request for a tile, a thumbnail or any other image.
pub async fn pixels(
    request: &mut DeliveryRequest<'_>,
    service: ServiceAddress<'_>,
    wanted: &ImageRequest,
) -> Result<HttpResponse> {
    let cached = request.find_asset(service.asset).await?;
    match pixels_of(request, &cached, service, wanted).await {
        // While notifications were down, a reingest may have replaced the folder that the cached
        // asset names, and a sweep may have deleted it.
        Err(Error::Storage(vitrine_storage::Error::NotFound)) => {
            request.app.asset_cache.forget(&cached.asset.id);
            let reloaded = request.find_asset(service.asset).await?;
            pixels_of(request, &reloaded, service, wanted).await
        }
        answered => answered,
    }
}

async fn pixels_of(
    request: &mut DeliveryRequest<'_>,
    cached: &CachedAsset,
    service: ServiceAddress<'_>,
    wanted: &ImageRequest,
) -> Result<HttpResponse> {
    let OfferedService { page, view, level } = find_service(cached, service)?;
    let dialect = Dialect::of(service.version, request.settings().image_version);

    // Access is decided first, before the 304 and before any cache of bytes is consulted. Those
    // caches know nothing of roles: they hold what one client was allowed, for whoever asks next.
    let AllowedRequest { region, size, public: is_public } = if service.kind == ServiceKind::Thumbs
    {
        // The view has only those thumbnails that anyone may see.
        let size = view.decide_thumbnail(wanted)?;
        AllowedRequest { region: Rect::whole(view.size), size, public: true }
    } else {
        let is_under_grant = request.grant.is_some();
        let mut has_role = false;
        // An open image skips this, unless there is a grant to verify.
        if view.limits.restricted || is_under_grant {
            let checked = access::may_open_asset(request, cached, SessionCredential::Cookie).await;
            has_role = match checked {
                // A size that is open to all is served even if the database cannot be asked.
                Err(_) if !is_under_grant && view.decide(wanted, dialect, false).is_ok() => false,
                checked => checked?,
            };
        }
        let allowed = view.decide(wanted, dialect, has_role)?;
        // A shared cache would go on serving a grant's URL after the grant has expired.
        AllowedRequest { public: allowed.public && !is_under_grant, ..allowed }
    };

    let etag = image_etag(page, size, request.settings().jpeg_quality);
    let content_type = HeaderValue::from_static(wanted.format.media_type());
    let mut head = ResponseHead::new(request, Caching::for_content(is_public), etag, content_type)
        .with(header::LAST_MODIFIED, cached.last_modified.clone())
        .with(header::LINK, profile_link(level, dialect.version()));
    if service.kind != ServiceKind::Thumbs && asks_for_attachment(request.http.query_string()) {
        let id = &cached.asset.id;
        let name =
            format!("{}_{}_{}.{}", id.customer, id.space, id.name, wanted.format.extension());
        let disposition = headers::content_disposition("attachment", &name);
        head = head.with(header::CONTENT_DISPOSITION, disposition);
    }
    let head = head.with_custom_headers(cached.custom_headers(is_public));
    if head.is_cached_by(request) {
        return Ok(head.not_modified());
    }

    let pixels = &request.app.pixels;
    let options =
        OutputOptions { rotation: wanted.rotation, quality: wanted.quality, format: wanted.format };
    // Finding the address can mean parsing a proxy's header, so it is done only if it is needed.
    let client = if pixels.has_rate_limit() { request.client_address() } else { None };
    let bytes = pixels.get(page, region, size, options, client).await?;
    Ok(head.body(bytes))
}

fn image_etag(page: StoredPage<'_>, size: Dimensions, jpeg_quality: u8) -> HeaderValue {
    // The folder alone would not do. Without a reingest, a change of limits can give one URL
    // another size, and a change of settings another quality.
    let mut etag = String::with_capacity(64);
    let _ = write!(etag, "\"{}-{size}-{jpeg_quality}\"", page.outputs.folder.id.simple());
    headers::value(etag)
}

/// Whether the query string has `filename={id}`, in those very characters.
fn asks_for_attachment(query: &str) -> bool {
    query
        .split('&')
        .filter_map(|pair| pair.strip_prefix("filename="))
        .any(|name| urls::decode(name).is_some_and(|name| name == "{id}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_literal_id_placeholder_asks_for_an_attachment() {
        for (query, expected) in [
            ("filename={id}", true),
            ("t=1&filename=%7Bid%7D", true),
            ("filename=page.jpg", false),
            ("myfilename={id}", false),
            ("", false),
        ] {
            assert_eq!(asks_for_attachment(query), expected, "{query}");
        }
    }
}

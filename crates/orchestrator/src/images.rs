//! The image services: `iiif-img`, its substitute, and `thumbs`.

use std::borrow::Cow;
use std::fmt::Write;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use vitrine_domain::access::{Allowed, ImageView};
use vitrine_domain::channel::Channel;
use vitrine_domain::manifest::{AuthServices, Probed};
use vitrine_domain::paths::PathParts;
use vitrine_domain::urls;
use vitrine_iiif::info::{ImageService, Level};
use vitrine_iiif::{Dialect, ImageRequest, Rect, Version};

use crate::auth::holder::Proof;
use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::pictures::{Look, Picture};
use crate::records::Record;
use crate::response::{self, Accept, Caching, Head, VARY_JSON};
use crate::route::{Service, ServiceKind};
use crate::site::Site;

/// A service that exists.
struct Found<'a> {
    picture: Picture<'a>,
    view: Cow<'a, ImageView>,
    level: Level,
}

fn find<'a>(record: &'a Record, service: Service<'_>) -> Result<Found<'a>> {
    let outputs = record.outputs_for(if service.kind == ServiceKind::Thumbs {
        Channel::Thumbs
    } else {
        Channel::Image
    })?;
    let number = service.page.unwrap_or(1);
    let (page, view) = record.page(number).ok_or(Error::NotFound("page"))?;
    let view = match service.kind {
        ServiceKind::Thumbs if view.thumbnails.listed.is_empty() => {
            return Err(Error::NotFound("thumbnail"));
        }
        ServiceKind::Main | ServiceKind::Substitute if page.index.is_none() => {
            return Err(Error::NotFound("image service"));
        }
        ServiceKind::Substitute => {
            Cow::Owned(view.substitute().ok_or(Error::NotFound("substitute service"))?)
        }
        ServiceKind::Main | ServiceKind::Thumbs => Cow::Borrowed(view),
    };
    let level = if service.kind == ServiceKind::Thumbs {
        Level::Zero
    } else {
        Level::Two { max_width: view.limits.max }
    };
    Ok(Found { picture: Picture { outputs, number, page }, view, level })
}

fn default_version(call: &Call<'_>) -> Version {
    call.app.platform.settings.orchestrator.image_version
}

/// The service's id, followed by `suffix`. The default version has no prefix.
pub fn url(call: &Call<'_>, service: Service<'_>, suffix: &str) -> Result<String> {
    let mut asset_path = urls::encode(service.asset.name).to_string();
    if let Some(page) = service.page {
        let _ = write!(asset_path, "/pages/{page}");
    }
    if service.kind == ServiceKind::Substitute {
        asset_path += "/substitute";
    }
    asset_path += suffix;
    Ok(Site::of(call)?.asset_url(
        call.grant,
        PathParts {
            prefix: if service.kind == ServiceKind::Thumbs { "thumbs" } else { "iiif-img" },
            version: service
                .version
                .filter(|&version| version != default_version(call))
                .map_or("", Version::prefix),
            customer: service.asset.customer,
            space: &service.asset.space.to_string(),
            asset_path: &asset_path,
        },
    ))
}

fn profile_link(level: Level, version: Version) -> HeaderValue {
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

pub async fn base(call: &mut Call<'_>, service: Service<'_>) -> Result<HttpResponse> {
    find(&*call.record(service.asset).await?, service)?;
    let mut response = response::redirect(StatusCode::SEE_OTHER, url(call, service, "/info.json")?);
    // With a key, the same URL gives the source.
    response.headers_mut().insert(header::VARY, HeaderValue::from_static("Authorization"));
    Ok(response)
}

/// The description, and whether Authentication 1.0 makes its status depend on the caller.
async fn describe(
    call: &Call<'_>,
    record: &Record,
    service: Service<'_>,
    version: Version,
) -> Result<(Vec<u8>, Level, bool)> {
    let Found { view, level, .. } = find(record, service)?;
    let (mut services, mut version_1) = (Vec::new(), false);
    if !call.has_grant(record).await? && service.kind == ServiceKind::Main && view.limits.restricted
    {
        let (asset, site) = (&record.asset, Site::of(call)?);
        let tenant = call.app.records.tenant(asset.id.customer).await?;
        let roles = asset.guard().unwrap_or_default();
        let offered = AuthServices::new(site.links(call), &tenant.rules, tenant.id, roles);
        services.push(offered.probe(&asset.id, Probed::Page(service.page.unwrap_or(1))));
        version_1 = tenant.settings.auth1;
        services.extend(version_1.then(|| offered.version_1(site.host)).into_iter().flatten());
    }
    let description = ImageService {
        id: &url(call, service, "")?,
        image: view
            .thumbnails
            .largest_listed()
            .filter(|_| level == Level::Zero)
            .unwrap_or(view.size),
        sizes: &view.thumbnails.listed,
        level,
        pixel_version: service.version.unwrap_or(default_version(call)),
        services: &services,
    };
    Ok((description.to_json(version), level, version_1))
}

/// In the default version.
pub async fn description(call: &mut Call<'_>, service: Service<'_>) -> Result<Vec<u8>> {
    let record = call.record(service.asset).await?;
    Ok(describe(call, &record, service, default_version(call)).await?.0)
}

pub async fn info(call: &mut Call<'_>, service: Service<'_>) -> Result<HttpResponse> {
    let (record, default, accept) =
        (call.record(service.asset).await?, default_version(call), Accept::of(call));
    if service.version == Some(default) {
        find(&record, service)?;
        return Ok(response::redirect(StatusCode::FOUND, url(call, service, "/info.json")?));
    }
    let version =
        service.version.or_else(|| accept.version(Version::image_context)).unwrap_or(default);
    let (body, level, version_1) = describe(call, &record, service, version).await?;
    let refused = version_1 && !Box::pin(call.holds_asset(&record, Proof::Token)).await?;
    let caching = match () {
        () if refused => Caching::Never,
        () if record.asset.is_restricted() || call.grant.is_some() => Caching::Private,
        () => Caching::Description,
    };
    let vary = if version_1 {
        HeaderValue::from_static("Accept, Accept-Encoding, Authorization")
    } else {
        VARY_JSON
    };
    let head = Head::new(
        call,
        caching,
        response::tag_of(&[&body]),
        accept.media_type(version, version.image_context()),
    )
    .with(header::VARY, vary)
    .with(header::LINK, profile_link(level, version));
    if refused {
        return Ok(head.status(StatusCode::UNAUTHORIZED).body(body));
    }
    Ok(head.customised(record.headers(caching == Caching::Description)).finish(call, body))
}

pub async fn pixels(
    call: &mut Call<'_>,
    service: Service<'_>,
    request: &ImageRequest,
) -> Result<HttpResponse> {
    let record = call.record(service.asset).await?;
    match pixels_of(call, &record, service, request).await {
        // The generation that we remembered may have been swept while notifications were down.
        Err(Error::Storage(vitrine_storage::Error::NotFound)) => {
            call.app.records.forget(&record.asset.id);
            let record = call.record(service.asset).await?;
            pixels_of(call, &record, service, request).await
        }
        answered => answered,
    }
}

async fn pixels_of(
    call: &mut Call<'_>,
    record: &Record,
    service: Service<'_>,
    request: &ImageRequest,
) -> Result<HttpResponse> {
    let Found { picture, view, level } = find(record, service)?;
    let dialect = Dialect::of(service.version, default_version(call));
    let Allowed { region, size, public } = match service.kind {
        ServiceKind::Thumbs => Allowed {
            region: Rect::whole(view.size),
            size: view.decide_thumbnail(request)?,
            public: true,
        },
        _ => {
            let holder = (view.limits.restricted || call.grant.is_some())
                && match call.holds_asset(record, Proof::Cookie).await {
                    // What is open to all needs no database.
                    Err(_)
                        if call.grant.is_none() && view.decide(request, dialect, false).is_ok() =>
                    {
                        false
                    }
                    held => held?,
                };
            let allowed = view.decide(request, dialect, holder)?;
            Allowed { public: allowed.public && call.grant.is_none(), ..allowed }
        }
    };

    // One URL can come to mean another size, or be rendered at another quality, within a generation.
    let quality = call.app.platform.settings.orchestrator.jpeg_quality;
    let mut etag = String::with_capacity(64);
    let _ = write!(etag, "\"{}-{size}-{quality}\"", picture.outputs.folder.id.simple());
    let mut head = Head::new(
        call,
        Caching::content(public),
        response::value(etag),
        HeaderValue::from_static(request.format.media_type()),
    )
    .with(header::LAST_MODIFIED, record.last_modified.clone())
    .with(header::LINK, profile_link(level, dialect.version()));
    if service.kind != ServiceKind::Thumbs && asks_for_download(call.request.query_string()) {
        let id = &record.asset.id;
        let name =
            format!("{}_{}_{}.{}", id.customer, id.space, id.name, request.format.extension());
        head = head.with(header::CONTENT_DISPOSITION, response::disposition("attachment", &name));
    }
    let head = head.customised(record.headers(public));
    if head.is_known_to(call) {
        return Ok(head.not_modified());
    }
    let (pictures, look) = (
        &call.app.pictures,
        Look { rotation: request.rotation, quality: request.quality, format: request.format },
    );
    Ok(head.body(
        pictures
            .get(
                picture,
                region,
                size,
                look,
                pictures.limits_clients().then(|| call.client_address()).flatten(),
            )
            .await?,
    ))
}

fn asks_for_download(query: &str) -> bool {
    query
        .split('&')
        .filter_map(|pair| pair.strip_prefix("filename="))
        .any(|name| urls::decode(name).is_some_and(|name| name == "{id}"))
}

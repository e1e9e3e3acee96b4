//! Manifests that are generated on request, of one asset or of a named query, and two small
//! relatives: a query's list of ids, and the annotation page of an asset's inline adjuncts.
//!
//! All of these are public, even for restricted assets. Stored Manifests are the presentation
//! service's.

use std::collections::HashMap;
use std::slice;

use actix_web::http::header::{self, HeaderValue};
use actix_web::{HttpResponse, web};
use vitrine_catalog::{Database, access_rules, adjuncts};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::adjunct::Adjunct;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest::{self, GeneratedManifest, ManifestHeading, Painter};
use vitrine_domain::{AssetId, format_time};
use vitrine_iiif::{Version, presentation};

use crate::accept::Accept;
use crate::error::{Error, Result};
use crate::headers::{self, Caching, VARY_JSON};
use crate::named_queries::{self, LoadedAssets};
use crate::request::DeliveryRequest;
use crate::response::ResponseHead;
use crate::route::{AssetAddress, QueryAddress};

/// The fastest, since a Manifest is compressed anew for each request.
const GZIP_LEVEL: u32 = 1;

pub async fn of_asset(
    request: &mut DeliveryRequest<'_>,
    version: Option<Version>,
    address: AssetAddress<'_>,
) -> Result<HttpResponse> {
    let asset = request.find_asset(address).await?.asset.clone();
    let loaded = LoadedAssets::of_one(asset).await;
    send_manifest(request, version, None, loaded).await
}

pub async fn of_query(
    request: &mut DeliveryRequest<'_>,
    version: Option<Version>,
    address: QueryAddress<'_>,
) -> Result<HttpResponse> {
    let loaded = load_matches(request, address).await?;
    send_manifest(request, version, Some(address.name.into()), loaded).await
}

/// Answers `/raw-resource`, with the ids of the assets that a query matches.
pub async fn asset_ids(
    request: &mut DeliveryRequest<'_>,
    address: QueryAddress<'_>,
) -> Result<HttpResponse> {
    let loaded = load_matches(request, address).await?;
    let ids: Vec<_> = loaded.assets.iter().map(|asset| asset.id.to_string()).collect();
    let body = serde_json::to_vec(&ids).map_err(Error::internal)?;
    let etag = headers::etag_of(&[&body]);
    let content_type = HeaderValue::from_static("application/json");
    let head = ResponseHead::new(request, Caching::Description, etag, content_type);
    Ok(head.body_or_not_modified(request, body))
}

/// Answers with the page of an asset's inline annotations, or with that of `only_adjunct` alone.
pub async fn inline_annotations(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
    only_adjunct: Option<&str>,
) -> Result<HttpResponse> {
    let cached = request.find_asset(address).await?;
    let asset = &cached.asset;
    let database = &request.app.platform.database;
    let (rules, mut adjuncts) = rules_and_adjuncts(database, slice::from_ref(asset)).await?;
    let adjuncts = adjuncts.remove(&asset.id).unwrap_or_default();
    let public_host = request.public_host()?;
    let painter = Painter::new(public_host.links(), &rules, request.settings().max_width);
    let annotations = manifest::inline_annotations(painter, asset, &adjuncts, only_adjunct);
    let body = annotations.ok_or(Error::NotFound("inline annotation"))?.to_string();

    let etag = headers::etag_of(&[body.as_bytes()]);
    let accept = Accept::of(request.http.headers());
    // Only version 3 Manifests have adjuncts.
    let content_type = accept.content_type(Version::V3, presentation::context(Version::V3));
    let head = ResponseHead::new(request, Caching::Description, etag, content_type)
        .with(header::VARY, VARY_JSON);
    Ok(head.body_or_not_modified(request, body))
}

/// The assets that a query matches. An empty result is a 404.
async fn load_matches(
    request: &mut DeliveryRequest<'_>,
    address: QueryAddress<'_>,
) -> Result<LoadedAssets> {
    let (customer, query) = named_queries::resolve(request, address).await?;
    let loaded = named_queries::run(&request.app.platform.database, customer, &query).await?;
    if loaded.assets.is_empty() {
        return Err(Error::NotFound("asset that the query matches"));
    }
    Ok(loaded)
}

/// `assets` are one customer's, and there is at least one.
async fn rules_and_adjuncts(
    database: &Database,
    assets: &[Asset],
) -> Result<(AccessRules, HashMap<AssetId, Vec<Adjunct>>)> {
    let customer = assets[0].id.customer;
    let ids: Vec<_> = assets.iter().map(|asset| asset.id.clone()).collect();
    let mut conn = database.get_for(customer).await?;
    let rules = access_rules::get(&mut conn, customer).await?;
    let adjuncts = adjuncts::of_assets(&mut conn, customer, &ids).await?;
    Ok((rules, adjuncts))
}

async fn send_manifest(
    request: &DeliveryRequest<'_>,
    path_version: Option<Version>,
    query_name: Option<String>,
    loaded: LoadedAssets,
) -> Result<HttpResponse> {
    let LoadedAssets { assets, memory_share } = loaded;
    let settings = request.settings();
    let accept = Accept::of(request.http.headers());
    let asked_version = path_version.or_else(|| accept.version(presentation::context));
    let version = asked_version.unwrap_or(settings.presentation_version);
    let (rules, adjuncts) = rules_and_adjuncts(&request.app.platform.database, &assets).await?;

    // A large Manifest would hold up this thread's other requests, so it is generated on a
    // blocking thread. The closure must own all that it uses.
    let public_host = request.public_host()?;
    let id = public_host.requested_url();
    let url_style = public_host.style.clone();
    let origin = public_host.origin;
    let max_width = settings.max_width;
    let generate = move || {
        let painter = Painter::new(url_style.links(&origin), &rules, max_width);
        let heading = ManifestHeading { id: &id, query: query_name.as_deref() };
        let generated = match version {
            Version::V2 => painter.manifest_2(&heading, &assets)?,
            Version::V3 => painter.manifest(&heading, &assets, |asset| {
                adjuncts.get(&asset.id).map_or(&[], Vec::as_slice)
            })?,
        };
        let (etag, body) = add_time(generated);
        // The share goes with the work, which does not stop when a client leaves.
        Some((etag, body, memory_share))
    };
    let generated = web::block(generate).await.map_err(Error::internal)?;
    let (etag, body, _memory_share) =
        generated.ok_or(Error::NotFound("content that this version of a manifest can show"))?;

    let content_type = accept.content_type(version, presentation::context(version));
    let head = ResponseHead::new(request, Caching::Description, etag, content_type)
        .with(header::VARY, VARY_JSON);
    if head.is_cached_by(request) {
        return Ok(head.not_modified());
    }
    if !vitrine_http::accepts_gzip(request.http) {
        return Ok(head.body(body));
    }
    let compress = move || vitrine_http::gzip(&body, GZIP_LEVEL);
    let compressed = web::block(compress).await.map_err(Error::internal)?;
    Ok(head.with(header::CONTENT_ENCODING, HeaderValue::from_static("gzip")).body(compressed))
}

/// Fills in a Manifest's "Generated On", and returns its `ETag` and its body.
fn add_time(generated: GeneratedManifest) -> (HeaderValue, Vec<u8>) {
    let GeneratedManifest { before_time, after_time } = generated;
    // The tag leaves out the time, or it would never match. So it is a weak one.
    let etag = headers::weak_etag(&headers::etag_of(&[&before_time, &after_time]));
    let start = [before_time, format_time(vitrine_catalog::now()).into()].concat();
    // Nearly all of the Manifest comes after the time, so that buffer is the one that is kept.
    let mut body = after_time;
    body.splice(..0, start);
    (etag, body)
}

//! Manifests that are made on request, of one asset or of a named query.

use std::collections::HashMap;
use std::sync::LazyLock;

use actix_web::HttpResponse;
use actix_web::http::header::{self, HeaderValue};
use vitrine_catalog::{Database, access_rules, adjuncts, assets, named_queries};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::asset::Asset;
use vitrine_domain::manifest::{self, Generated, Heading, Painter};
use vitrine_domain::named_query::Query;
use vitrine_domain::{CustomerId, format_time};
use vitrine_iiif::{Version, presentation};
use vitrine_runtime::fair::{FairShare, Share};
use vitrine_runtime::http;

use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::response::{self, Accept, Caching, Head, VARY_JSON};
use crate::route::{Address, NamedQuery};
use crate::site::Site;

/// Counts the pages of the queries that are being answered, each of which takes some kilobytes.
static QUERIES: LazyLock<FairShare<CustomerId>> = LazyLock::new(|| FairShare::new(8000, 4000));
/// A query with more pages than this runs alone, apart from the reserve.
const SMALL_QUERY: usize = 2000;

/// The customer, and what its query means with these arguments.
pub async fn resolve(call: &mut Call<'_>, named: NamedQuery<'_>) -> Result<(CustomerId, Query)> {
    let customer = call.app.records.customer(named.customer).await?;
    call.note_query(customer);
    let mut conn = call.app.platform.database.get_for(customer).await?;
    let stored = named_queries::by_name(&mut conn, customer, named.name).await?;
    Ok((customer, Query::parse(&stored.template, named.arguments).map_err(Error::bad)?))
}

/// The assets that match, and the turn to hold while they are in memory.
pub async fn matching(
    database: &Database,
    customer: CustomerId,
    query: &Query,
) -> Result<(Vec<Asset>, Share<CustomerId>)> {
    let turn = QUERIES.take(customer, SMALL_QUERY as u64).await;
    let mut conn = database.get_for(customer).await?;
    if let Some(few) = assets::matching_within(&mut conn, customer, query, SMALL_QUERY).await? {
        return Ok((few, turn));
    }
    drop((conn, turn));

    let whole_turn = QUERIES.take(customer, u64::MAX).await;
    let mut conn = database.get_for(customer).await?;
    Ok((assets::matching(&mut conn, customer, query).await?, whole_turn))
}

async fn matches(
    call: &mut Call<'_>,
    named: NamedQuery<'_>,
) -> Result<(Vec<Asset>, Share<CustomerId>)> {
    let (customer, query) = resolve(call, named).await?;
    let (found, turn) = matching(&call.app.platform.database, customer, &query).await?;
    if found.is_empty() {
        return Err(Error::NotFound("asset that the query matches"));
    }
    Ok((found, turn))
}

pub async fn of_asset(
    call: &mut Call<'_>,
    version: Option<Version>,
    address: Address<'_>,
) -> Result<HttpResponse> {
    let asset = call.record(address).await?.asset.clone();
    let turn = QUERIES.take(asset.id.customer, asset.pages().len() as u64).await;
    respond(call, version, None, vec![asset], turn).await
}

pub async fn of_query(
    call: &mut Call<'_>,
    version: Option<Version>,
    named: NamedQuery<'_>,
) -> Result<HttpResponse> {
    let (assets, turn) = matches(call, named).await?;
    respond(call, version, Some(named.name.into()), assets, turn).await
}

pub async fn raw(call: &mut Call<'_>, named: NamedQuery<'_>) -> Result<HttpResponse> {
    let (assets, _turn) = matches(call, named).await?;
    let ids: Vec<_> = assets.iter().map(|asset| asset.id.to_string()).collect();
    let body = serde_json::to_vec(&ids).map_err(Error::internal)?;
    Ok(Head::new(
        call,
        Caching::Description,
        response::tag_of(&[&body]),
        HeaderValue::from_static("application/json"),
    )
    .finish(call, body))
}

async fn rules_and_adjuncts(
    database: &Database,
    assets: &[Asset],
) -> Result<(AccessRules, HashMap<vitrine_domain::AssetId, Vec<vitrine_domain::adjunct::Adjunct>>)>
{
    let customer = assets[0].id.customer;
    let ids: Vec<_> = assets.iter().map(|asset| asset.id.clone()).collect();
    let conn = &mut *database.get_for(customer).await?;
    Ok((access_rules::get(conn, customer).await?, adjuncts::of_assets(conn, customer, &ids).await?))
}

async fn respond(
    call: &Call<'_>,
    version: Option<Version>,
    query: Option<String>,
    assets: Vec<Asset>,
    turn: Share<CustomerId>,
) -> Result<HttpResponse> {
    let (accept, settings) = (Accept::of(call), &call.app.platform.settings.orchestrator);
    let version = version
        .or_else(|| accept.version(presentation::context))
        .unwrap_or(settings.presentation_version);
    let (rules, adjuncts) = rules_and_adjuncts(&call.app.platform.database, &assets).await?;
    let site = Site::of(call)?;
    let (id, layout, max_width, image_version) =
        (site.requested(call), site.layout.clone(), settings.max_width, settings.image_version);
    let origin = site.origin;
    let build = move || {
        let (painter, heading) = (
            Painter::new(layout.links(&origin, image_version), &rules, max_width),
            Heading { id: &id, query: query.as_deref() },
        );
        let Generated { before_time, mut after_time } = match version {
            Version::V2 => painter.manifest_2(&heading, &assets),
            Version::V3 => painter.manifest(&heading, &assets, |asset| {
                adjuncts.get(&asset.id).map_or(&[], Vec::as_slice)
            }),
        }?;
        let etag = response::weak(&response::tag_of(&[&before_time, &after_time]));
        after_time.splice(..0, [before_time, format_time(vitrine_catalog::now()).into()].concat());
        // The turn goes with the work, which does not stop when a client leaves.
        Some((etag, after_time, turn))
    };
    let (etag, body, _turn) = actix_web::web::block(build)
        .await
        .map_err(Error::internal)?
        .ok_or(Error::NotFound("content that this version of a manifest can show"))?;
    let head = Head::new(
        call,
        Caching::Description,
        etag,
        accept.media_type(version, presentation::context(version)),
    )
    .with(header::VARY, VARY_JSON);
    if head.is_known_to(call) {
        return Ok(head.not_modified());
    }
    if !http::accepts_gzip(call.request) {
        return Ok(head.body(body));
    }
    let compressed =
        actix_web::web::block(move || http::gzip(&body, 1)).await.map_err(Error::internal)?;
    Ok(head.with(header::CONTENT_ENCODING, HeaderValue::from_static("gzip")).body(compressed))
}

pub async fn inline_annotations(
    call: &mut Call<'_>,
    address: Address<'_>,
    only: Option<&str>,
) -> Result<HttpResponse> {
    let (record, platform) = (call.record(address).await?, &call.app.platform);
    let (rules, mut adjuncts) =
        rules_and_adjuncts(&platform.database, std::slice::from_ref(&record.asset)).await?;
    let (site, adjuncts) = (Site::of(call)?, adjuncts.remove(&record.asset.id).unwrap_or_default());
    let painter = Painter::new(site.links(call), &rules, platform.settings.orchestrator.max_width);
    let body = manifest::inline_annotations(painter, &record.asset, &adjuncts, only)
        .ok_or(Error::NotFound("inline annotation"))?
        .to_string();
    let media_type = Accept::of(call).media_type(Version::V3, presentation::context(Version::V3));
    Ok(Head::new(call, Caching::Description, response::tag_of(&[body.as_bytes()]), media_type)
        .with(header::VARY, VARY_JSON)
        .finish(call, body))
}

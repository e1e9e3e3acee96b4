//! The routes that deliver whole files: originals, transcodes, adjuncts and placeholders.

use std::sync::LazyLock;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::HeaderValue;
use bytes::Bytes;
use vitrine_catalog::adjuncts;
use vitrine_domain::adjunct::IiifLink;
use vitrine_domain::channel::Channel;
use vitrine_domain::outputs::Blob;
use vitrine_domain::{MediaKind, MediaType, custom_header};

use crate::annotation_pages::{self, MAX_REWRITTEN_BYTES};
use crate::dispatch::Call;
use crate::download::{self, Body};
use crate::error::{Error, Result};
use crate::response::{self, Caching, Head};
use crate::route::Address;
use crate::site::Site;

pub async fn file(call: &mut Call<'_>, address: Address<'_>) -> Result<HttpResponse> {
    let record = call.record(address).await?;
    let outputs = record.outputs_for(Channel::File)?;
    let original = outputs.original.as_ref().ok_or(Error::NotFound("file"))?;
    let public = call.admit(&record, record.asset.guard()).await?;
    if call.grant.is_some()
        && record.asset.served_limits().max_width > 0
        && matches!(record.asset.media_type.kind(), MediaKind::Image | MediaKind::Pdf)
    {
        let reason = "a grant does not open the original of an asset that has a maxWidth";
        return Err(Error::Status(StatusCode::FORBIDDEN, reason.into()));
    }
    let head = download::head(
        call,
        Caching::content(public),
        outputs.folder.id.simple(),
        outputs.built,
        &record.asset.media_type,
    );
    download::send(
        call,
        head.customised(record.headers(public)),
        Body::Stored(call.app.platform.original(&original.place)?, original.bytes),
    )
    .await
}

pub async fn transcode(
    call: &mut Call<'_>,
    address: Address<'_>,
    rest: &[&str],
) -> Result<HttpResponse> {
    let record = call.record(address).await?;
    let (outputs, path) = (record.outputs_for(Channel::Av)?, format!("/{}", rest.join("/")));
    let (position, transcode) = (0..)
        .zip(&outputs.transcodes)
        .find(|(_, transcode)| transcode.is_at(&path))
        .ok_or(Error::NotFound("transcode"))?;
    let public = call.admit(&record, record.asset.guard()).await?;
    let head = download::head(
        call,
        Caching::content(public),
        outputs.folder.id.simple(),
        outputs.built,
        &MediaType::stored(transcode.format.media_type().into()),
    );
    let object = call.app.platform.store.object(outputs.folder, Blob::Transcode(position));
    download::send(
        call,
        head.customised(record.headers(public)),
        Body::Stored(object, transcode.bytes),
    )
    .await
}

pub async fn adjunct(call: &mut Call<'_>, address: Address<'_>, id: &str) -> Result<HttpResponse> {
    let (record, platform) = (call.record(address).await?, &call.app.platform);
    let customer = record.asset.id.customer;
    let mut conn = platform.database.get_for(customer).await?;
    let (adjunct, source) = adjuncts::get_with_source(&mut conn, &record.asset.id, id).await?;
    drop(conn);
    let content = adjunct.content.as_ref().ok_or(Error::NotFound("content for this adjunct"))?;
    let guards = adjunct.guards(&record.asset, source.as_slice());
    let mut public = call.admit(&record, None).await?;
    for &guard in &guards {
        public &= call.admit(&record, Some(guard)).await?;
    }
    // How the asset's roles may be cached says nothing of an adjunct with others.
    let mut custom = record.headers(public).clone();
    if !public && guards != record.asset.guard().as_slice() {
        custom.retain(|(name, _)| !custom_header::governs_caching(name.as_str()));
    }
    let (object, length) = (platform.original(&content.original.place)?, content.original.bytes);
    let version = format!("{}-{}", content.version.simple(), adjunct.link.name());
    let head = download::head(
        call,
        Caching::content(public),
        version,
        content.stored,
        &MediaType::stored(adjunct.media_type.clone()),
    )
    .customised(&custom);
    if adjunct.link != IiifLink::Annotations
        || length > MAX_REWRITTEN_BYTES
        || head.is_known_to(call)
    {
        return download::send(call, head, Body::Stored(object, length)).await;
    }
    let url = Site::of(call)?.links(call).content(
        "adjuncts",
        None,
        &record.asset.id,
        &format!("/{}", vitrine_domain::urls::encode(id)),
    );
    let url = Site::of(call)?.requested_or(call, url);
    let rewritten = annotation_pages::read(customer, object, length, url).await?;
    download::send(call, head, Body::AtHand(rewritten)).await
}

pub fn placeholder(call: &Call<'_>, kind: &str) -> Result<HttpResponse> {
    static DRAWN: LazyLock<[std::sync::OnceLock<Bytes>; 6]> = LazyLock::new(Default::default);
    let position = vitrine_media::placeholder::KINDS
        .iter()
        .position(|known| *known == kind)
        .ok_or(Error::NotFound("placeholder"))?;
    let png = DRAWN[position].get_or_init(|| vitrine_media::placeholder::png(kind).into()).clone();
    Ok(Head::new(
        call,
        Caching::Content,
        response::tag_of(&[&png]),
        HeaderValue::from_static("image/png"),
    )
    .finish(call, png))
}

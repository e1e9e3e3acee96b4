//! The routes that deliver whole files: originals, transcodes, adjuncts and placeholders.
//!
//! Each checks that the file exists, then that the client may have it, and only then answers a
//! conditional request or reads any bytes.

use std::sync::OnceLock;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::HeaderValue;
use bytes::Bytes;
use vitrine_catalog::adjuncts;
use vitrine_domain::adjunct::IiifLink;
use vitrine_domain::channel::Channel;
use vitrine_domain::outputs::Blob;
use vitrine_domain::{MediaKind, MediaType, custom_header, urls};
use vitrine_media::placeholder;

use crate::access;
use crate::annotation_pages::{self, MAX_REWRITTEN_BYTES};
use crate::blob_response::{self, BlobBody};
use crate::error::{Error, Result};
use crate::headers::{self, Caching};
use crate::request::DeliveryRequest;
use crate::response::ResponseHead;
use crate::route::AssetAddress;

/// Answers `/file`, with the bytes that the customer supplied.
pub async fn original(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
) -> Result<HttpResponse> {
    let cached = request.find_asset(address).await?;
    let asset = &cached.asset;
    let outputs = cached.outputs_for(Channel::File)?;
    let original = outputs.original.as_ref().ok_or(Error::NotFound("file"))?;
    let is_public = access::authorise_file(request, &cached, asset.guard()).await?;
    // A grant opens an image only up to `maxWidth`, and its original has every pixel.
    if request.grant.is_some()
        && asset.served_limits().max_width > 0
        && matches!(asset.media_type.kind(), MediaKind::Image | MediaKind::Pdf)
    {
        let reason = "a grant does not open the original of an asset that has a maxWidth";
        return Err(Error::Status(StatusCode::FORBIDDEN, reason.into()));
    }
    let caching = Caching::for_content(is_public);
    let version = outputs.folder.id.simple();
    let head = blob_response::head(request, caching, version, outputs.built, &asset.media_type)
        .with_custom_headers(cached.custom_headers(is_public));
    let object = request.app.platform.original_object(&original.place)?;
    blob_response::send(request, head, BlobBody::Stored { object, length: original.bytes }).await
}

/// Answers `/iiif-av`. `path` is what follows the asset, and chooses among its transcodes.
pub async fn transcode(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
    path: &[&str],
) -> Result<HttpResponse> {
    let cached = request.find_asset(address).await?;
    let outputs = cached.outputs_for(Channel::Av)?;
    let path = format!("/{}", path.join("/"));
    // A transcode's blob is named by its position in the list.
    let (position, transcode) = (0..)
        .zip(&outputs.transcodes)
        .find(|(_, transcode)| transcode.is_at(&path))
        .ok_or(Error::NotFound("transcode"))?;
    let is_public = access::authorise_file(request, &cached, cached.asset.guard()).await?;

    let caching = Caching::for_content(is_public);
    let version = outputs.folder.id.simple();
    let media_type = MediaType::stored(transcode.format.media_type().into());
    let head = blob_response::head(request, caching, version, outputs.built, &media_type)
        .with_custom_headers(cached.custom_headers(is_public));
    let object = request.app.platform.store.object(outputs.folder, Blob::Transcode(position));
    blob_response::send(request, head, BlobBody::Stored { object, length: transcode.bytes }).await
}

/// Answers `/adjuncts`, with a file that accompanies an asset, such as its OCR.
pub async fn adjunct(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
    id: &str,
) -> Result<HttpResponse> {
    let cached = request.find_asset(address).await?;
    let asset = &cached.asset;
    let platform = &request.app.platform;
    let customer = asset.id.customer;
    let mut conn = platform.database.get_for(customer).await?;
    let (adjunct, source) = adjuncts::get_with_source(&mut conn, &asset.id, id).await?;
    // The checks of access may need a connection of their own.
    drop(conn);
    let content = adjunct.content.as_ref().ok_or(Error::NotFound("content for this adjunct"))?;

    // A generated adjunct needs a role from its own list, and one from that of its source.
    let role_lists = adjunct.guards(asset, source.as_slice());
    // This first call verifies any grant, even if there are no roles.
    let mut is_public = access::authorise_file(request, &cached, None).await?;
    for &roles in &role_lists {
        is_public &= access::authorise_file(request, &cached, Some(roles)).await?;
    }
    let mut custom_headers = cached.custom_headers(is_public).clone();
    // How the asset's roles may be cached says nothing of an adjunct with other roles.
    if !is_public && role_lists != asset.guard().as_slice() {
        custom_headers.retain(|(name, _)| !custom_header::governs_caching(name.as_str()));
    }

    let object = platform.original_object(&content.original.place)?;
    let length = content.original.bytes;
    // The kind of link decides whether the id is rewritten below, so it is part of the `ETag`.
    let version = format!("{}-{}", content.version.simple(), adjunct.link.name());
    let caching = Caching::for_content(is_public);
    let media_type = MediaType::stored(adjunct.media_type.clone());
    let head = blob_response::head(request, caching, version, content.stored, &media_type)
        .with_custom_headers(&custom_headers);
    let is_rewritten = adjunct.link == IiifLink::Annotations && length <= MAX_REWRITTEN_BYTES;
    // A 304 has no body to rewrite.
    if !is_rewritten || head.is_cached_by(request) {
        return blob_response::send(request, head, BlobBody::Stored { object, length }).await;
    }

    let public_host = request.public_host()?;
    let suffix = format!("/{}", urls::encode(id));
    let url = public_host
        .published_url(public_host.links().content("adjuncts", None, &asset.id, &suffix));
    let rewritten = annotation_pages::read_with_id(customer, object, length, url).await?;
    blob_response::send(request, head, BlobBody::InMemory(rewritten)).await
}

/// Answers with the image that a Manifest paints for an asset that has only a file.
pub fn placeholder(request: &DeliveryRequest<'_>, kind: &str) -> Result<HttpResponse> {
    const COUNT: usize = placeholder::KINDS.len();
    // Each is drawn when it is first asked for.
    static PNGS: [OnceLock<Bytes>; COUNT] = [const { OnceLock::new() }; COUNT];
    let position = placeholder::KINDS.iter().position(|known| *known == kind);
    let position = position.ok_or(Error::NotFound("placeholder"))?;
    let png = PNGS[position].get_or_init(|| placeholder::png(kind).into()).clone();
    let etag = headers::etag_of(&[&png]);
    let content_type = HeaderValue::from_static("image/png");
    let head = ResponseHead::new(request, Caching::Content, etag, content_type);
    Ok(head.body_or_not_modified(request, png))
}

//! The probe service, which tells a viewer what status a page or an adjunct would be answered with.
//!
//! The probe's own status is always 200, and the answer is in its body. It reads the access token,
//! and never the cookie.

use actix_web::HttpResponse;
use serde_json::Value;
use vitrine_catalog::adjuncts;
use vitrine_domain::CustomerId;
use vitrine_domain::channel::Channel;
use vitrine_domain::manifest::{AuthServices, ProbeTarget};
use vitrine_iiif::presentation::AUTH_CONTEXT;
use vitrine_iiif::{Version, object};

use crate::access::{self, SessionCredential};
use crate::asset_cache::CachedAsset;
use crate::error::{Error, Result};
use crate::images;
use crate::request::DeliveryRequest;
use crate::route::{AssetAddress, ServiceAddress, ServiceKind};

pub async fn answer(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
    probed: ProbeTarget<'_>,
) -> HttpResponse {
    let (status, details) = match refusal(request, address, probed).await {
        Ok(None) => (200, None),
        Ok(Some(details)) => (401, Some(details)),
        Err(error) => (error.status().as_u16(), None),
    };
    let id = request.public_host().ok().map(|public_host| public_host.requested_url());
    let mut result = object! {
        "@context": AUTH_CONTEXT,
        "id": id,
        "type": "AuthProbeResult2",
        "status": status,
    };
    if let (Value::Object(result), Some(Value::Object(details))) = (&mut result, details) {
        result.extend(details);
    }
    HttpResponse::Ok().json(result)
}

/// If the client would be refused, the properties that tell its viewer why and what to show instead.
async fn refusal(
    request: &mut DeliveryRequest<'_>,
    address: AssetAddress<'_>,
    probed: ProbeTarget<'_>,
) -> Result<Option<Value>> {
    let cached = request.find_asset(address).await?;
    let asset = &cached.asset;
    let (adjunct, source) = match probed {
        ProbeTarget::Adjunct(id) => {
            let mut conn = request.app.platform.database.get().await?;
            let (adjunct, source) = adjuncts::get_with_source(&mut conn, &asset.id, id).await?;
            (Some(adjunct), source)
        }
        // Page 1 stands for the asset itself, which has no pages if it is audio or a plain file.
        ProbeTarget::Page(page) if page == 1 || cached.page(page).is_some() => (None, None),
        ProbeTarget::Page(_) => return Err(Error::NotFound("page")),
    };
    let role_lists = match &adjunct {
        Some(adjunct) => adjunct.guards(asset, source.as_slice()),
        None => Vec::from_iter(asset.guard()),
    };
    let Some(roles) = first_unmet(request, asset.id.customer, role_lists).await? else {
        return Ok(None);
    };

    let customer = request.app.access_cache.customer(asset.id.customer).await?;
    let public_host = request.public_host()?;
    let services = AuthServices::new(public_host.links(), &customer.rules, customer.id, roles);
    let (heading, note) = services.refusal();
    let substitute = match probed {
        ProbeTarget::Page(page) => substitute(request, &cached, address, page)?,
        ProbeTarget::Adjunct(_) => None,
    };
    // The standard has an array of substitutes. `object!` leaves out an empty one.
    let substitutes = Vec::from_iter(substitute);
    Ok(Some(object! { "heading": heading, "note": note, "substitute": substitutes }))
}

/// The first of `role_lists` from which the client has no role.
async fn first_unmet<'a>(
    request: &mut DeliveryRequest<'_>,
    customer: CustomerId,
    role_lists: Vec<&'a [String]>,
) -> Result<Option<&'a [String]>> {
    for roles in role_lists {
        if !access::has_role(request, customer, roles, SessionCredential::Token).await? {
            return Ok(Some(roles));
        }
    }
    Ok(None)
}

/// A reference to the open, smaller image service of a restricted page, if it has one.
fn substitute(
    request: &DeliveryRequest<'_>,
    cached: &CachedAsset,
    address: AssetAddress<'_>,
    page: u32,
) -> Result<Option<Value>> {
    let has_substitute = cached.asset.serves(Channel::Image)
        && cached.page(page).is_some_and(|(_, view)| view.limits.substitute > 0);
    if !has_substitute {
        return Ok(None);
    }
    let service = ServiceAddress {
        kind: ServiceKind::Substitute,
        version: Some(Version::V3),
        asset: address,
        // The first page is served at the asset's own URL.
        page: (page > 1).then_some(page),
    };
    let id = images::service_url(request, service, "")?;
    Ok(Some(object! { "id": id, "type": "ImageService3" }))
}

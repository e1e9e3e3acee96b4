//! The probe service, which reports in its body the status that a resource would give.

use actix_web::HttpResponse;
use vitrine_catalog::adjuncts;
use vitrine_domain::channel::Channel;
use vitrine_domain::manifest::{AuthServices, Probed};
use vitrine_domain::role::Role;
use vitrine_iiif::presentation::AUTH_CONTEXT;
use vitrine_iiif::{Version, object};

use super::holder::Proof;
use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::images;
use crate::route::{Address, Service, ServiceKind};
use crate::site::Site;

/// What to add to the result, if the caller would be refused.
async fn refusal(
    call: &mut Call<'_>,
    address: Address<'_>,
    part: Probed<'_>,
) -> Result<Option<serde_json::Value>> {
    let record = call.record(address).await?;
    let asset = &record.asset;
    let (adjunct, page) = match part {
        Probed::Adjunct(id) => {
            let mut conn = call.app.platform.database.get().await?;
            (Some(adjuncts::get(&mut conn, &asset.id, id).await?), 1)
        }
        Probed::Page(page) if page == 1 || record.page(page).is_some() => (None, page),
        Probed::Page(_) => return Err(Error::NotFound("page")),
    };
    let Some(roles) = adjunct.as_ref().map_or(asset.guard(), |adjunct| adjunct.guard(asset)) else {
        return Ok(None);
    };
    let needed: Vec<_> = roles.iter().map(|uri| Role::parse(uri)).collect();
    if call.holds(asset.id.customer, roles, &needed, Proof::Token).await? {
        return Ok(None);
    }
    let (tenant, site) = (call.app.records.tenant(asset.id.customer).await?, Site::of(call)?);
    let (heading, note) =
        AuthServices::new(site.links(call), &tenant.rules, tenant.id, roles).refusal();
    let has_substitute = adjunct.is_none()
        && asset.channels.has(Channel::Image)
        && record.page(page).is_some_and(|(_, view)| view.limits.substitute > 0);
    let service = Service {
        kind: ServiceKind::Substitute,
        version: Some(Version::V3),
        asset: address,
        page: (page > 1).then_some(page),
    };
    let substitute = has_substitute
        .then(|| images::url(call, service, ""))
        .transpose()?
        .map(|id| object! { "id": id, "type": "ImageService3" });
    Ok(Some(object! { "heading": heading, "note": note, "substitute": Vec::from_iter(substitute) }))
}

pub async fn probe(call: &mut Call<'_>, address: Address<'_>, part: Probed<'_>) -> HttpResponse {
    let (status, more) = match refusal(call, address, part).await {
        Ok(None) => (200, None),
        Ok(more) => (401, more),
        Err(error) => (error.status().as_u16(), None),
    };
    let id = Site::of(call).ok().map(|site| site.requested(call));
    let mut result = object! { "@context": AUTH_CONTEXT, "id": id, "type": "AuthProbeResult2", "status": status };
    if let (Some(result), Some(serde_json::Value::Object(more))) = (result.as_object_mut(), more) {
        result.extend(more);
    }
    HttpResponse::Ok().json(result)
}

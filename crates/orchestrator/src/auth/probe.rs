//! The probe service, which reports in its body the status that a resource would give.

use actix_web::HttpResponse;
use vitrine_catalog::adjuncts;
use vitrine_domain::CustomerId;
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

/// The first of `guards` from which the caller has no role.
async fn first_unmet<'a>(
    call: &mut Call<'_>,
    customer: CustomerId,
    guards: Vec<&'a [String]>,
) -> Result<Option<&'a [String]>> {
    for roles in guards {
        let needed: Vec<_> = roles.iter().map(|uri| Role::parse(uri)).collect();
        if !call.holds(customer, roles, &needed, Proof::Token).await? {
            return Ok(Some(roles));
        }
    }
    Ok(None)
}

/// What to add to the result, if the caller would be refused.
async fn refusal(
    call: &mut Call<'_>,
    address: Address<'_>,
    part: Probed<'_>,
) -> Result<Option<serde_json::Value>> {
    let record = call.record(address).await?;
    let asset = &record.asset;
    let (adjunct, source, page) = match part {
        Probed::Adjunct(id) => {
            let mut conn = call.app.platform.database.get().await?;
            let (adjunct, source) = adjuncts::get_with_source(&mut conn, &asset.id, id).await?;
            (Some(adjunct), source, 1)
        }
        Probed::Page(page) if page == 1 || record.page(page).is_some() => (None, None, page),
        Probed::Page(_) => return Err(Error::NotFound("page")),
    };
    let guards = match &adjunct {
        Some(adjunct) => adjunct.guards(asset, source.as_slice()),
        None => Vec::from_iter(asset.guard()),
    };
    let Some(roles) = first_unmet(call, asset.id.customer, guards).await? else {
        return Ok(None);
    };
    let (tenant, site) = (call.app.records.tenant(asset.id.customer).await?, Site::of(call)?);
    let (heading, note) =
        AuthServices::new(site.links(call), &tenant.rules, tenant.id, roles).refusal();
    let has_substitute = adjunct.is_none()
        && asset.serves(Channel::Image)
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

//! GET of a Manifest or a Collection, in each view.

use std::sync::Arc;
use std::time::Instant;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, Placed, contents};
use vitrine_domain::CustomerId;
use vitrine_domain::repository::Class;
use vitrine_hydra::error::ApiError;

use crate::document::Draft;
use crate::error::{Result, not_found};
use crate::response::{self, Body};
use crate::route::Address;
use crate::visit::{View, Visit};
use crate::{blocking, cache, collections, manifests};

pub async fn find(visit: &Visit, conn: &mut Conn, address: &Address) -> Result<Option<Placed>> {
    Ok(match address {
        Address::Flat(class, id) => {
            repository::by_id(conn, visit.site.customer, *class, id).await?
        }
        Address::Path(path) => Some(repository::by_path(conn, visit.site.customer, path).await?)
            .filter(|found| found.ancestors.len() == path.len()),
        Address::All(_) => None,
    })
}

pub async fn manifest(visit: &Visit, conn: &mut Conn, id: &str) -> Result<Placed> {
    repository::by_id(conn, visit.site.customer, Class::Manifest, id)
        .await?
        .ok_or(not_found("manifest"))
}

pub async fn draft(conn: &mut Conn, customer: CustomerId, placed: &Placed) -> Result<Draft> {
    match contents::draft(conn, placed.resource.key).await? {
        Some(bytes) => {
            let parse = move || Ok(serde_json::from_slice(&bytes).map_err(ApiError::internal)?);
            blocking(customer, parse).await
        }
        None => Ok(Draft::labelled(placed.resource.label())),
    }
}

/// The entity tag. It covers all that either view shows, except the fields of assets.
pub async fn tag(visit: &Visit, conn: &mut Conn, placed: &Placed) -> Result<String> {
    let resource = &placed.resource;
    let mut state = format!(
        "{:?}",
        (
            resource.key,
            resource.created,
            resource.version,
            placed.path(),
            resource.parent,
            visit.site.flat
        )
    );
    if !resource.is_manifest {
        let parent = placed.ancestors.last().map(|parent| (&parent.label, parent.private));
        state += &format!(
            "{:?}",
            (&resource.totals, parent, visit.configuration.public_storage_collection_max_items)
        );
    }
    if !resource.is_manifest && !resource.is_storage {
        let draft = draft(conn, visit.site.customer, placed).await?;
        for (listed, _) in
            collections::members::referred(visit, conn, &draft).await?.into_iter().flatten()
        {
            state += &format!(
                "{:?}",
                (
                    listed.path(),
                    &listed.resource.label,
                    &listed.resource.published_label,
                    listed.resource.private
                )
            );
        }
    }
    Ok(response::tag_of(state))
}

pub async fn body(visit: &Visit, conn: &mut Conn, placed: &Placed, view: View) -> Result<Body> {
    let bytes = if placed.resource.is_manifest {
        manifests::view(visit, conn, placed, view).await?
    } else {
        collections::view(visit, conn, placed, view).await?
    };
    Ok(Body::new(tag(visit, conn, placed).await?, bytes))
}

/// `cached` is the key of an anonymous request, and the time at which it began.
pub async fn get(
    visit: &Visit,
    address: &Address,
    cached: Option<(cache::Key, Instant)>,
) -> Result<HttpResponse> {
    let (request, cache) = (&visit.call.request, &visit.app.cache);
    let answer = visit.snapshot(async |conn| {
        let placed = find(visit, conn, address).await?.filter(|placed| match visit.view {
            View::Public => placed.resource.is_public(),
            View::Plain => placed.resource.published_label.is_some(),
            View::Api => true,
        });
        let placed = placed.ok_or(not_found("resource"))?;
        if matches!(address, Address::Flat(..)) != (visit.view == View::Api || visit.site.flat) {
            return Ok(Err(if visit.view == View::Api {
                placed.flat_url(&visit.site)
            } else {
                placed.public_url(&visit.site)
            }));
        }
        if let Some((key, _)) = &cached
            && let Some(same) = cache.tagged(key, &tag(visit, conn, &placed).await?)
        {
            return Ok(Ok((same, false)));
        }
        Ok(Ok((
            Arc::new(body(visit, conn, &placed, visit.view).await?),
            placed.resource.pending && visit.view == View::Api,
        )))
    });
    match answer.await? {
        Err(canonical) => Ok(response::redirect(StatusCode::SEE_OTHER, canonical, request)),
        Ok((body, pending)) => {
            if let Some((key, began)) = cached {
                cache.keep(key, body.clone(), began);
            }
            body.respond(
                visit.site.customer,
                request,
                if pending { StatusCode::ACCEPTED } else { StatusCode::OK },
            )
            .await
        }
    }
}

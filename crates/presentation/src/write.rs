//! PUT, POST, PATCH and DELETE of a Manifest or a Collection. Each is one transaction.

use actix_web::http::header::{self, HeaderValue};
use actix_web::http::{Method, StatusCode};
use actix_web::{HttpResponse, web};
use serde_json::Value;
use vitrine_catalog::repository::{self, Details, Placed};
use vitrine_catalog::{Conn, CustomerLock, customers};
use vitrine_domain::repository::Class;

use crate::collections::{self, members};
use crate::document::envelope::{self, PRIVATE, PUBLIC, STORAGE, Stated};
use crate::error::{Fault, Result, not_found};
use crate::locate::{self, Destination, Verb};
use crate::manifests::{self, intake::Intake, space};
use crate::response::lists_tag;
use crate::route::Address;
use crate::visit::{View, Visit};
use crate::{document, read};

/// Refuses a write that has not seen the resource as it is. One that sends no tag passes unless a
/// tag is `required`.
pub async fn check_tag(
    visit: &Visit,
    conn: &mut Conn,
    placed: &Placed,
    required: bool,
    fault: Fault,
) -> Result<()> {
    match visit.sent_tag() {
        None if required => fault.refuse("an update needs the resource's ETag in If-Match"),
        Some(sent) if !lists_tag(sent, &read::tag(visit, conn, placed).await?) => {
            fault.refuse("the resource has changed since it had that ETag")
        }
        _ => Ok(()),
    }
}

/// Creates or updates the resource's row, as an edit by the caller.
pub async fn commit(
    visit: &Visit,
    conn: &mut Conn,
    lock: &CustomerLock,
    to: &Destination,
    mut details: Details,
) -> Result<Placed> {
    details.modified = vitrine_catalog::now();
    details.modified_by =
        customers::get(conn, visit.call.caller.unwrap_or(lock.customer())).await?.name;
    let after = match (&to.existing, &to.parent) {
        (Some(before), _) => repository::update(conn, lock, before, &details).await?,
        (None, Some(parent)) => {
            (details.created, details.created_by) = (details.modified, details.modified_by.clone());
            repository::create(conn, lock, parent, &details).await?
        }
        (None, None) => return Err(not_found("parent collection")),
    };
    if to.existing.as_ref().map(|before| before.resource.parent) != Some(details.parent) {
        if let Some(before) = &to.existing {
            members::leave(visit, conn, before).await?;
        }
        members::enter(visit, conn, &after).await?;
    }
    Ok(after)
}

/// The answer to a write, which shows the resource as it then is.
pub async fn respond(
    visit: &Visit,
    written: &Placed,
    view: View,
    status: StatusCode,
) -> Result<HttpResponse> {
    let body = visit.snapshot(async |conn| {
        let placed = repository::by_keys(conn, &[written.resource.key])
            .await?
            .pop()
            .ok_or(not_found("resource"))?;
        read::body(visit, conn, &placed, view).await
    });
    let status = if written.resource.pending { StatusCode::ACCEPTED } else { status };
    let mut response =
        body.await?.respond(visit.site.customer, &visit.call.request, status).await?;
    if let Ok(location) = HeaderValue::try_from(written.flat_url(&visit.site)) {
        response.headers_mut().insert(header::LOCATION, location);
    }
    Ok(response)
}

fn details(to: &Destination, label: Option<&Value>, behavior: Vec<String>) -> Result<Details> {
    let has = |word| behavior.iter().any(|held| held == word);
    let (before, is_manifest) = (
        to.existing.as_ref().map(|existing| &existing.resource.details),
        to.class == Class::Manifest,
    );
    let is_storage = has(STORAGE) && !is_manifest;
    if before.is_some_and(|before| before.is_storage != is_storage) {
        return Fault::CannotChangeCollectionType
            .refuse(format!("a collection can neither gain nor lose the behavior {STORAGE}"));
    }
    Ok(Details {
        id: to.id.clone(),
        is_manifest,
        is_storage,
        parent: to.parent.as_ref().map(|parent| parent.resource.key),
        slug: to.slug.clone(),
        label: label.unwrap_or(&Value::Null).to_string(),
        private: has(PRIVATE) || is_storage && !has(PUBLIC),
        behavior,
        ..before.cloned().unwrap_or_default()
    })
}

pub async fn save(visit: &Visit, address: &Address, payload: web::Payload) -> Result<HttpResponse> {
    let verb = match *visit.call.request.method() {
        Method::PUT => Verb::Put,
        Method::PATCH => Verb::Patch,
        _ => Verb::Post,
    };
    let mut body = match (visit.optional_body(payload).await?, address) {
        (Some(Value::Object(body)), _) => body,
        (None, Address::Flat(Class::Manifest, id))
            if verb == Verb::Post && visit.requires_space() =>
        {
            return space::require(visit, id).await;
        }
        _ => return Fault::CannotDeserialize.refuse("the body must be a JSON object"),
    };
    let stated = Stated::read(&body, &visit.filling(String::new()))?;
    let keeps_items = verb == Verb::Patch && !body.contains_key("items");
    let is_collection = stated.class == Some(Class::Collection);
    let entries = body.shift_remove("paintedResources").filter(|_| !is_collection);
    let intake =
        Intake::read(visit, body.get_mut("items").filter(|_| !is_collection), entries).await?;

    let saved = visit.locked_beside_ingests(async |conn, lock| {
        let to = locate::locate(visit, conn, verb, address, &stated).await?;
        let before = match &to.existing {
            Some(existing) => {
                check_tag(visit, conn, existing, true, Fault::ETagNotMatched).await?;
                Some(read::draft(conn, visit.site.customer, existing).await?)
            }
            None if visit.sent_tag().is_some() => {
                return Fault::ETagNotAllowed
                    .refuse("the resource does not exist, so no ETag can match");
            }
            None => None,
        };
        to.check_room(conn).await?;
        if let (Verb::Patch, Some(before), Some(existing)) = (verb, &before, &to.existing) {
            body = envelope::patched(before, &existing.resource.behavior, body);
        }
        let envelope::Opened { draft, behavior, items } =
            envelope::open(body, to.class, before.as_ref())?;
        let details = details(&to, draft.document.get("label"), behavior)?;
        let change = document::Change { draft, items: (!keeps_items).then_some(items), before };
        let placed = match to.class {
            Class::Collection => collections::save(visit, conn, lock, &to, details, change).await?,
            Class::Manifest => {
                manifests::save(visit, conn, lock, &to, details, change, &intake).await?
            }
        };
        Ok((placed, to))
    });
    let (placed, to) = saved.await?;
    let is_plain =
        to.is_free_path || matches!(address, Address::Path(_)) && visit.view != View::Api;
    let status = match (verb, &to.existing) {
        (Verb::Patch, _) => StatusCode::ACCEPTED,
        (_, None) => StatusCode::CREATED,
        _ => StatusCode::OK,
    };
    respond(visit, &placed, if is_plain { View::Plain } else { View::Api }, status).await
}

pub async fn delete(visit: &Visit, address: &Address) -> Result<HttpResponse> {
    visit
        .locked(async |conn, lock| {
            let placed = read::find(visit, conn, address).await?.ok_or(not_found("resource"))?;
            if placed.ancestors.is_empty() {
                return Fault::CannotDeleteRootCollection.refuse("the root cannot be deleted");
            }
            check_tag(visit, conn, &placed, false, Fault::EtagNotMatching).await?;
            if let held @ 1.. = placed.resource.children() {
                return Fault::CollectionNotEmpty
                    .refuse(format!("the collection still holds {held} resources"));
            }
            members::leave(visit, conn, &placed).await?;
            Ok(repository::delete(conn, lock, &placed).await?)
        })
        .await?;
    Ok(HttpResponse::new(if visit.header(header::IF_MATCH).is_some() {
        StatusCode::NO_CONTENT
    } else {
        StatusCode::ACCEPTED
    }))
}

//! A Manifest's own Space, and its `assets` and `queue`, which answer as the management API does.

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, web};
use serde_json::{Value, json};
use uuid::Uuid;
use vitrine_catalog::assets::{self, Dispatch, Expect};
use vitrine_catalog::repository::{self, Details, Placed, contents};
use vitrine_catalog::spaces::{self, SpaceChange};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_domain::job::Lane;
use vitrine_domain::repository::mint_id;
use vitrine_domain::{AssetId, SpaceId};
use vitrine_hydra::assets::input::ImageInput;
use vitrine_hydra::assets::{query, submit};
use vitrine_hydra::batches::Batch;
use vitrine_hydra::prelude::*;
use vitrine_hydra::shapes::{Respond, Submitted};
use vitrine_runtime::json;

use crate::document::marks;
use crate::error::{Error, Fault, Result};
use crate::visit::{View, Visit};
use crate::{read, write};

/// Gives the Manifest a Space unless it has one.
pub async fn ensure(
    conn: &mut Conn,
    lock: &CustomerLock,
    details: &mut Details,
) -> Result<SpaceId> {
    if let Some(space) = details.space_id {
        return Ok(SpaceId(space));
    }
    // The Space of a deleted Manifest with the same id may still have the plain name.
    let name = format!("Manifest {} ({})", details.id, &mint_id()[..6]);
    let space =
        spaces::create(conn, lock, SpaceChange { name: Some(name), ..SpaceChange::default() })
            .await?
            .id;
    details.space_id = Some(space.0);
    Ok(space)
}

async fn with_space(
    visit: &Visit,
    conn: &mut Conn,
    lock: &CustomerLock,
    manifest: &str,
) -> Result<(Placed, SpaceId)> {
    let placed = read::manifest(visit, conn, manifest).await?;
    write::check_tag(visit, conn, &placed, false, Fault::ETagNotMatched).await?;
    let mut details = placed.resource.details.clone();
    let space = ensure(conn, lock, &mut details).await?;
    Ok((
        if details == placed.resource.details {
            placed
        } else {
            repository::update(conn, lock, &placed, &details).await?
        },
        space,
    ))
}

pub async fn require(visit: &Visit, manifest: &str) -> Result<HttpResponse> {
    let (mut placed, _) =
        visit.locked(async |conn, lock| with_space(visit, conn, lock, manifest).await).await?;
    placed.resource.details.pending = false;
    write::respond(visit, &placed, View::Api, StatusCode::OK).await
}

fn answer(visit: &Visit, outcome: ApiResult<impl Respond>) -> HttpResponse {
    outcome.and_then(Respond::respond).unwrap_or_else(|error| error.respond(visit.call.url()))
}

pub async fn assets(visit: &Visit, manifest: &str) -> Result<HttpResponse> {
    let space =
        read::manifest(visit, &mut *visit.call.conn().await?, manifest).await?.resource.space_id;
    // No space has a negative id, so a Manifest without one lists nothing.
    Ok(answer(
        visit,
        query::page(&visit.call, |filter| filter.space = Some(SpaceId(space.unwrap_or(-1)))).await,
    ))
}

/// The queue's counts, or one of its lists of batches.
pub async fn queue(visit: &Visit, manifest: &str, list: Option<&str>) -> Result<HttpResponse> {
    let (call, mut conn) = (&visit.call, visit.call.conn().await?);
    let key = read::manifest(visit, &mut conn, manifest).await?.resource.key;
    let mut batches = contents::batches(&mut conn, key).await?;
    batches.retain(|batch| {
        list == Some("batches") || batch.finished.is_some() == (list == Some("recent"))
    });
    if list.is_some() {
        return Ok(answer(
            visit,
            Ok(Paging::of(call)
                .slice(call, batches.iter().map(|batch| Batch::resource(call, batch)))),
        ));
    }
    let (waiting, url) =
        (batches.iter().map(|batch| batch.count - batch.completed).sum::<i32>(), call.url());
    let link = |name| format!("{url}/{name}");
    let fields = json!({ "size": waiting, "batchesWaiting": batches.len(), "imagesWaiting": waiting, "batches": link("batches"), "active": link("active"), "recent": link("recent") });
    Ok(answer(visit, Ok(Resource::new(url, "vocab:CustomerQueue", fields))))
}

/// Registers assets in the Manifest's Space, and paints nothing. A batch goes by the queue, and so
/// does a single asset if `queued`.
pub async fn add(
    visit: &Visit,
    manifest: &str,
    payload: web::Payload,
    queued: bool,
) -> Result<HttpResponse> {
    let (call, body) =
        (&visit.call, marks::unmarked(visit.body(payload).await?, &visit.filling(String::new()))?);
    let queued = queued || body.get("member").is_some();
    let registered = async {
        let list: Submitted<ImageInput> = json::from_value(
            if body.get("member").is_some() {
                body
            } else {
                json!({ "member": Value::Array(vec![body]) })
            },
            "the body",
        )?;
        let inputs = list.members(1, call.settings().api.max_batch_size)?;
        let names: Vec<_> = inputs
            .iter()
            .map(|input| {
                (input.id().map_or_else(|| Uuid::new_v4().to_string(), Into::into), input.space())
            })
            .collect();
        let unplaced =
            AssetId { customer: visit.site.customer, space: SpaceId(0), name: String::new() };
        let (_uploads, mut submissions) = submit::store_inline(
            call,
            inputs.into_iter().map(|input| input.member(unplaced.clone())).collect(),
            Expect::Any,
        )
        .await?;
        visit
            .locked(async |conn, lock| {
                let ((placed, space), mut problems) = (with_space(visit, conn, lock, manifest).await?, Problems::default());
                for (submission, (name, named_space)) in submissions.iter_mut().zip(&names) {
                    submission.id = AssetId::within(lock.customer(), space, name)?;
                    if named_space.is_some_and(|named| named != space) {
                        problems.add(format!("asset {name:?} names another space than the Manifest's, which is {space}"));
                    }
                }
                submit::check_distinct(submissions.iter().map(|submission| &submission.id), &mut problems);
                problems.finish()?;
                let (expect, dispatch) = if queued { (Expect::Any, Dispatch::Batch(Lane::Standard)) } else { (Expect::New, Dispatch::Direct) };
                let (registered, batch) = assets::register(conn, lock, &call.settings().terms(lock.customer()), &submissions, expect, dispatch).await?;
                if let Some(batch) = &batch {
                    contents::link_batch(conn, placed.resource.key, batch.id).await?;
                }
                Ok((registered, batch))
            })
            .await
    };
    Ok(match registered.await {
        Ok((_, Some(batch))) => answer(visit, Ok(Batch::resource(call, &batch).created())),
        Ok((registered, None)) => answer(visit, submit::outcome(call, registered).await),
        Err(Error::Refused(Fault::ValidationFailed, reason)) => {
            ApiError::invalid(reason).respond(call.url())
        }
        Err(Error::Other(error)) => error.respond(call.url()),
        Err(other) => return Err(other),
    })
}

//! The adjunct queue, and its batches.

use vitrine_catalog::adjuncts::{self, Writing};
use vitrine_catalog::batches::{self, Members, Selection};
use vitrine_catalog::jobs;
use vitrine_domain::{Invalid, urls};

use crate::resources::bulk::own_id;
use crate::resources::prelude::*;
use crate::resources::queues::find_batch;
use vitrine_hydra::adjuncts::{Adjunct, AdjunctInput};
use vitrine_hydra::batches::Progress;
use vitrine_hydra::shapes::Submitted;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(path!(C "/adjunctQueue"), "Read the adjunct queue", queue),
        Route::with(Method::POST, path!(C "/adjunctQueue"), "Submit a batch of adjuncts", enqueue)
            .gives(&[201]),
        Route::get(
            path!(C "/adjunctQueue/batches"),
            "List every adjunct batch, newest first",
            async |call: &Call| list(call, Selection::All).await,
        )
        .takes(PAGING),
        Route::get(
            path!(C "/adjunctQueue/active"),
            "List unfinished adjunct batches",
            async |call: &Call| list(call, Selection::Active).await,
        )
        .takes(PAGING),
        Route::get(
            path!(C "/adjunctQueue/recent"),
            "List finished adjunct batches",
            async |call: &Call| list(call, Selection::Recent).await,
        )
        .takes(PAGING),
        Route::get(
            path!(C "/adjunctQueue/batches/{batch}"),
            "Read an adjunct batch",
            async |call: &Call| Ok(body(call, &find_batch(call, Members::Adjuncts).await?)),
        ),
        Route::get(
            path!(C "/adjunctQueue/batches/{batch}/current"),
            "List the adjuncts whose latest batch this is",
            async |call: &Call| members(call, true).await,
        )
        .takes(PAGING),
        Route::get(
            path!(C "/adjunctQueue/batches/{batch}/adjuncts"),
            "List every adjunct that the batch submitted",
            async |call: &Call| members(call, false).await,
        )
        .takes(PAGING),
    ]
}

links!(AdjunctQueueLinks: "batches" "active" "recent");

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct CustomerAdjunctQueue {
    size: i64,
    batches_waiting: i64,
    adjuncts_waiting: i64,
    #[serde(flatten)]
    links: AdjunctQueueLinks,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct AdjunctBatch {
    #[serde(flatten)]
    progress: Progress,
    current_adjuncts: String,
    adjuncts: String,
}

fn body(call: &Call, batch: &batches::Batch) -> Resource<AdjunctBatch> {
    let id = batch.url(call.urls());
    let fields = AdjunctBatch {
        progress: batch.into(),
        current_adjuncts: format!("{id}/current"),
        adjuncts: format!("{id}/adjuncts"),
    };
    Resource::new(id, batch.hydra_type(), fields)
}

async fn queue(call: &Call) -> ApiResult<Resource<CustomerAdjunctQueue>> {
    let (mut conn, customer, id) =
        (call.conn().await?, call.customer()?, format!("{}/adjunctQueue", call.customer_url()?));
    let mut backlog = jobs::backlog(&mut conn, Some(customer)).await?;
    backlog.retain(|row| row.family.is_none());
    let fields = CustomerAdjunctQueue {
        size: backlog.iter().map(|row| row.waiting + row.running).sum(),
        batches_waiting: batches::count(&mut conn, customer, Members::Adjuncts, Selection::Active)
            .await?,
        adjuncts_waiting: backlog.iter().map(|row| row.waiting).sum(),
        links: AdjunctQueueLinks(id.clone()),
    };
    Ok(Resource::new(id, "vocab:CustomerAdjunctQueue", fields))
}

async fn enqueue(
    call: &Call,
    Json(members): Json<Submitted<AdjunctInput>>,
) -> ApiResult<Resource<AdjunctBatch>> {
    let changes = super::changes(call, members, |input| {
        let text = input.asset.as_deref().ok_or_else(|| Invalid::new("asset is required"))?;
        own_id(call, &urls::parse_asset(text).map_or_else(|| text.into(), |id| id.to_string()))
    })?;
    let (_, batch) = call
        .locked(async |conn, lock| adjuncts::write(conn, lock, &changes, Writing::Batch).await)
        .await?;
    Ok(body(call, &batch.ok_or(ApiError::NotFound("batch"))?).created())
}

async fn list(call: &Call, selection: Selection) -> ApiResult<Collection<AdjunctBatch>> {
    let paging = Paging::of(call);
    let page = batches::list(
        &mut *call.conn().await?,
        call.customer()?,
        Members::Adjuncts,
        selection,
        paging.window(),
    )
    .await?;
    Ok(paging.collection(call, page.map(|batch| body(call, &batch))))
}

async fn members(call: &Call, current: bool) -> ApiResult<Collection<Adjunct>> {
    let (batch, paging) = (find_batch(call, Members::Adjuncts).await?, Paging::of(call));
    let page =
        adjuncts::of_batch(&mut *call.conn().await?, batch.id, current, paging.window()).await?;
    Ok(paging.collection(call, page.map(|adjunct| Adjunct::resource(call.urls(), adjunct))))
}

//! Queues, and the batches that are submitted to them.

use vitrine_catalog::assets::{Dispatch, Expect};
use vitrine_catalog::batches::{self, Members, Selection};
use vitrine_catalog::jobs::{self, Backlog};
use vitrine_domain::channel::Family;
use vitrine_domain::job::Lane;
use vitrine_hydra::batches::Batch;

use super::prelude::*;
use vitrine_hydra::assets::body::Image;
use vitrine_hydra::assets::input::ImageInput;
use vitrine_hydra::assets::query::{self, PARAMETERS};
use vitrine_hydra::assets::submit::{check_distinct, submit};
use vitrine_hydra::shapes::{Submitted, Success};

type Posted = Json<Submitted<ImageInput>>;

pub fn routes() -> Vec<Route> {
    let (main, priority) = (path!(C "/queue"), path!(C "/queue/priority"));
    vec![
        Route::get("/queue", "Count the work that waits on the whole platform", summary).public(),
        Route::get(main, "Read the main queue", async |call: &Call| queue(call, false).await),
        Route::with(Method::POST, main, "Submit a batch", async |call: &Call, list: Posted| {
            enqueue(call, list, Lane::Standard).await
        })
        .gives(&[201, 507]),
        Route::get(priority, "Read the priority queue", async |call: &Call| {
            queue(call, true).await
        }),
        Route::with(
            Method::POST,
            priority,
            "Submit a batch of images ahead of the main queue",
            async |call: &Call, list: Posted| enqueue(call, list, Lane::Priority).await,
        )
        .gives(&[201, 507]),
        Route::get(
            path!(C "/queue/batches"),
            "List every batch, newest first",
            async |call: &Call| list(call, Selection::All).await,
        )
        .takes(PAGING),
        Route::get(path!(C "/queue/active"), "List unfinished batches", async |call: &Call| {
            list(call, Selection::Active).await
        })
        .takes(PAGING),
        Route::get(path!(C "/queue/recent"), "List finished batches", async |call: &Call| {
            list(call, Selection::Recent).await
        })
        .takes(PAGING),
        Route::get(path!(C "/queue/batches/{batch}"), "Read a batch", async |call: &Call| {
            Ok(Batch::resource(call, &find_batch(call, Members::Assets).await?))
        }),
        Route::get(
            path!(C "/queue/batches/{batch}/images"),
            "Search the assets whose latest batch this is",
            images,
        )
        .takes(PARAMETERS),
        Route::get(
            path!(C "/queue/batches/{batch}/assets"),
            "Search every asset that the batch submitted",
            submitted,
        )
        .takes(PARAMETERS),
        Route::new(
            Method::POST,
            path!(C "/queue/batches/{batch}/test"),
            "Check a batch against its assets, and correct it",
            test,
        ),
    ]
}

links!(QueueLinks: "batches" "active" "recent" "priority");

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct QueueSummary {
    incoming: i64,
    priority: i64,
    timebased: i64,
    transcode_complete: i64,
    file: i64,
    failed: i64,
    success: i64,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct CustomerQueue {
    size: i64,
    batches_waiting: i64,
    images_waiting: i64,
    #[serde(flatten)]
    links: QueueLinks,
}

async fn summary(call: &Call) -> ApiResult<Resource<QueueSummary>> {
    let backlog = jobs::backlog(&mut *call.conn().await?, None).await?;
    let waiting = |family: Option<Family>| {
        let counted = |row: &&Backlog| {
            row.family.is_some() && family == row.family.filter(|_| row.lane != Lane::Priority)
        };
        backlog.iter().filter(counted).map(|row| row.waiting).sum()
    };
    let fields = QueueSummary {
        incoming: waiting(Some(Family::Image)),
        priority: waiting(None),
        timebased: waiting(Some(Family::Timebased)),
        // A transcode is stored by the job that made it, so nothing ever waits at this stage.
        transcode_complete: 0,
        file: waiting(Some(Family::File)),
        failed: 0,
        success: 0,
    };
    Ok(Resource::new(format!("{}/queue", call.urls().api), "vocab:QueueSummary", fields))
}

async fn queue(call: &Call, priority: bool) -> ApiResult<Resource<CustomerQueue>> {
    let (mut conn, customer) = (call.conn().await?, call.customer()?);
    let mut backlog = jobs::backlog(&mut conn, Some(customer)).await?;
    backlog.retain(|row| row.family.is_some());
    let main = format!("{}/queue", call.customer_url()?);
    let fields = CustomerQueue {
        size: backlog
            .iter()
            .filter(|row| (row.lane == Lane::Priority) == priority)
            .map(|row| row.waiting + row.running)
            .sum(),
        batches_waiting: batches::count(&mut conn, customer, Members::Assets, Selection::Active)
            .await?,
        images_waiting: backlog.iter().map(|row| row.waiting).sum(),
        links: QueueLinks(main.clone()),
    };
    Ok(Resource::new(
        if priority { main + "/priority" } else { main },
        "vocab:CustomerQueue",
        fields,
    ))
}

async fn enqueue(call: &Call, Json(list): Posted, lane: Lane) -> ApiResult<Resource<Batch>> {
    let customer = call.customer()?;
    let least = usize::from(!call.settings().terms(customer).legacy_mode);
    let mut problems = Problems::default();
    let inputs = list.members(least, call.settings().api.max_batch_size)?.into_iter().enumerate();
    let members: Vec<_> = inputs
        .filter_map(|(index, input)| {
            problems.keep_member(index, input.id_in_batch(customer)).map(|id| input.member(id))
        })
        .collect();
    check_distinct(members.iter().map(|member| &member.submission.id), &mut problems);
    problems.finish()?;
    let (_, batch) = submit(call, members, Expect::Any, Dispatch::Batch(lane)).await?;
    Ok(Batch::resource(call, &batch.ok_or(ApiError::NotFound("batch"))?).created())
}

async fn list(call: &Call, selection: Selection) -> ApiResult<Collection<Batch>> {
    let paging = Paging::of(call);
    let page = batches::list(
        &mut *call.conn().await?,
        call.customer()?,
        Members::Assets,
        selection,
        paging.window(),
    )
    .await?;
    Ok(paging.collection(call, page.map(|batch| Batch::resource(call, &batch))))
}

pub async fn find_batch(call: &Call, members: Members) -> ApiResult<batches::Batch> {
    let batch = batches::get(&mut *call.conn().await?, call.customer()?, call.batch()?).await?;
    if batch.of_adjuncts == (members == Members::Adjuncts) {
        Ok(batch)
    } else {
        Err(ApiError::NotFound("batch"))
    }
}

async fn images(call: &Call) -> ApiResult<Collection<Image>> {
    let batch = find_batch(call, Members::Assets).await?.id;
    query::page(call, |filter| filter.batches = vec![batch]).await
}

async fn submitted(call: &Call) -> ApiResult<Collection<Image>> {
    let batch = find_batch(call, Members::Assets).await?.id;
    query::page(call, |filter| filter.submitted_in = Some(batch)).await
}

async fn test(call: &Call) -> ApiResult<Plain<Success>> {
    find_batch(call, Members::Assets).await?;
    Ok(Plain(Success {
        success: batches::test(
            &mut *call.conn_for_writing().await?,
            call.customer()?,
            call.batch()?,
        )
        .await?,
    }))
}

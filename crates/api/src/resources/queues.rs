//! A customer's two queues of assets, main and priority, and the batches that are submitted to them.
//!
//! A *batch* is a list of assets that is accepted at once and ingested later. A queue is not stored
//! anywhere: its figures are counts of the customer's jobs.

use actix_web::web::Data;
use schemars::JsonSchema;
use serde::Serialize;
use vitrine_catalog::batches::{self, BatchFilter, BatchKind};
use vitrine_catalog::jobs;
use vitrine_domain::channel::Family;
use vitrine_domain::job::Lane;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::urls::Urls;
use vitrine_domain::{BatchId, Problems};
use vitrine_registration::batches::resource;
use vitrine_registration::{AssetSearch, Member, check_distinct, submit};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Created, Json, Page, Paging, Path, PlainJson, Reply,
    Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;
use vitrine_wire::queue::{Batch, CustomerQueue, QueueLinks, QueueSummary};
use vitrine_wire::{Resource, Submitted, Success};

pub fn routes() -> Vec<Route> {
    let main = "/customers/{customer}/queue";
    let priority = "/customers/{customer}/queue/priority";
    let batches = |pattern, filter| batch_list(pattern, BatchKind::Assets, filter, resource);
    vec![
        Route::get("/queue", summary)
            .summary("Count the work that waits on the whole platform")
            .public(),
        Route::get(main, get_main).summary("Read the main queue"),
        Route::post(main, submit_to_main).summary("Submit a batch").may_fail_with(&[507]),
        Route::get(priority, get_priority).summary("Read the priority queue"),
        Route::post(priority, submit_to_priority)
            .summary("Submit a batch of images ahead of the main queue")
            .may_fail_with(&[507]),
        batches("/customers/{customer}/queue/batches", BatchFilter::All)
            .summary("List every batch, newest first"),
        batches("/customers/{customer}/queue/active", BatchFilter::Active)
            .summary("List unfinished batches"),
        batches("/customers/{customer}/queue/recent", BatchFilter::Recent)
            .summary("List finished batches"),
        Route::get("/customers/{customer}/queue/batches/{batch}", get_batch)
            .summary("Read a batch"),
        Route::get("/customers/{customer}/queue/batches/{batch}/images", search_current)
            .summary("Search the assets whose latest batch this is"),
        Route::get("/customers/{customer}/queue/batches/{batch}/assets", search_submitted)
            .summary("Search every asset that the batch submitted"),
        Route::post("/customers/{customer}/queue/batches/{batch}/test", recount)
            .summary("Check a batch against its assets, and correct it"),
    ]
}

async fn summary(platform: Data<Platform>) -> ApiResult<Reply<QueueSummary>> {
    let mut conn = platform.database.get().await?;
    let backlog = jobs::backlog(&mut conn, None).await?;
    // A transcode is stored by the job that made it, so nothing ever waits under
    // `transcodeComplete`, and finished work is not counted.
    let mut fields = QueueSummary::default();
    for row in backlog {
        match row.family {
            // Only jobs for assets have a family.
            None => {}
            Some(_) if row.lane == Lane::Priority => fields.priority += row.waiting,
            Some(Family::Image) => fields.incoming += row.waiting,
            Some(Family::Timebased) => fields.timebased += row.waiting,
            Some(Family::File) => fields.file += row.waiting,
        }
    }
    let url = format!("{}/queue", platform.urls.api);
    Ok(Reply(Resource::new(url, "vocab:QueueSummary", fields)))
}

async fn get_main(customer: AuthorisedCustomer) -> ApiResult<Reply<CustomerQueue>> {
    describe_queue(&customer, "/queue", |lane| lane != Lane::Priority).await
}

async fn get_priority(customer: AuthorisedCustomer) -> ApiResult<Reply<CustomerQueue>> {
    describe_queue(&customer, "/queue/priority", |lane| lane == Lane::Priority).await
}

async fn describe_queue(
    customer: &AuthorisedCustomer,
    path: &str,
    has_lane: fn(Lane) -> bool,
) -> ApiResult<Reply<CustomerQueue>> {
    let mut conn = customer.conn().await?;
    let mut backlog = jobs::backlog(&mut conn, Some(customer.id)).await?;
    backlog.retain(|row| row.family.is_some());
    let batches_waiting =
        batches::count(&mut conn, customer.id, BatchKind::Assets, BatchFilter::Active).await?;
    // Only `size` is this queue's own. The other figures and the links cover both.
    let own_rows = backlog.iter().filter(|row| has_lane(row.lane));
    let fields = CustomerQueue {
        size: own_rows.map(|row| row.waiting + row.running).sum(),
        batches_waiting,
        images_waiting: backlog.iter().map(|row| row.waiting).sum(),
        links: QueueLinks(format!("{}/queue", customer.url())),
    };
    Ok(Reply(Resource::new(customer.url() + path, "vocab:CustomerQueue", fields)))
}

async fn submit_to_main(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<ImageInput>>,
) -> ApiResult<Created<Batch>> {
    submit_batch(&platform, &customer, list, Lane::Standard).await
}

async fn submit_to_priority(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<ImageInput>>,
) -> ApiResult<Created<Batch>> {
    submit_batch(&platform, &customer, list, Lane::Priority).await
}

async fn submit_batch(
    platform: &Platform,
    customer: &AuthorisedCustomer,
    list: Submitted<ImageInput>,
    lane: Lane,
) -> ApiResult<Created<Batch>> {
    // The older clients for which legacy mode exists may send an empty batch.
    let fewest = if platform.settings.customer_settings(customer.id).legacy_mode { 0 } else { 1 };
    let inputs = list.members(fewest, platform.settings.api.max_batch_size)?;
    let mut problems = Problems::default();
    let mut members = Vec::new();
    for (index, input) in inputs.into_iter().enumerate() {
        if let Some(id) = problems.keep_member(index, input.id_in_batch(customer.id)) {
            members.push(Member::new(id, input));
        }
    }
    check_distinct(members.iter().map(|member| &member.submission.id), &mut problems);
    problems.finish()?;

    let (_, batch) =
        submit(platform, customer.id, members, ExpectedAsset::Any, Dispatch::Batch(lane)).await?;
    let batch = batch.ok_or(ApiError::NotFound("batch"))?;
    Ok(Created(resource(&platform.urls, &batch)))
}

/// The route of a list of batches, of assets or of adjuncts. `resource` gives each its wire form.
pub fn batch_list<T: Serialize + JsonSchema + 'static>(
    pattern: &'static str,
    kind: BatchKind,
    filter: BatchFilter,
    resource: fn(&Urls, &batches::Batch) -> Resource<T>,
) -> Route {
    let list = move |platform: Data<Platform>, customer: AuthorisedCustomer, paging: Paging| async move {
        let mut conn = customer.conn().await?;
        let rows = batches::list(&mut conn, customer.id, kind, filter, paging.window()).await?;
        ApiResult::Ok(paging.page(rows.map(|batch| resource(&platform.urls, &batch))))
    };
    Route::get(pattern, list)
}

async fn get_batch(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
) -> ApiResult<Reply<Batch>> {
    let batch = find_batch(&customer, id, BatchKind::Assets).await?;
    Ok(Reply(resource(&platform.urls, &batch)))
}

async fn search_current(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
    search: AssetSearch,
) -> ApiResult<Page<Image>> {
    find_batch(&customer, id, BatchKind::Assets).await?;
    search.run(&platform, customer.id, |filter| filter.batches = vec![id]).await
}

async fn search_submitted(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
    search: AssetSearch,
) -> ApiResult<Page<Image>> {
    find_batch(&customer, id, BatchKind::Assets).await?;
    search.run(&platform, customer.id, |filter| filter.submitted_in = Some(id)).await
}

async fn recount(
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
) -> ApiResult<PlainJson<Success>> {
    find_batch(&customer, id, BatchKind::Assets).await?;
    let mut conn = customer.conn_for_writing().await?;
    let success = batches::recount(&mut conn, customer.id, id).await?;
    Ok(PlainJson(Success { success }))
}

pub async fn find_batch(
    customer: &AuthorisedCustomer,
    id: BatchId,
    members: BatchKind,
) -> ApiResult<batches::Batch> {
    let mut conn = customer.conn().await?;
    let batch = batches::get(&mut conn, customer.id, id).await?;
    // Batches of assets and of adjuncts share one series of ids, but not their routes.
    if batch.of_adjuncts != (members == BatchKind::Adjuncts) {
        return Err(ApiError::NotFound("batch"));
    }
    Ok(batch)
}

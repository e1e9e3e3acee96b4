//! The queue to which a customer submits adjuncts of many assets at once, and its batches.

use actix_web::web::Data;
use vitrine_catalog::batches::{self, BatchFilter, BatchKind};
use vitrine_catalog::{adjuncts, jobs};
use vitrine_domain::adjunct::AdjunctWriteMode;
use vitrine_domain::urls::{self, Urls};
use vitrine_domain::{AssetId, BatchId, CustomerId, Invalid};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Created, Json, Page, Paging, Path, Reply, Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::adjunct::{Adjunct, AdjunctInput};
use vitrine_wire::queue::{AdjunctBatch, AdjunctQueueLinks, CustomerAdjunctQueue};
use vitrine_wire::{Resource, Submitted};

use super::adjuncts::read_changes;
use super::id_lists::own_id;
use super::queues::{batch_list, find_batch};

pub fn routes() -> Vec<Route> {
    let queue = "/customers/{customer}/adjunctQueue";
    let batches = |pattern, filter| batch_list(pattern, BatchKind::Adjuncts, filter, resource);
    vec![
        Route::get(queue, get_queue).summary("Read the adjunct queue"),
        Route::post(queue, submit_batch).summary("Submit a batch of adjuncts"),
        batches("/customers/{customer}/adjunctQueue/batches", BatchFilter::All)
            .summary("List every adjunct batch, newest first"),
        batches("/customers/{customer}/adjunctQueue/active", BatchFilter::Active)
            .summary("List unfinished adjunct batches"),
        batches("/customers/{customer}/adjunctQueue/recent", BatchFilter::Recent)
            .summary("List finished adjunct batches"),
        Route::get("/customers/{customer}/adjunctQueue/batches/{batch}", get_batch)
            .summary("Read an adjunct batch"),
        Route::get("/customers/{customer}/adjunctQueue/batches/{batch}/current", list_current)
            .summary("List the adjuncts whose latest batch this is"),
        Route::get("/customers/{customer}/adjunctQueue/batches/{batch}/adjuncts", list_submitted)
            .summary("List every adjunct that the batch submitted"),
    ]
}

async fn get_queue(customer: AuthorisedCustomer) -> ApiResult<Reply<CustomerAdjunctQueue>> {
    let mut conn = customer.conn().await?;
    let mut backlog = jobs::backlog(&mut conn, Some(customer.id)).await?;
    // Jobs for assets have a family, and those for adjuncts have none.
    backlog.retain(|row| row.family.is_none());
    let batches_waiting =
        batches::count(&mut conn, customer.id, BatchKind::Adjuncts, BatchFilter::Active).await?;
    let url = format!("{}/adjunctQueue", customer.url());
    let fields = CustomerAdjunctQueue {
        size: backlog.iter().map(|row| row.waiting + row.running).sum(),
        batches_waiting,
        adjuncts_waiting: backlog.iter().map(|row| row.waiting).sum(),
        links: AdjunctQueueLinks(url.clone()),
    };
    Ok(Reply(Resource::new(url, "vocab:CustomerAdjunctQueue", fields)))
}

async fn submit_batch(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<AdjunctInput>>,
) -> ApiResult<Created<AdjunctBatch>> {
    let changes = read_changes(&platform.settings, list, |input| asset_of(customer.id, input))?;
    let (_, batch) = customer
        .locked(async |conn, lock| {
            adjuncts::write(conn, lock, &changes, AdjunctWriteMode::Batch).await
        })
        .await?;
    let batch = batch.ok_or(ApiError::NotFound("batch"))?;
    Ok(Created(resource(&platform.urls, &batch)))
}

/// The asset that a member names, by its URL or by its full id.
fn asset_of(customer: CustomerId, input: &AdjunctInput) -> Result<AssetId, Invalid> {
    let text = input.asset.as_deref().ok_or_else(|| Invalid::new("asset is required"))?;
    match urls::parse_asset(text) {
        Some(id) => own_id(customer, &id.to_string()),
        None => own_id(customer, text),
    }
}

async fn get_batch(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
) -> ApiResult<Reply<AdjunctBatch>> {
    let batch = find_batch(&customer, id, BatchKind::Adjuncts).await?;
    Ok(Reply(resource(&platform.urls, &batch)))
}

async fn list_current(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
    paging: Paging,
) -> ApiResult<Page<Adjunct>> {
    let only_current = true;
    list_members(&platform, &customer, id, paging, only_current).await
}

async fn list_submitted(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<BatchId>,
    paging: Paging,
) -> ApiResult<Page<Adjunct>> {
    let only_current = false;
    list_members(&platform, &customer, id, paging, only_current).await
}

async fn list_members(
    platform: &Platform,
    customer: &AuthorisedCustomer,
    id: BatchId,
    paging: Paging,
    only_current: bool,
) -> ApiResult<Page<Adjunct>> {
    // The query below does not name the customer, so this is what keeps others' batches closed.
    let batch = find_batch(customer, id, BatchKind::Adjuncts).await?;
    let mut conn = customer.conn().await?;
    let rows = adjuncts::of_batch(&mut conn, batch.id, only_current, paging.window()).await?;
    Ok(paging.page(rows.map(|adjunct| Adjunct::resource(&platform.urls, adjunct))))
}

fn resource(urls: &Urls, batch: &batches::Batch) -> Resource<AdjunctBatch> {
    let url = batch.url(urls);
    let fields = AdjunctBatch {
        progress: vitrine_registration::batches::progress(batch),
        current_adjuncts: format!("{url}/current"),
        adjuncts: format!("{url}/adjuncts"),
    };
    Resource::new(url, batch.hydra_type(), fields)
}

//! A Manifest's `assets` and `queue`. They stand for the `images` and the queue of its own Space, and
//! answer as the management API does. An asset that is posted here is registered, but not painted.

use actix_web::{HttpRequest, HttpResponse, Responder};
use serde_json::{Value, json};
use uuid::Uuid;
use vitrine_catalog::assets::{self, Registered, Submission};
use vitrine_catalog::batches::Batch;
use vitrine_catalog::repository::contents;
use vitrine_domain::job::Lane;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::{AssetId, Problems, SpaceId};
use vitrine_registration::{AssetSearch, Member, await_outcome, check_distinct, store_inline};
use vitrine_rest::{
    ApiError, ApiResult, Created, FromPath, MatchedPath, Page, Path, Reply, RequestUrl,
};
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;
use vitrine_wire::{Resource, Submitted, queue};

use crate::context::Repository;
use crate::error::{Error, Result};
use crate::extractors::{DocumentBody, ManifestId, WriteHeaders};
use crate::load;
use crate::manifests::space;

/// No space has a negative id, so a search in this one finds nothing.
const EMPTY_SPACE: SpaceId = SpaceId(-1);

pub async fn list(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    search: AssetSearch,
) -> Result<Page<Image>> {
    let mut conn = repo.conn().await?;
    let manifest = load::manifest(&mut conn, repo.customer(), &manifest_id).await?;
    // The search takes a connection of its own.
    drop(conn);
    // A Manifest without a Space is searched all the same, so that a bad query is still refused.
    let space = manifest.resource.space_id.map_or(EMPTY_SPACE, SpaceId);
    let page =
        search.run(repo.platform(), repo.customer(), |filter| filter.space = Some(space)).await;
    page.map_err(Error::InManagementFormat)
}

/// Which of a Manifest's batches to list.
#[derive(Clone, Copy)]
pub enum BatchList {
    All,
    Active,
    Finished,
}

impl FromPath for BatchList {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        match path.get("list")? {
            "batches" => Ok(Self::All),
            "active" => Ok(Self::Active),
            "recent" => Ok(Self::Finished),
            _ => Err(ApiError::NotFound("route")),
        }
    }
}

/// They include the batches that writes with `paintedResources` started. The newest is first.
async fn load_batches(repo: &Repository, manifest_id: &str, list: BatchList) -> Result<Vec<Batch>> {
    let mut conn = repo.conn().await?;
    let manifest = load::manifest(&mut conn, repo.customer(), manifest_id).await?;
    let mut batches = contents::batches(&mut conn, manifest.resource.key).await?;
    batches.retain(|batch| match list {
        BatchList::All => true,
        BatchList::Active => batch.finished.is_none(),
        BatchList::Finished => batch.finished.is_some(),
    });
    Ok(batches)
}

/// How much is waiting, and the links to the lists of batches.
pub async fn queue(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    RequestUrl(url): RequestUrl,
) -> Result<Reply<Value>> {
    let active = load_batches(&repo, &manifest_id, BatchList::Active).await?;
    let waiting: i32 = active.iter().map(|batch| batch.count - batch.completed).sum();
    let fields = json!({
        "size": waiting,
        "batchesWaiting": active.len(),
        "imagesWaiting": waiting,
        "batches": format!("{url}/batches"),
        "active": format!("{url}/active"),
        "recent": format!("{url}/recent"),
    });
    Ok(Reply(Resource::new(url, "vocab:CustomerQueue", fields)))
}

/// Only the paging of the search applies. Its other parameters are repeated in the links to other pages.
pub async fn batches(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    Path(list): Path<BatchList>,
    AssetSearch { paging, .. }: AssetSearch,
) -> Result<Page<queue::Batch>> {
    let batches = load_batches(&repo, &manifest_id, list).await?;
    Ok(paging.page_of(batches.iter().map(|batch| batch_resource(&repo, batch))))
}

fn batch_resource(repo: &Repository, batch: &Batch) -> Resource<queue::Batch> {
    vitrine_registration::batches::resource(&repo.platform().urls, batch)
}

/// Takes one new asset and waits for its ingest, or a Hydra Collection of assets as a batch.
pub async fn add(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    headers: WriteHeaders,
    body: DocumentBody,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let body = body.into_plain_json(&repo)?;
    let as_batch = body.get("member").is_some();
    let registration = register(&repo, &manifest_id, &headers, body, as_batch).await;
    respond(&repo, &request, registration).await
}

/// Takes one asset or a Hydra Collection of them, as a batch.
pub async fn enqueue(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    headers: WriteHeaders,
    body: DocumentBody,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let body = body.into_plain_json(&repo)?;
    let as_batch = true;
    let registration = register(&repo, &manifest_id, &headers, body, as_batch).await;
    respond(&repo, &request, registration).await
}

enum Registration {
    Batch(Batch),
    Direct(Vec<Registered>),
}

async fn respond(
    repo: &Repository,
    request: &HttpRequest,
    registration: Result<Registration>,
) -> Result<HttpResponse> {
    match registration.map_err(Error::in_management_format)? {
        Registration::Batch(batch) => Ok(Created(batch_resource(repo, &batch)).respond_to(request)),
        Registration::Direct(registered) => {
            let outcome = await_outcome(repo.platform(), &repo.app.waiter, registered).await;
            Ok(outcome.map_err(Error::InManagementFormat)?.respond_to(request))
        }
    }
}

/// What a posted asset says of its own id.
struct ClaimedName {
    name: String,
    space: Option<SpaceId>,
}

async fn register(
    repo: &Repository,
    manifest_id: &str,
    headers: &WriteHeaders,
    body: Value,
    as_batch: bool,
) -> Result<Registration> {
    let platform = repo.platform();
    let customer = repo.customer();
    let collection = if body.get("member").is_some() {
        body
    } else {
        json!({ "member": Value::Array(vec![body]) })
    };
    let submitted: Submitted<ImageInput> = vitrine_json::from_value(collection, "the body")?;
    let inputs = submitted.members(1, platform.settings.api.max_batch_size)?;

    // The Space may not exist until the lock is held, and content must be stored before that. So each
    // asset has a stand-in for its id until then.
    let stand_in = AssetId { customer, space: SpaceId(0), name: String::new() };
    let mut names = Vec::with_capacity(inputs.len());
    let mut members = Vec::with_capacity(inputs.len());
    for input in inputs {
        let name = input.id().map_or_else(|| Uuid::new_v4().to_string(), Into::into);
        names.push(ClaimedName { name, space: input.space() });
        members.push(Member::new(stand_in.clone(), input));
    }
    let (_uploads, mut submissions) =
        store_inline(platform, customer, members, ExpectedAsset::Any).await?;

    // As in the management API, a batch may update assets, but a direct POST only creates one.
    let expect = if as_batch { ExpectedAsset::Any } else { ExpectedAsset::New };
    let dispatch = if as_batch { Dispatch::Batch(Lane::Standard) } else { Dispatch::Direct };
    repo.locked(async |conn, lock| {
        let (manifest, space) =
            space::ensure_for_stored(repo, conn, lock, manifest_id, headers).await?;
        put_in_space(&mut submissions, &names, space)?;
        let customer_settings = platform.settings.customer_settings(customer);
        let (registered, batch) =
            assets::register(conn, lock, &customer_settings, &submissions, expect, dispatch)
                .await?;
        let Some(batch) = batch else { return Ok(Registration::Direct(registered)) };
        contents::link_batch(conn, manifest.resource.key, batch.id).await?;
        Ok(Registration::Batch(batch))
    })
    .await
}

/// Gives each submission its real id, in the Manifest's Space.
fn put_in_space(
    submissions: &mut [Submission],
    names: &[ClaimedName],
    space: SpaceId,
) -> Result<()> {
    let mut problems = Problems::default();
    for (submission, claimed) in submissions.iter_mut().zip(names) {
        submission.id = AssetId::within(submission.id.customer, space, &claimed.name)?;
        if claimed.space.is_some_and(|claimed| claimed != space) {
            let name = &claimed.name;
            problems.add(format!(
                "asset {name:?} names another space than the Manifest's, which is {space}"
            ));
        }
    }
    check_distinct(submissions.iter().map(|submission| &submission.id), &mut problems);
    Ok(problems.finish()?)
}

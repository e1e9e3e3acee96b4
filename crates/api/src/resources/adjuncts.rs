//! An asset's adjuncts: the files and links that go with it, such as OCR text or captions.

use std::collections::HashSet;

use actix_web::body::SizedStream;
use actix_web::http::header;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use vitrine_catalog::{adjuncts, assets};
use vitrine_domain::adjunct::{self, AdjunctChange, AdjunctWriteMode};
use vitrine_domain::{AssetId, Invalid, Problems};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, FromPath, Json, JsonUpdate, List, MatchedPath,
    NoContent, Path, Query, RawBody, Reply, RequestUrl, Route, Saved,
};
use vitrine_runtime::{Platform, Uploads};
use vitrine_settings::Settings;
use vitrine_wire::adjunct::{Adjunct, AdjunctIds, AdjunctInput, Posted, PostedAdjuncts};
use vitrine_wire::{Resource, Submitted};

use super::id_lists::{DeleteFrom, own_ids};

pub fn routes() -> Vec<Route> {
    let all = "/customers/{customer}/spaces/{space}/images/{asset}/adjuncts";
    let one = "/customers/{customer}/spaces/{space}/images/{asset}/adjuncts/{adjunct}";
    let content = "/customers/{customer}/spaces/{space}/images/{asset}/adjuncts/{adjunct}/content";
    vec![
        Route::get(all, list).summary("List an asset's adjuncts"),
        Route::post(all, post)
            .summary("Create one adjunct, or create and replace several")
            .may_fail_with(&[409]),
        Route::get(one, get).summary("Read an adjunct"),
        Route::put(one, put).summary("Create or replace an adjunct"),
        Route::delete(one, delete).summary("Delete an adjunct"),
        Route::get(content, get_content).summary("Read an adjunct's bytes"),
        Route::post(content, upload_content)
            .summary("Give an uploaded adjunct its bytes")
            .may_fail_with(&[507]),
        Route::post("/customers/{customer}/deleteAdjuncts", delete_many)
            .summary("Delete adjuncts by id"),
    ]
}

/// The adjunct in the path.
struct AdjunctPath {
    asset: AssetId,
    id: String,
}

impl FromPath for AdjunctPath {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self { asset: AssetId::from_path(path)?, id: path.get("adjunct")?.into() })
    }
}

async fn list(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(asset): Path<AssetId>,
) -> ApiResult<List<Adjunct>> {
    let mut conn = customer.conn().await?;
    // An asset that does not exist is 404, and not an empty list.
    assets::get(&mut conn, &asset).await?;
    let adjuncts = adjuncts::list(&mut conn, &asset).await?;
    Ok(adjuncts.into_iter().map(|adjunct| Adjunct::resource(&platform.urls, adjunct)).collect())
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(path): Path<AdjunctPath>,
) -> ApiResult<Reply<Adjunct>> {
    let adjunct = find(&customer, &path).await?;
    Ok(Reply(Adjunct::resource(&platform.urls, adjunct)))
}

async fn post(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    RequestUrl(url): RequestUrl,
    Json(posted): Json<Posted>,
    Path(asset): Path<AssetId>,
) -> ApiResult<Saved<PostedAdjuncts>> {
    let inputs = match posted {
        Posted::One(input) => return create_one(&platform, &customer, asset, *input).await,
        Posted::Array(inputs) | Posted::Collection { member: inputs } => inputs,
    };
    let changes = read_changes(&platform.settings, Some(inputs).into(), |_| Ok(asset.clone()))?;
    let written = write(&platform, &customer, &changes, AdjunctWriteMode::Replace).await?;
    let is_new = written.iter().all(|saved| saved.is_new);
    let fields = PostedAdjuncts {
        only: None,
        total_items: written.len(),
        page_size: Some(written.len()),
        member: written.into_iter().map(|saved| saved.resource).collect(),
    };
    Ok(Saved { resource: Resource::new(url, "Collection", fields), is_new })
}

async fn create_one(
    platform: &Platform,
    customer: &AuthorisedCustomer,
    asset: AssetId,
    input: AdjunctInput,
) -> ApiResult<Saved<PostedAdjuncts>> {
    let change = input.change(asset, None)?;
    let created = write_one(platform, customer, change, AdjunctWriteMode::Create).await?.resource;
    // Some clients read this answer as the adjunct and others as a collection, so it is both.
    let fields = PostedAdjuncts {
        only: Some(created.fields.clone()),
        total_items: 1,
        page_size: None,
        member: vec![created.clone()],
    };
    Ok(Saved { resource: Resource::new(created.url, created.type_name, fields), is_new: true })
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<AdjunctInput>,
    Path(path): Path<AdjunctPath>,
) -> ApiResult<Saved<Adjunct>> {
    let change = input.change(path.asset, Some(&path.id))?;
    write_one(&platform, &customer, change, AdjunctWriteMode::Replace).await
}

async fn delete(
    customer: AuthorisedCustomer,
    Path(path): Path<AdjunctPath>,
    _: Query<DeleteFrom>,
) -> ApiResult<NoContent> {
    let deletion = customer.locked(async |conn, lock| {
        adjuncts::delete(conn, lock, &[path.asset], |adjunct| adjunct.id == path.id).await
    });
    if deletion.await? == 0 {
        return Err(ApiError::NotFound("adjunct"));
    }
    Ok(NoContent)
}

async fn delete_many(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<AdjunctIds>>,
    _: Query<DeleteFrom>,
) -> ApiResult<NoContent> {
    let members = list.members(1, platform.settings.api.max_id_list_size)?;
    let mut problems = Problems::default();
    let assets =
        own_ids(customer.id, members.iter().map(|member| member.id.as_str()), &mut problems);
    problems.finish()?;

    // No id was refused, so the two lists are in step.
    let mut listed = HashSet::new();
    for (asset, member) in assets.iter().zip(&members) {
        listed.extend(member.adjunct.iter().map(|id| (asset, id)));
    }
    let is_listed = |adjunct: &adjunct::Adjunct| listed.contains(&(&adjunct.asset, &adjunct.id));
    let deleted = customer
        .locked(async |conn, lock| adjuncts::delete(conn, lock, &assets, is_listed).await)
        .await?;
    if deleted == 0 {
        return Err(ApiError::invalid("none of these adjuncts exists"));
    }
    Ok(NoContent)
}

async fn get_content(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(path): Path<AdjunctPath>,
) -> ApiResult<HttpResponse> {
    let adjunct = find(&customer, &path).await?;
    let original = adjunct.content.ok_or(ApiError::NotFound("content"))?.original;
    let bytes = platform.original_object(&original.place)?.stream(0..original.bytes).await?;
    // The content may be HTML, and must not run with the rights of the portal on this host.
    Ok(HttpResponse::Ok()
        .insert_header((header::CONTENT_SECURITY_POLICY, "sandbox"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .content_type(adjunct.media_type)
        .body(SizedStream::new(original.bytes, bytes)))
}

async fn upload_content(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    request: HttpRequest,
    RawBody(payload): RawBody,
    Path(path): Path<AdjunctPath>,
) -> ApiResult<Reply<Adjunct>> {
    // The body may be large, so it is not read for an adjunct that cannot take it.
    let adjunct = find(&customer, &path).await?;
    adjunct.check_takes_uploads()?;
    let mut uploads = Uploads::new(&platform, customer.id);
    let upload = uploads.receive(&request, payload).await?.upload;

    let quota = platform.settings.customer_settings(customer.id).quota;
    let storing = customer.locked(async |conn, lock| {
        adjuncts::set_content(conn, lock, quota, &adjunct.asset, &adjunct.id, upload).await
    });
    let stored = storing.await?;
    Ok(Reply(Adjunct::resource(&platform.urls, stored)))
}

async fn find(customer: &AuthorisedCustomer, path: &AdjunctPath) -> ApiResult<adjunct::Adjunct> {
    let mut conn = customer.conn().await?;
    Ok(adjuncts::get(&mut conn, &path.asset, &path.id).await?)
}

async fn write(
    platform: &Platform,
    customer: &AuthorisedCustomer,
    changes: &[AdjunctChange],
    writing: AdjunctWriteMode,
) -> ApiResult<Vec<Saved<Adjunct>>> {
    let (written, _) = customer
        .locked(async |conn, lock| adjuncts::write(conn, lock, changes, writing).await)
        .await?;
    let saved =
        |(adjunct, is_new)| Saved { resource: Adjunct::resource(&platform.urls, adjunct), is_new };
    Ok(written.into_iter().map(saved).collect())
}

async fn write_one(
    platform: &Platform,
    customer: &AuthorisedCustomer,
    change: AdjunctChange,
    writing: AdjunctWriteMode,
) -> ApiResult<Saved<Adjunct>> {
    let mut written = write(platform, customer, &[change], writing).await?;
    written.pop().ok_or(ApiError::NotFound("adjunct"))
}

/// The changes that a list asks for. `asset_of` says which asset each member belongs to.
pub fn read_changes(
    settings: &Settings,
    list: Submitted<AdjunctInput>,
    asset_of: impl Fn(&AdjunctInput) -> Result<AssetId, Invalid>,
) -> Result<Vec<AdjunctChange>, Invalid> {
    let inputs = list.members(1, settings.api.max_batch_size)?;
    let mut problems = Problems::default();
    let mut changes = Vec::new();
    for (index, input) in inputs.into_iter().enumerate() {
        let change = asset_of(&input).and_then(|asset| input.change(asset, None));
        changes.extend(problems.keep_member(index, change));
    }
    problems.finish()?;
    Ok(changes)
}

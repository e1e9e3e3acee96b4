//! An asset's adjuncts, and their queue.

mod queue;

use actix_web::HttpResponse;
use actix_web::body::SizedStream;
use actix_web::http::header;
use serde_json::Value;
use vitrine_catalog::adjuncts::{self, Writing};
use vitrine_catalog::assets;
use vitrine_domain::adjunct::{self, AdjunctChange};
use vitrine_domain::{AssetId, Invalid};
use vitrine_runtime::{Uploads, json};

use super::assets::source::Raw;
use super::bulk::own_id;
use super::prelude::*;
use vitrine_hydra::adjuncts::{Adjunct, AdjunctInput};
use vitrine_hydra::shapes::Submitted;

pub fn routes() -> Vec<Route> {
    let (all, one, content) = (
        path!(A "/adjuncts"),
        path!(A "/adjuncts/{adjunct}"),
        path!(A "/adjuncts/{adjunct}/content"),
    );
    let mut routes = vec![
        Route::get(all, "List an asset's adjuncts", list),
        Route::with(Method::POST, all, "Create one adjunct, or create and replace several", post)
            .gives(&[200, 201, 409]),
        Route::get(one, "Read an adjunct", async |call: &Call| {
            Ok(Adjunct::resource(call.urls(), find(call).await?))
        }),
        Route::with(Method::PUT, one, "Create or replace an adjunct", put).gives(&[200, 201]),
        Route::new(Method::DELETE, one, "Delete an adjunct", delete).takes(&["deleteFrom"]),
        Route::get(content, "Read an adjunct's bytes", read_content),
        Route::with(Method::POST, content, "Give an uploaded adjunct its bytes", write_content)
            .gives(&[200, 507]),
        Route::with(Method::POST, path!(C "/deleteAdjuncts"), "Delete adjuncts by id", delete_many)
            .takes(&["deleteFrom"]),
    ];
    routes.extend(queue::routes());
    routes
}

/// One adjunct, an array of them, or a collection.
#[derive(JsonSchema)]
#[serde(untagged)]
enum Posted {
    Collection { member: Vec<AdjunctInput> },
    Array(Vec<AdjunctInput>),
    One(Box<AdjunctInput>),
}

impl<'de> Deserialize<'de> for Posted {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut value = Value::deserialize(deserializer)?;
        // What POST returns for one adjunct has `member` too, and can be sent again.
        let named = |value: &Value, wanted: &str| {
            value.as_object()?.keys().find(|name| name.eq_ignore_ascii_case(wanted)).cloned()
        };
        let read = match named(&value, "member").filter(|_| named(&value, "iiifLink").is_none()) {
            Some(name) => json::from_value(value[name].take(), "member")
                .map(|member| Self::Collection { member }),
            None if value.is_array() => json::from_value(value, "member").map(Self::Array),
            None => json::from_value(value, "the adjunct").map(Self::One),
        };
        read.map_err(serde::de::Error::custom)
    }
}

/// A collection, which is also the adjunct itself when one was sent on its own.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct PostedAdjuncts {
    #[serde(flatten)]
    only: Option<Adjunct>,
    total_items: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    page_size: Option<usize>,
    member: Vec<Resource<Adjunct>>,
}

#[derive(Deserialize, JsonSchema)]
struct AdjunctIds {
    /// The asset, as `customer/space/id`.
    id: String,
    adjunct: Vec<String>,
}

async fn find(call: &Call) -> ApiResult<adjunct::Adjunct> {
    Ok(adjuncts::get(&mut *call.conn().await?, &call.asset()?, call.text("adjunct")?).await?)
}

async fn write(
    call: &Call,
    changes: &[AdjunctChange],
    writing: Writing,
) -> ApiResult<Vec<(adjunct::Adjunct, bool)>> {
    Ok(call.locked(async |conn, lock| adjuncts::write(conn, lock, changes, writing).await).await?.0)
}

/// The members of a list, each for the asset that `owner` gives.
fn changes(
    call: &Call,
    members: Submitted<AdjunctInput>,
    owner: impl Fn(&AdjunctInput) -> Result<AssetId, Invalid>,
) -> ApiResult<Vec<AdjunctChange>> {
    let mut problems = Problems::default();
    let inputs = members.members(1, call.settings().api.max_batch_size)?.into_iter().enumerate();
    let changes = inputs
        .filter_map(|(index, input)| {
            problems.keep_member(index, owner(&input).and_then(|asset| input.change(asset, None)))
        })
        .collect();
    Ok(problems.finish_with(Some(changes))?)
}

async fn list(call: &Call) -> ApiResult<Collection<Adjunct>> {
    let mut conn = call.conn().await?;
    let asset = assets::get(&mut conn, &call.asset()?).await?;
    Ok(collection(
        call,
        adjuncts::list(&mut conn, &asset.id)
            .await?
            .into_iter()
            .map(|adjunct| Adjunct::resource(call.urls(), adjunct)),
    ))
}

async fn post(call: &Call, Json(posted): Json<Posted>) -> ApiResult<Resource<PostedAdjuncts>> {
    let asset = call.asset()?;
    let (changes, writing) = match posted {
        Posted::One(input) => (vec![input.change(asset, None)?], Writing::Create),
        Posted::Array(member) | Posted::Collection { member } => {
            (changes(call, Some(member).into(), |_| Ok(asset.clone()))?, Writing::Replace)
        }
    };
    let written = write(call, &changes, writing).await?;
    let resource =
        |(adjunct, _): &(adjunct::Adjunct, bool)| Adjunct::resource(call.urls(), adjunct.clone());
    let mut fields = PostedAdjuncts {
        only: None,
        total_items: written.len(),
        page_size: None,
        member: written.iter().map(resource).collect(),
    };
    if let (Writing::Create, [only]) = (writing, &written[..]) {
        let Resource { id, fields: adjunct, .. } = resource(only);
        return Ok(Resource::new(
            id,
            &only.0.iiif_type,
            PostedAdjuncts { only: Some(adjunct), ..fields },
        )
        .created());
    }
    fields.page_size = Some(written.len());
    Ok(Resource::new(call.url(), "Collection", fields)
        .created_if(written.iter().all(|(_, new)| *new)))
}

async fn put(call: &Call, Json(input): Json<AdjunctInput>) -> ApiResult<Resource<Adjunct>> {
    call.check_echoed_id()?;
    let change = input.change(call.asset()?, Some(call.text("adjunct")?))?;
    let (adjunct, new) = write(call, &[change], Writing::Replace)
        .await?
        .pop()
        .ok_or(ApiError::NotFound("adjunct"))?;
    Ok(Adjunct::resource(call.urls(), adjunct).created_if(new))
}

async fn delete(call: &Call) -> ApiResult<()> {
    let (asset, id) = ([call.asset()?], call.text("adjunct")?);
    match call
        .locked(async |conn, lock| {
            adjuncts::delete(conn, lock, &asset, |adjunct| adjunct.id == id).await
        })
        .await?
    {
        0 => Err(ApiError::NotFound("adjunct")),
        _ => Ok(()),
    }
}

async fn delete_many(call: &Call, Json(list): Json<Submitted<AdjunctIds>>) -> ApiResult<()> {
    let members = list.members(1, call.settings().api.max_id_list_size)?;
    let mut problems = Problems::default();
    let ids: Vec<_> = members
        .iter()
        .enumerate()
        .filter_map(|(index, member)| problems.keep_member(index, own_id(call, &member.id)))
        .collect();
    vitrine_hydra::assets::submit::check_distinct(&ids, &mut problems);
    problems.finish()?;
    let listed: std::collections::HashSet<_> = ids
        .iter()
        .zip(&members)
        .flat_map(|(asset, member)| member.adjunct.iter().map(move |id| (asset, id)))
        .collect();
    match call
        .locked(async |conn, lock| {
            adjuncts::delete(conn, lock, &ids, |adjunct| {
                listed.contains(&(&adjunct.asset, &adjunct.id))
            })
            .await
        })
        .await?
    {
        0 => Err(ApiError::invalid("none of these adjuncts exists")),
        _ => Ok(()),
    }
}

async fn read_content(call: &Call) -> ApiResult<HttpResponse> {
    let adjunct = find(call).await?;
    let original = adjunct.content.ok_or(ApiError::NotFound("content"))?.original;
    let bytes = call.app.platform.original(&original.place)?.stream(0..original.bytes).await?;
    let mut response = HttpResponse::Ok();
    response
        .insert_header((header::CONTENT_SECURITY_POLICY, "sandbox"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"));
    Ok(response.content_type(adjunct.media_type).body(SizedStream::new(original.bytes, bytes)))
}

async fn write_content(call: &Call, Raw(payload): Raw) -> ApiResult<Resource<Adjunct>> {
    let found = find(call).await?;
    found.check_takes_uploads()?;
    let mut uploads = Uploads::new(&call.app.platform, found.asset.customer);
    let (upload, quota) = (
        uploads.receive(&call.request, payload).await?.upload,
        call.settings().terms(found.asset.customer).quota,
    );
    let stored = call.locked(async |conn, lock| {
        adjuncts::set_content(conn, lock, quota, &found.asset, &found.id, upload).await
    });
    Ok(Adjunct::resource(call.urls(), stored.await?))
}

//! Many assets at once: listing, reading, editing and deleting.

use vitrine_catalog::assets::{self, Dispatch, Expect};
use vitrine_catalog::spaces;
use vitrine_domain::asset::Asset;
use vitrine_domain::write::check_manifests;
use vitrine_domain::{AssetId, Invalid};

use super::prelude::*;
use vitrine_hydra::assets::body::Image;
use vitrine_hydra::assets::input::ImageInput;
use vitrine_hydra::assets::query::{self, PARAMETERS};
use vitrine_hydra::assets::submit::{check_distinct, submit};
use vitrine_hydra::shapes::Submitted;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(path!(S "/images"), "Search a space's assets", in_space).takes(PARAMETERS),
        Route::with(
            Method::PATCH,
            path!(S "/images"),
            "Change the metadata of many assets",
            patch_many,
        ),
        Route::get(path!(C "/allImages"), "Search all of a customer's assets", all)
            .takes(PARAMETERS),
        Route::with(Method::POST, path!(C "/allImages"), "Read assets by id", read_many)
            .takes(&["include"]),
        Route::with(
            Method::PATCH,
            path!(C "/allImages"),
            "Change the manifests of many assets",
            edit_manifests,
        ),
        Route::with(Method::POST, path!(C "/deleteImages"), "Delete assets by id", delete_many)
            .takes(&["deleteFrom"]),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Identifier {
    /// `customer/space/id`.
    id: String,
}

#[derive(Deserialize, JsonSchema)]
struct ManifestsEdit {
    member: Option<Vec<Identifier>>,
    /// Only `manifests`.
    field: Option<String>,
    /// `add`, `remove` or `replace`.
    operation: Option<String>,
    value: Option<Vec<String>>,
}

#[derive(Serialize, JsonSchema)]
struct Message {
    message: &'static str,
}

/// Reads the full id of one of the customer's assets.
pub fn own_id(call: &Call, text: &str) -> Result<AssetId, Invalid> {
    let id: AssetId = text.parse()?;
    if call.customer().is_ok_and(|own| own == id.customer) {
        Ok(id)
    } else {
        Err(Invalid(format!("{id} belongs to another customer")))
    }
}

fn id_list(
    call: &Call,
    list: Submitted<Identifier>,
    mut problems: Problems,
) -> ApiResult<Vec<AssetId>> {
    let members =
        problems.keep(list.members(1, call.settings().api.max_id_list_size)).unwrap_or_default();
    let ids: Vec<_> = members
        .iter()
        .enumerate()
        .filter_map(|(index, member)| problems.keep_member(index, own_id(call, &member.id)))
        .collect();
    check_distinct(&ids, &mut problems);
    Ok(problems.finish_with(Some(ids))?)
}

fn whole(call: &Call, assets: impl IntoIterator<Item = Asset>) -> Collection<Image> {
    collection(call, assets.into_iter().map(|asset| Image::resource(call.urls(), asset)))
}

async fn in_space(call: &Call) -> ApiResult<Collection<Image>> {
    let space = spaces::get(&mut *call.conn().await?, call.customer()?, call.space()?).await?.id;
    query::page(call, |filter| filter.space = Some(space)).await
}

async fn all(call: &Call) -> ApiResult<Collection<Image>> {
    query::page(call, |_| ()).await
}

async fn read_many(
    call: &Call,
    Json(list): Json<Submitted<Identifier>>,
) -> ApiResult<Collection<Image>> {
    let ids = id_list(call, list, Problems::default())?;
    let found = assets::get_many(&mut *call.conn().await?, call.customer()?, &ids).await?;
    Ok(collection(call, Image::members(call, found).await?))
}

async fn patch_many(
    call: &Call,
    Json(list): Json<Submitted<ImageInput>>,
) -> ApiResult<Collection<Image>> {
    let (customer, space) = (call.customer()?, call.space()?);
    let mut problems = Problems::default();
    let mut members = Vec::new();
    for (index, input) in
        list.members(1, call.settings().api.max_batch_size)?.into_iter().enumerate()
    {
        let id = input
            .id()
            .ok_or_else(|| Invalid::new("id is required"))
            .and_then(|id| AssetId::within(customer, space, id));
        let Some(id) =
            problems.keep_member(index, id.and_then(|id| input.check_names(&id).map(|()| id)))
        else {
            continue;
        };
        let member = input.member(id);
        let triggers = member.submission.change.trigger_fields();
        if !triggers.is_empty() {
            problems.add(format!(
                "member[{index}]: {} would need processing, which a bulk PATCH never does",
                triggers.join(", ")
            ));
        }
        members.push(member);
    }
    check_distinct(members.iter().map(|member| &member.submission.id), &mut problems);
    problems.finish()?;
    let (updated, _) = submit(call, members, Expect::ExistingOrSkip, Dispatch::Direct).await?;
    Ok(whole(call, updated.into_iter().map(|registered| registered.asset)))
}

async fn edit_manifests(
    call: &Call,
    Json(edit): Json<ManifestsEdit>,
) -> ApiResult<Collection<Image>> {
    let mut problems = Problems::default();
    if !edit.field.is_some_and(|field| field.eq_ignore_ascii_case("manifests")) {
        problems.add("field must be manifests");
    }
    let operation = edit.operation.unwrap_or_default().to_ascii_lowercase();
    if !["add", "remove", "replace"].contains(&operation.as_str()) {
        problems.add("operation must be add, remove or replace");
    }
    let values = edit.value.unwrap_or_default();
    problems.keep(check_manifests(&values));
    let ids = id_list(call, edit.member.into(), problems)?;

    let change = |asset: &mut Asset| {
        let held = std::mem::take(&mut asset.manifests);
        let mut seen = std::collections::HashSet::new();
        let candidates = match operation.as_str() {
            "add" => [&held[..], &values].concat(),
            "replace" => values.clone(),
            _ => {
                seen.extend(values.iter().cloned());
                held
            }
        };
        asset.manifests = candidates.into_iter().filter(|id| seen.insert(id.clone())).collect();
        check_manifests(&asset.manifests)
    };
    Ok(whole(
        call,
        call.locked(async |conn, lock| assets::edit(conn, lock, &ids, change).await).await?,
    ))
}

async fn delete_many(
    call: &Call,
    Json(list): Json<Submitted<Identifier>>,
) -> ApiResult<Plain<Message>> {
    let ids = id_list(call, list, Problems::default())?;
    match call.locked(async |conn, lock| assets::delete(conn, lock, &ids).await).await? {
        0 => Err(ApiError::invalid("none of these assets exists")),
        _ => Ok(Plain(Message { message: "images deleted" })),
    }
}

//! Many assets at once: listing, reading, editing and deleting. None of it starts an ingest.

use std::collections::HashSet;

use actix_web::web::Data;
use vitrine_catalog::{assets, spaces};
use vitrine_domain::asset::Asset;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::write::check_manifests;
use vitrine_domain::{AssetId, CustomerId, Invalid, Problems, SpaceId};
use vitrine_registration::{AssetSearch, Include, Member, check_distinct, submit};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Json, List, Page, Path, PlainJson, Query, Route,
};
use vitrine_runtime::Platform;
use vitrine_settings::Settings;
use vitrine_wire::Submitted;
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;
use vitrine_wire::bulk::{Identifier, ManifestsEdit, Message};

use super::id_lists::{DeleteFrom, own_ids};

pub fn routes() -> Vec<Route> {
    let in_space = "/customers/{customer}/spaces/{space}/images";
    let all = "/customers/{customer}/allImages";
    vec![
        Route::get(in_space, search_space).summary("Search a space's assets"),
        Route::patch(in_space, patch_many).summary("Change the metadata of many assets"),
        Route::get(all, search_all).summary("Search all of a customer's assets"),
        Route::post(all, read_many).summary("Read assets by id"),
        Route::patch(all, edit_manifests).summary("Change the manifests of many assets"),
        Route::post("/customers/{customer}/deleteImages", delete_many)
            .summary("Delete assets by id"),
    ]
}

async fn search_space(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(space): Path<SpaceId>,
    search: AssetSearch,
) -> ApiResult<Page<Image>> {
    // A space that does not exist is 404, and not an empty list.
    let mut conn = customer.conn().await?;
    spaces::get(&mut conn, customer.id, space).await?;
    drop(conn);
    search.run(&platform, customer.id, |filter| filter.space = Some(space)).await
}

async fn search_all(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    search: AssetSearch,
) -> ApiResult<Page<Image>> {
    search.run(&platform, customer.id, |_| ()).await
}

async fn read_many(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<Identifier>>,
    Query(include): Query<Include>,
) -> ApiResult<List<Image>> {
    let ids = read_ids(&platform.settings, customer.id, list, Problems::default())?;
    let mut conn = customer.conn().await?;
    let found = assets::get_many(&mut conn, customer.id, &ids).await?;
    // Including the adjuncts takes a connection of its own.
    drop(conn);
    Ok(List(include.resources(&platform, customer.id, found).await?))
}

async fn patch_many(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<ImageInput>>,
    Path(space): Path<SpaceId>,
) -> ApiResult<List<Image>> {
    let inputs = list.members(1, platform.settings.api.max_batch_size)?;
    let mut problems = Problems::default();
    let mut members = Vec::new();
    for (index, input) in inputs.into_iter().enumerate() {
        let Some(id) = problems.keep_member(index, id_in_space(&input, customer.id, space)) else {
            continue;
        };
        let member = Member::new(id, input);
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

    // An asset that does not exist is left out of the answer, and fails nothing.
    let (updated, _) =
        submit(&platform, customer.id, members, ExpectedAsset::ExistingOrSkip, Dispatch::Direct)
            .await?;
    Ok(updated.into_iter().map(|one| Image::resource(&platform.urls, one.asset)).collect())
}

fn id_in_space(
    input: &ImageInput,
    customer: CustomerId,
    space: SpaceId,
) -> Result<AssetId, Invalid> {
    let name = input.id().ok_or_else(|| Invalid::new("id is required"))?;
    let id = AssetId::within(customer, space, name)?;
    input.check_names(&id)?;
    Ok(id)
}

async fn edit_manifests(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(edit): Json<ManifestsEdit>,
) -> ApiResult<List<Image>> {
    let mut problems = Problems::default();
    if !edit.field.is_some_and(|field| field.eq_ignore_ascii_case("manifests")) {
        problems.add("field must be manifests");
    }
    let operation = ListOperation::parse(edit.operation.as_deref());
    problems.keep(operation.clone());
    let values = edit.value.unwrap_or_default();
    problems.keep(check_manifests(&values));
    let ids = read_ids(&platform.settings, customer.id, edit.member.into(), problems)?;
    let operation = operation?;

    let change = |asset: &mut Asset| {
        asset.manifests = operation.apply(&asset.manifests, &values);
        // Adding can take a list past its limit.
        check_manifests(&asset.manifests)
    };
    let edited =
        customer.locked(async |conn, lock| assets::edit(conn, lock, &ids, change).await).await?;
    Ok(edited.into_iter().map(|asset| Image::resource(&platform.urls, asset)).collect())
}

#[derive(Clone, Copy)]
enum ListOperation {
    Add,
    Remove,
    Replace,
}

impl ListOperation {
    fn parse(name: Option<&str>) -> Result<Self, Invalid> {
        match name.map(str::to_ascii_lowercase).as_deref() {
            Some("add") => Ok(Self::Add),
            Some("remove") => Ok(Self::Remove),
            Some("replace") => Ok(Self::Replace),
            _ => Err(Invalid::new("operation must be add, remove or replace")),
        }
    }

    /// The new list, in order and without repeats.
    fn apply(self, current: &[String], values: &[String]) -> Vec<String> {
        let mut list = match self {
            Self::Add => [current, values].concat(),
            Self::Remove => {
                let removed: HashSet<_> = values.iter().collect();
                current.iter().filter(|id| !removed.contains(id)).cloned().collect()
            }
            Self::Replace => values.to_vec(),
        };
        let mut seen = HashSet::new();
        list.retain(|id| seen.insert(id.clone()));
        list
    }
}

async fn delete_many(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(list): Json<Submitted<Identifier>>,
    _: Query<DeleteFrom>,
) -> ApiResult<PlainJson<Message>> {
    let ids = read_ids(&platform.settings, customer.id, list, Problems::default())?;
    let deleted =
        customer.locked(async |conn, lock| assets::delete(conn, lock, &ids).await).await?;
    if deleted == 0 {
        return Err(ApiError::invalid("none of these assets exists"));
    }
    Ok(PlainJson(Message { message: "images deleted".into() }))
}

/// The ids in `list`, unless it or the earlier `problems` give a reason to refuse the request.
fn read_ids(
    settings: &Settings,
    customer: CustomerId,
    list: Submitted<Identifier>,
    mut problems: Problems,
) -> Result<Vec<AssetId>, Invalid> {
    let members = problems.keep(list.members(1, settings.api.max_id_list_size)).unwrap_or_default();
    let ids = own_ids(customer, members.iter().map(|member| member.id.as_str()), &mut problems);
    problems.finish()?;
    Ok(ids)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_operation_keeps_the_order_and_drops_repeats() {
        let current = ["a", "b"].map(String::from);
        let values = ["c", "b", "c"].map(String::from);
        assert_eq!(ListOperation::Add.apply(&current, &values), ["a", "b", "c"]);
        assert_eq!(ListOperation::Remove.apply(&current, &values), ["a"]);
        assert_eq!(ListOperation::Replace.apply(&current, &values), ["c", "b"]);
    }
}

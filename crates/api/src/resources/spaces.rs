//! Spaces.

use vitrine_catalog::spaces::{self, SpaceChange, SpaceOrder};
use vitrine_catalog::usage;
use vitrine_domain::write::MAX_LIST_LENGTH;

use super::prelude::*;
use vitrine_hydra::shapes::ordering;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(path!(C "/spaces"), "List spaces", list).takes(&[
            "page",
            "pageSize",
            "orderBy",
            "orderByDescending",
        ]),
        Route::with(
            Method::POST,
            path!(C "/spaces"),
            "Create a space under the next free id",
            create,
        )
        .gives(&[201, 409]),
        Route::get(path!(S), "Read a space", get),
        Route::with(Method::PUT, path!(S), "Create a space at this id, or change it", put)
            .gives(&[200, 201, 409]),
        Route::with(Method::PATCH, path!(S), "Change a space", patch).gives(&[200, 409]),
        Route::new(Method::DELETE, path!(S), "Delete an empty space", delete).gives(&[204, 409]),
    ]
}

links!(Links: "images" "defaultDeliveryChannels" "storage");

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Space {
    id: i32,
    name: String,
    created: String,
    approximate_number_of_images: i64,
    default_tags: Vec<String>,
    default_roles: Vec<String>,
    max_unauthorised: i32,
    #[serde(flatten)]
    links: Links,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct SpaceInput {
    name: Option<String>,
    /// Given to a new asset that has no `tags`.
    default_tags: Option<Vec<String>>,
    /// Given to a new asset that has no `roles`.
    default_roles: Option<Vec<String>>,
    /// Stored, and without effect.
    max_unauthorised: Option<i32>,
}

impl SpaceInput {
    fn change(self) -> ApiResult<SpaceChange> {
        let Self { name, default_tags, default_roles, max_unauthorised } = self;
        let mut problems = Problems::default();
        let name = name.map(|name| problems.required("name", Some(name), 500));
        problems.limit_total("defaultTags", default_tags.iter().flatten(), MAX_LIST_LENGTH);
        problems.limit_total("defaultRoles", default_roles.iter().flatten(), MAX_LIST_LENGTH);
        Ok(problems.finish_with(Some(SpaceChange {
            name,
            default_tags,
            default_roles,
            max_unauthorised,
        }))?)
    }
}

fn body(call: &Call, space: spaces::Space, assets: i64) -> Resource<Space> {
    let id = call.urls().space(space.customer, space.id);
    let fields = Space {
        id: space.id.0,
        name: space.name,
        created: format_time(space.created),
        approximate_number_of_images: assets,
        default_tags: space.default_tags,
        default_roles: space.default_roles,
        max_unauthorised: space.max_unauthorised,
        links: Links(id.clone()),
    };
    Resource::new(id, "vocab:Space", fields)
}

async fn counted(call: &Call, space: spaces::Space) -> ApiResult<Resource<Space>> {
    let (held, _) = usage::get(&mut *call.conn().await?, space.customer, Some(space.id)).await?;
    Ok(body(call, space, held.assets))
}

async fn list(call: &Call) -> ApiResult<Collection<Space>> {
    let (field, descending) = ordering(call).unwrap_or_default();
    let order = match field.to_ascii_lowercase().as_str() {
        "name" => SpaceOrder::Name,
        "created" => SpaceOrder::Created,
        _ => SpaceOrder::Id,
    };
    let paging = Paging::up_to(call, i32::MAX.into());
    let page = spaces::list(
        &mut *call.conn().await?,
        call.customer()?,
        order,
        descending,
        paging.window(),
    )
    .await?;
    Ok(paging.collection(call, page.map(|(space, assets)| body(call, space, assets))))
}

async fn create(call: &Call, Json(input): Json<SpaceInput>) -> ApiResult<Resource<Space>> {
    let change = input.change()?;
    Ok(body(
        call,
        call.locked(async |conn, lock| spaces::create(conn, lock, change).await).await?,
        0,
    )
    .created())
}

async fn get(call: &Call) -> ApiResult<Resource<Space>> {
    let space = spaces::get(&mut *call.conn().await?, call.customer()?, call.space()?).await?;
    counted(call, space).await
}

async fn put(call: &Call, Json(input): Json<SpaceInput>) -> ApiResult<Resource<Space>> {
    call.check_echoed_id()?;
    let (id, change) = (call.space()?, input.change()?);
    let (space, new) =
        call.locked(async |conn, lock| spaces::put(conn, lock, id, change).await).await?;
    Ok(counted(call, space).await?.created_if(new))
}

async fn patch(call: &Call, Json(input): Json<SpaceInput>) -> ApiResult<Resource<Space>> {
    call.check_echoed_id()?;
    let space =
        spaces::update(&mut *call.conn().await?, call.customer()?, call.space()?, input.change()?)
            .await?;
    counted(call, space).await
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(spaces::delete(&mut *call.conn_for_writing().await?, call.customer()?, call.space()?)
        .await?)
}

//! Spaces: the numbered groups into which a customer sorts its assets.

use actix_web::web::Data;
use vitrine_catalog::spaces::{self, SpaceChange, SpaceOrder};
use vitrine_catalog::{Conn, usage};
use vitrine_domain::urls::Urls;
use vitrine_domain::write::MAX_LIST_LENGTH;
use vitrine_domain::{Invalid, Problems, SpaceId, format_time};
use vitrine_rest::{
    ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, NoContent, Page, Paging, Path, Query,
    Reply, Route, Saved, SortOrder,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::space::{Space, SpaceInput, SpaceLinks};

const MAX_NAME_LENGTH: usize = 500;

pub fn routes() -> Vec<Route> {
    let all = "/customers/{customer}/spaces";
    let one = "/customers/{customer}/spaces/{space}";
    vec![
        Route::get(all, list).summary("List spaces"),
        Route::post(all, create)
            .summary("Create a space under the next free id")
            .may_fail_with(&[409]),
        Route::get(one, get).summary("Read a space"),
        Route::put(one, put)
            .summary("Create a space at this id, or change it")
            .may_fail_with(&[409]),
        Route::patch(one, patch).summary("Change a space").may_fail_with(&[409]),
        Route::delete(one, delete).summary("Delete an empty space").may_fail_with(&[409]),
    ]
}

async fn list(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    paging: Paging,
    Query(sort): Query<SortOrder>,
) -> ApiResult<Page<Space>> {
    let order = match sort.field().map(str::to_ascii_lowercase).as_deref() {
        Some("name") => SpaceOrder::Name,
        Some("created") => SpaceOrder::Created,
        _ => SpaceOrder::Id,
    };
    // Unlike other lists, this one can be read whole as one page.
    let paging = paging.with_max_size(i32::MAX.into());
    let mut conn = customer.conn().await?;
    let rows =
        spaces::list(&mut conn, customer.id, order, sort.is_descending(), paging.window()).await?;
    let rows = rows.map(|(space, asset_count)| resource(&platform.urls, space, asset_count));
    Ok(paging.page(rows))
}

async fn create(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(input): Json<SpaceInput>,
) -> ApiResult<Created<Space>> {
    let change = validate(input)?;
    let space =
        customer.locked(async |conn, lock| spaces::create(conn, lock, change).await).await?;
    Ok(Created(resource(&platform.urls, space, 0)))
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<SpaceId>,
) -> ApiResult<Reply<Space>> {
    let mut conn = customer.conn().await?;
    let space = spaces::get(&mut conn, customer.id, id).await?;
    Ok(Reply(with_count(&platform.urls, &mut conn, space).await?))
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<SpaceInput>,
    Path(id): Path<SpaceId>,
) -> ApiResult<Saved<Space>> {
    let change = validate(input)?;
    let (space, is_new) =
        customer.locked(async |conn, lock| spaces::put(conn, lock, id, change).await).await?;
    let mut conn = customer.conn().await?;
    let resource = with_count(&platform.urls, &mut conn, space).await?;
    Ok(Saved { resource, is_new })
}

async fn patch(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<SpaceInput>,
    Path(id): Path<SpaceId>,
) -> ApiResult<Reply<Space>> {
    let change = validate(input)?;
    let mut conn = customer.conn().await?;
    let space = spaces::update(&mut conn, customer.id, id, change).await?;
    Ok(Reply(with_count(&platform.urls, &mut conn, space).await?))
}

async fn delete(customer: AuthorisedCustomer, Path(id): Path<SpaceId>) -> ApiResult<NoContent> {
    let mut conn = customer.conn_for_writing().await?;
    spaces::delete(&mut conn, customer.id, id).await?;
    Ok(NoContent)
}

fn validate(input: SpaceInput) -> Result<SpaceChange, Invalid> {
    let SpaceInput { name, default_tags, default_roles, max_unauthorised } = input;
    let mut problems = Problems::default();
    // A change may leave the name out, but not blank it.
    let name = name.map(|name| problems.required("name", Some(name), MAX_NAME_LENGTH));
    problems.limit_total("defaultTags", default_tags.iter().flatten(), MAX_LIST_LENGTH);
    problems.limit_total("defaultRoles", default_roles.iter().flatten(), MAX_LIST_LENGTH);
    problems.finish()?;
    Ok(SpaceChange { name, default_tags, default_roles, max_unauthorised })
}

/// The space as a resource, with the number of its assets looked up.
async fn with_count(
    urls: &Urls,
    conn: &mut Conn,
    space: spaces::Space,
) -> ApiResult<Resource<Space>> {
    let (usage, _) = usage::get(conn, space.customer, Some(space.id)).await?;
    Ok(resource(urls, space, usage.assets))
}

fn resource(urls: &Urls, space: spaces::Space, asset_count: i64) -> Resource<Space> {
    let url = urls.space(space.customer, space.id);
    let fields = Space {
        id: space.id.0,
        name: space.name,
        created: format_time(space.created),
        approximate_number_of_images: asset_count,
        default_tags: space.default_tags,
        default_roles: space.default_roles,
        max_unauthorised: space.max_unauthorised,
        links: SpaceLinks(url.clone()),
    };
    Resource::new(url, "vocab:Space", fields)
}

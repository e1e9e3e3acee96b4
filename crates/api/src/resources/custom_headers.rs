//! Headers that a customer adds to its public responses.

use actix_web::web::Data;
use uuid::Uuid;
use vitrine_catalog::custom_headers;
use vitrine_domain::{CustomerId, Invalid, Problems, SpaceId, custom_header};
use vitrine_rest::{
    ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, List, NoContent, Path, Reply, Route,
};
use vitrine_runtime::Platform;
use vitrine_settings::Settings;
use vitrine_wire::Resource;
use vitrine_wire::configuration::{CustomHeader, CustomHeaderInput};

const MAX_LENGTH: usize = 500;

pub fn routes() -> Vec<Route> {
    let all = "/customers/{customer}/customHeaders";
    let one = "/customers/{customer}/customHeaders/{id}";
    vec![
        Route::get(all, list).summary("List custom headers"),
        Route::post(all, create).summary("Add a custom header"),
        Route::get(one, get).summary("Read a custom header"),
        Route::put(one, put).summary("Replace a custom header"),
        Route::delete(one, delete).summary("Delete a custom header"),
    ]
}

async fn list(customer: AuthorisedCustomer) -> ApiResult<List<CustomHeader>> {
    let mut conn = customer.conn().await?;
    let headers = custom_headers::list(&mut conn, customer.id).await?;
    Ok(headers.into_iter().map(|(id, header)| resource(&customer, id, header)).collect())
}

async fn create(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(input): Json<CustomHeaderInput>,
) -> ApiResult<Created<CustomHeader>> {
    let header = validate(&platform.settings, customer.id, input)?;
    let mut conn = customer.conn().await?;
    let id = custom_headers::insert(&mut conn, customer.id, &header).await?;
    Ok(Created(resource(&customer, id, header)))
}

async fn get(customer: AuthorisedCustomer, Path(id): Path<Uuid>) -> ApiResult<Reply<CustomHeader>> {
    let mut conn = customer.conn().await?;
    let header = custom_headers::get(&mut conn, customer.id, id).await?;
    Ok(Reply(resource(&customer, id, header)))
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<CustomHeaderInput>,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<CustomHeader>> {
    let header = validate(&platform.settings, customer.id, input)?;
    let mut conn = customer.conn().await?;
    custom_headers::update(&mut conn, customer.id, id, &header).await?;
    Ok(Reply(resource(&customer, id, header)))
}

async fn delete(customer: AuthorisedCustomer, Path(id): Path<Uuid>) -> ApiResult<NoContent> {
    let mut conn = customer.conn().await?;
    custom_headers::delete(&mut conn, customer.id, id).await?;
    Ok(NoContent)
}

fn validate(
    settings: &Settings,
    customer: CustomerId,
    input: CustomHeaderInput,
) -> Result<custom_header::CustomHeader, Invalid> {
    let mut problems = Problems::default();
    let key = problems.required("key", input.key, MAX_LENGTH);
    let value = problems.required("value", input.value, MAX_LENGTH);
    // Space 0 means any space, and an empty role any role.
    let space = input.space.filter(|&space| space != 0);
    let space = space.and_then(|space| problems.keep(space.to_string().parse::<SpaceId>()));
    let role = input.role.filter(|role| !role.is_empty());

    let header = custom_header::CustomHeader { key, value, space, role };
    header.check(&mut problems);
    if !header.is_permitted(&settings.customer(customer).allowed_headers) {
        problems.add(format!(
            "key {} acts on a proxy or on every customer of this host, so the operator must \
             list it in VITRINE_CUSTOMERS__{customer}__ALLOWED_HEADERS",
            header.key
        ));
    }
    problems.finish()?;
    Ok(header)
}

fn resource(
    customer: &AuthorisedCustomer,
    id: Uuid,
    header: custom_header::CustomHeader,
) -> Resource<CustomHeader> {
    let url = format!("{}/customHeaders/{id}", customer.url());
    let fields = CustomHeader {
        key: header.key,
        value: header.value,
        space: header.space.map(|space| space.0),
        role: header.role,
    };
    Resource::new(url, "vocab:CustomHeader", fields)
}

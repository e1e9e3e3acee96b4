//! Customers: the institutions that share one Vitrine, each with its own assets, keys and rules.

use actix_web::web::Data;
use vitrine_catalog::customers;
use vitrine_domain::urls::Urls;
use vitrine_domain::{CustomerId, Problems, check_customer_name, format_time};
use vitrine_rest::{
    ApiResult, AuthorisedCustomer, Caller, Created, Json, JsonUpdate, List, Reply, Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::customer::{Customer, CustomerInput, CustomerLinks, Reference};

const MAX_DISPLAY_NAME_LENGTH: usize = 500;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/customers", list).summary("List every customer's URL").public(),
        Route::post("/customers", create)
            .summary("Create a customer, as the administrator")
            .may_fail_with(&[409]),
        Route::get("/customers/{customer}", get).summary("Read a customer"),
        Route::patch("/customers/{customer}", patch)
            .summary("Change a customer's display name")
            .may_fail_with(&[409]),
    ]
}

async fn list(platform: Data<Platform>) -> ApiResult<List<Reference>> {
    let mut conn = platform.database.get().await?;
    let customers = customers::list(&mut conn).await?;
    // Anyone may read this list, so it shows no names.
    let urls = customers.iter().map(|customer| platform.urls.customer(customer.id));
    Ok(urls.map(|url| Resource::new(url, "vocab:Customer", Reference {})).collect())
}

async fn create(
    platform: Data<Platform>,
    Caller(admin): Caller,
    Json(input): Json<CustomerInput>,
) -> ApiResult<Created<Customer>> {
    let mut problems = Problems::default();
    let name = input.name.unwrap_or_default();
    problems.keep(check_customer_name(&name));
    let display_name =
        problems.required("displayName", input.display_name, MAX_DISPLAY_NAME_LENGTH);
    if input.administrator == Some(true) {
        problems.add("administrator cannot be set");
    }
    if input.keys.is_some() {
        problems.add("keys cannot be set; POST to the new customer's keys");
    }
    problems.finish()?;

    let mut conn = platform.database.get_for(admin).await?;
    let created = customers::create(&mut conn, &name, &display_name).await?;
    Ok(Created(resource(&platform.urls, created)))
}

async fn get(platform: Data<Platform>, customer: AuthorisedCustomer) -> ApiResult<Reply<Customer>> {
    let mut conn = customer.conn().await?;
    let stored = customers::get(&mut conn, customer.id).await?;
    Ok(Reply(resource(&platform.urls, stored)))
}

async fn patch(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<CustomerInput>,
) -> ApiResult<Reply<Customer>> {
    let mut conn = customer.conn().await?;
    let stored = customers::get(&mut conn, customer.id).await?;
    let mut problems = Problems::default();
    let display_name =
        problems.required("displayName", input.display_name, MAX_DISPLAY_NAME_LENGTH);
    // Clients send back what they have read, so these two are refused only if they differ.
    if input.name.is_some_and(|name| name != stored.name) {
        problems.add("name cannot be changed");
    }
    if input.administrator.is_some_and(|sent| sent != (stored.id == CustomerId::ADMIN)) {
        problems.add("administrator cannot be changed");
    }
    problems.finish()?;

    let renamed = customers::rename(&mut conn, stored.id, &display_name).await?;
    Ok(Reply(resource(&platform.urls, renamed)))
}

fn resource(urls: &Urls, customer: customers::Customer) -> Resource<Customer> {
    let url = urls.customer(customer.id);
    let fields = Customer {
        name: customer.name,
        display_name: customer.display_name,
        created: format_time(customer.created),
        administrator: (customer.id == CustomerId::ADMIN).then_some(true),
        links: CustomerLinks(url.clone()),
    };
    Resource::new(url, "vocab:Customer", fields)
}

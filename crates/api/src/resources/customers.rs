//! Customers.

use serde::de::IgnoredAny;
use vitrine_catalog::customers;
use vitrine_domain::{CustomerId, check_customer_name};

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("/customers", "List every customer's URL", list).public(),
        Route::with(Method::POST, "/customers", "Create a customer, as the administrator", create)
            .gives(&[201, 409]),
        Route::get(path!(C), "Read a customer", get),
        Route::with(Method::PATCH, path!(C), "Change a customer's display name", patch)
            .gives(&[200, 409]),
    ]
}

links!(Links: "spaces" "allImages" "queue" "adjunctQueue" "deliveryChannelPolicies" "defaultDeliveryChannels" "originStrategies"
    "namedQueries" "customHeaders" "storage" "keys" "portalUsers" "roles" "authServices" "roleProviders" "webhook");

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Customer {
    name: String,
    display_name: String,
    created: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    administrator: Option<bool>,
    #[serde(flatten)]
    links: Links,
}

#[derive(Serialize, JsonSchema)]
struct Reference {}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct CustomerInput {
    /// Part of public URLs. It cannot change.
    name: Option<String>,
    display_name: Option<String>,
    #[schemars(skip)]
    administrator: Option<bool>,
    #[schemars(skip)]
    keys: Option<IgnoredAny>,
}

fn body(call: &Call, customer: customers::Customer) -> Resource<Customer> {
    let id = call.urls().customer(customer.id);
    let fields = Customer {
        name: customer.name,
        display_name: customer.display_name,
        created: format_time(customer.created),
        administrator: (customer.id == CustomerId::ADMIN).then_some(true),
        links: Links(id.clone()),
    };
    Resource::new(id, "vocab:Customer", fields)
}

async fn list(call: &Call) -> ApiResult<Collection<Reference>> {
    let all = customers::list(&mut *call.conn().await?).await?;
    let references = all.iter().map(|customer| {
        Resource::new(call.urls().customer(customer.id), "vocab:Customer", Reference {})
    });
    Ok(collection(call, references))
}

async fn create(call: &Call, Json(input): Json<CustomerInput>) -> ApiResult<Resource<Customer>> {
    let mut problems = Problems::default();
    let name = input.name.unwrap_or_default();
    problems.keep(check_customer_name(&name));
    let display_name = problems.required("displayName", input.display_name, 500);
    if input.administrator == Some(true) {
        problems.add("administrator cannot be set");
    }
    if input.keys.is_some() {
        problems.add("keys cannot be set; POST to the new customer's keys");
    }
    problems.finish()?;
    Ok(body(call, customers::create(&mut *call.conn().await?, &name, &display_name).await?)
        .created())
}

async fn get(call: &Call) -> ApiResult<Resource<Customer>> {
    Ok(body(call, customers::get(&mut *call.conn().await?, call.customer()?).await?))
}

async fn patch(call: &Call, Json(input): Json<CustomerInput>) -> ApiResult<Resource<Customer>> {
    call.check_echoed_id()?;
    let mut conn = call.conn().await?;
    let stored = customers::get(&mut conn, call.customer()?).await?;
    let mut problems = Problems::default();
    let display_name = problems.required("displayName", input.display_name, 500);
    if input.name.is_some_and(|name| name != stored.name) {
        problems.add("name cannot be changed");
    }
    if input.administrator.is_some_and(|sent| sent != (stored.id == CustomerId::ADMIN)) {
        problems.add("administrator cannot be changed");
    }
    problems.finish()?;
    Ok(body(call, customers::rename(&mut conn, stored.id, &display_name).await?))
}

//! Headers that a customer adds to its public responses.

use uuid::Uuid;
use vitrine_catalog::custom_headers;
use vitrine_domain::{CustomerId, SpaceId, custom_header};

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    let (all, one) = (path!(C "/customHeaders"), path!(C "/customHeaders/{id}"));
    vec![
        Route::get(all, "List custom headers", list),
        Route::with(Method::POST, all, "Add a custom header", create).gives(&[201]),
        Route::get(one, "Read a custom header", get),
        Route::with(Method::PUT, one, "Replace a custom header", put),
        Route::new(Method::DELETE, one, "Delete a custom header", delete),
    ]
}

#[derive(Serialize, JsonSchema)]
struct CustomHeader {
    key: String,
    value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    space: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    role: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct CustomHeaderInput {
    key: Option<String>,
    value: Option<String>,
    /// Only for the assets of this space.
    space: Option<i32>,
    /// Only for assets with this role.
    role: Option<String>,
}

impl CustomHeaderInput {
    fn header(self, call: &Call) -> ApiResult<custom_header::CustomHeader> {
        let customer = call.customer()?;
        let mut problems = Problems::default();
        let header = custom_header::CustomHeader {
            key: problems.required("key", self.key, 500),
            value: problems.required("value", self.value, 500),
            space: self
                .space
                .filter(|&space| space != 0)
                .and_then(|space| problems.keep(space.to_string().parse::<SpaceId>())),
            role: self.role.filter(|role| !role.is_empty()),
        };
        header.check(&mut problems);
        if !header.is_permitted(&call.settings().customer(customer).allowed_headers) {
            problems.add(format!(
                "key {} acts on a proxy or on every customer of this host, so the operator must \
                 list it in VITRINE_CUSTOMERS__{customer}__ALLOWED_HEADERS",
                header.key
            ));
        }
        Ok(problems.finish_with(Some(header))?)
    }
}

fn body(
    call: &Call,
    customer: CustomerId,
    id: Uuid,
    header: custom_header::CustomHeader,
) -> Resource<CustomHeader> {
    let fields = CustomHeader {
        key: header.key,
        value: header.value,
        space: header.space.map(|space| space.0),
        role: header.role,
    };
    Resource::new(
        format!("{}/customHeaders/{id}", call.urls().customer(customer)),
        "vocab:CustomHeader",
        fields,
    )
}

async fn list(call: &Call) -> ApiResult<Collection<CustomHeader>> {
    let customer = call.customer()?;
    let all = custom_headers::list(&mut *call.conn().await?, customer).await?;
    Ok(collection(call, all.into_iter().map(|(id, header)| body(call, customer, id, header))))
}

async fn create(
    call: &Call,
    Json(input): Json<CustomHeaderInput>,
) -> ApiResult<Resource<CustomHeader>> {
    let customer = call.customer()?;
    let header = input.header(call)?;
    let id = custom_headers::insert(&mut *call.conn().await?, customer, &header).await?;
    Ok(body(call, customer, id, header).created())
}

async fn get(call: &Call) -> ApiResult<Resource<CustomHeader>> {
    let (customer, id) = (call.customer()?, call.guid()?);
    Ok(body(call, customer, id, custom_headers::get(&mut *call.conn().await?, customer, id).await?))
}

async fn put(
    call: &Call,
    Json(input): Json<CustomHeaderInput>,
) -> ApiResult<Resource<CustomHeader>> {
    call.check_echoed_id()?;
    let customer = call.customer()?;
    let id = call.guid()?;
    let header = input.header(call)?;
    custom_headers::update(&mut *call.conn().await?, customer, id, &header).await?;
    Ok(body(call, customer, id, header))
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(custom_headers::delete(&mut *call.conn().await?, call.customer()?, call.guid()?).await?)
}

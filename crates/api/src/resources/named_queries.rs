//! Named queries.

use uuid::Uuid;
use vitrine_catalog::projections::{self, Key};
use vitrine_catalog::{assets, named_queries};
use vitrine_domain::named_query::{MAX_MATCHES, Query};
use vitrine_domain::projection::{Format, Selection};

use super::prelude::*;
use vitrine_hydra::shapes::Success;

pub fn routes() -> Vec<Route> {
    let (all, one) = (path!(C "/namedQueries"), path!(C "/namedQueries/{id}"));
    vec![
        Route::get(all, "List the customer's named queries and the global ones", list),
        Route::with(Method::POST, all, "Add a named query", create).gives(&[201, 403, 409]),
        Route::get(one, "Read a named query", get),
        Route::with(Method::PUT, one, "Change a named query", put).gives(&[200, 403]),
        Route::new(Method::DELETE, one, "Delete a named query", delete),
        Route::new(
            Method::DELETE,
            path!(C "/resources/pdf/{name}"),
            "Discard the stored PDF and zip of a named query",
            discard,
        )
        .takes(&["args"]),
    ]
}

#[derive(Serialize, JsonSchema)]
struct NamedQuery {
    name: String,
    template: String,
    global: bool,
}

#[derive(Deserialize, JsonSchema)]
struct NamedQueryInput {
    /// Part of public URLs. It cannot change.
    name: Option<String>,
    template: Option<String>,
    /// Offered to every customer. Only an administrator may set it.
    global: Option<bool>,
}

fn body(call: &Call, query: named_queries::NamedQuery) -> Resource<NamedQuery> {
    let id =
        format!("{}/namedQueries/{}", call.urls().customer(query.customer_id.into()), query.id);
    Resource::new(
        id,
        "vocab:NamedQuery",
        NamedQuery { name: query.name, template: query.template, global: query.global },
    )
}

fn global(call: &Call, sent: Option<bool>, stored: bool) -> ApiResult<bool> {
    match sent {
        Some(true) if !stored && !call.is_admin() => {
            Err(ApiError::Forbidden("only an administrator may make a named query global"))
        }
        sent => Ok(sent.unwrap_or(stored)),
    }
}

async fn list(call: &Call) -> ApiResult<Collection<NamedQuery>> {
    let all = named_queries::list(&mut *call.conn().await?, call.customer()?).await?;
    Ok(collection(call, all.into_iter().map(|query| body(call, query))))
}

async fn create(
    call: &Call,
    Json(input): Json<NamedQueryInput>,
) -> ApiResult<Resource<NamedQuery>> {
    let mut problems = Problems::default();
    let query = named_queries::NamedQuery {
        id: Uuid::new_v4(),
        customer_id: call.customer()?.0,
        name: problems.required("name", input.name, 500),
        template: problems.required("template", input.template, 1000),
        global: global(call, input.global, false)?,
    };
    if query.name.contains('/') {
        problems.add("name must not contain /");
    }
    problems.finish()?;
    named_queries::insert(&mut *call.conn().await?, &query).await?;
    Ok(body(call, query).created())
}

async fn get(call: &Call) -> ApiResult<Resource<NamedQuery>> {
    Ok(body(
        call,
        named_queries::get(&mut *call.conn().await?, call.customer()?, call.guid()?).await?,
    ))
}

async fn put(call: &Call, Json(input): Json<NamedQueryInput>) -> ApiResult<Resource<NamedQuery>> {
    let (customer, id) = (call.customer()?, call.guid()?);
    let stored = named_queries::get(&mut *call.conn().await?, customer, id).await?;
    if stored.customer_id != customer.0 {
        return Err(ApiError::NotFound("named query of this customer's own"));
    }
    call.check_echoed_id()?;
    let global =
        Some(global(call, input.global, stored.global)?).filter(|&global| global != stored.global);
    let mut problems = Problems::default();
    let template = problems.required("template", input.template, 1000);
    if input.name.is_some_and(|name| name != stored.name) {
        problems.add("name cannot be changed");
    }
    problems.finish()?;
    Ok(body(call, named_queries::update(&mut *call.conn().await?, id, &template, global).await?))
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(named_queries::delete(&mut *call.conn().await?, call.customer()?, call.guid()?).await?)
}

async fn discard(call: &Call) -> ApiResult<Plain<Success>> {
    let customer = call.customer()?;
    let stored = match named_queries::by_name(
        &mut *call.conn().await?,
        customer,
        call.text("name")?,
    )
    .await
    {
        Err(unknown @ vitrine_catalog::Error::NotFound(_)) => {
            return Err(ApiError::invalid(unknown.to_string()));
        }
        found => found?,
    };
    let arguments: Vec<_> = call
        .query("args")
        .into_iter()
        .flat_map(|args| args.split('/'))
        .map(|argument| argument.replace("%2F", "/").replace("%2f", "/"))
        .collect();
    let query =
        Query::parse(&stored.template, &arguments.iter().map(String::as_str).collect::<Vec<_>>())?;
    let allowed_roles = call.settings().customer(customer).pdf_roles;
    let success = call.locked(async |conn, lock| {
        let matched = assets::matching_within(conn, customer, &query, MAX_MATCHES).await?;
        let matched = matched.unwrap_or_default();
        let mut found_any = false;
        for format in [Format::Pdf, Format::Zip] {
            let selection = Selection::new(format, &query, matched.clone(), &allowed_roles);
            let by_query = Key::new(customer, format, &query, &allowed_roles);
            for key in [by_query, Key::of_content(customer, &selection)] {
                found_any |= projections::discard(conn, lock, &key).await?;
            }
        }
        Ok(found_any)
    });
    Ok(Plain(Success { success: success.await? }))
}

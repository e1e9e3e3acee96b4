//! Named queries: stored searches for assets, whose results the orchestrator serves to the public
//! as a Manifest, a PDF or a zip. A *global* one is the administrator's offer to every customer.

use actix_web::web::Data;
use schemars::JsonSchema;
use serde::Deserialize;
use uuid::Uuid;
use vitrine_catalog::projections::{self, ProjectionKey};
use vitrine_catalog::{assets, named_queries};
use vitrine_domain::Problems;
use vitrine_domain::named_query::{self, MAX_MATCHES};
use vitrine_domain::projection::{ProjectionContents, ProjectionFormat};
use vitrine_domain::urls::Urls;
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Caller, Created, Json, List, Name, NoContent, Path,
    PlainJson, Query, Reply, Route, WithId,
};
use vitrine_runtime::Platform;
use vitrine_wire::configuration::{NamedQuery, NamedQueryInput};
use vitrine_wire::{Resource, Success};

const MAX_NAME_LENGTH: usize = 500;
const MAX_TEMPLATE_LENGTH: usize = 1000;

pub fn routes() -> Vec<Route> {
    let all = "/customers/{customer}/namedQueries";
    let one = "/customers/{customer}/namedQueries/{id}";
    vec![
        Route::get(all, list).summary("List the customer's named queries and the global ones"),
        Route::post(all, create).summary("Add a named query").may_fail_with(&[403, 409]),
        Route::get(one, get).summary("Read a named query"),
        Route::put(one, put).summary("Change a named query").may_fail_with(&[403]),
        Route::delete(one, delete).summary("Delete a named query"),
        Route::delete("/customers/{customer}/resources/pdf/{name}", discard_downloads)
            .summary("Discard the stored PDF and zip of a named query"),
    ]
}

async fn list(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
) -> ApiResult<List<NamedQuery>> {
    let mut conn = customer.conn().await?;
    let queries = named_queries::list(&mut conn, customer.id).await?;
    Ok(queries.into_iter().map(|query| resource(&platform.urls, query)).collect())
}

async fn create(
    platform: Data<Platform>,
    caller: Caller,
    customer: AuthorisedCustomer,
    Json(input): Json<NamedQueryInput>,
) -> ApiResult<Created<NamedQuery>> {
    let global = input.global.unwrap_or(false);
    if global {
        check_may_make_global(caller)?;
    }
    let mut problems = Problems::default();
    let name = problems.required("name", input.name, MAX_NAME_LENGTH);
    let template = problems.required("template", input.template, MAX_TEMPLATE_LENGTH);
    // The name is one segment of a public URL, and the query's arguments follow it.
    if name.contains('/') {
        problems.add("name must not contain /");
    }
    problems.finish()?;

    let query = named_queries::NamedQuery {
        id: Uuid::new_v4(),
        customer_id: customer.id.0,
        name,
        template,
        global,
    };
    let mut conn = customer.conn().await?;
    named_queries::insert(&mut conn, &query).await?;
    Ok(Created(resource(&platform.urls, query)))
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<NamedQuery>> {
    let mut conn = customer.conn().await?;
    let query = named_queries::get(&mut conn, customer.id, id).await?;
    Ok(Reply(resource(&platform.urls, query)))
}

async fn put(
    platform: Data<Platform>,
    caller: Caller,
    customer: AuthorisedCustomer,
    WithId { input, id_check }: WithId<NamedQueryInput>,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<NamedQuery>> {
    let mut conn = customer.conn().await?;
    let stored = named_queries::get(&mut conn, customer.id, id).await?;
    // A global query can be read here but has its owner's `@id`. That it is not this customer's
    // to change is the more useful answer, so it comes before the check of the `@id`.
    if stored.customer_id != customer.id.0 {
        return Err(ApiError::NotFound("named query of this customer's own"));
    }
    id_check?;
    let new_global = input.global.filter(|&global| global != stored.global);
    if new_global == Some(true) {
        check_may_make_global(caller)?;
    }
    let mut problems = Problems::default();
    let template = problems.required("template", input.template, MAX_TEMPLATE_LENGTH);
    if input.name.is_some_and(|name| name != stored.name) {
        problems.add("name cannot be changed");
    }
    problems.finish()?;

    let updated = named_queries::update(&mut conn, id, &template, new_global).await?;
    Ok(Reply(resource(&platform.urls, updated)))
}

async fn delete(customer: AuthorisedCustomer, Path(id): Path<Uuid>) -> ApiResult<NoContent> {
    let mut conn = customer.conn().await?;
    named_queries::delete(&mut conn, customer.id, id).await?;
    Ok(NoContent)
}

#[derive(Deserialize, JsonSchema)]
struct Arguments {
    /// The query's arguments between slashes, as in its public URL.
    args: Option<String>,
}

async fn discard_downloads(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(Name(name)): Path<Name>,
    Query(Arguments { args }): Query<Arguments>,
) -> ApiResult<PlainJson<Success>> {
    let mut conn = customer.conn().await?;
    let stored = match named_queries::by_name(&mut conn, customer.id, &name).await {
        // Released clients get 400 for an unknown name here, and not 404.
        Err(unknown @ vitrine_catalog::Error::NotFound(_)) => {
            return Err(ApiError::invalid(unknown.to_string()));
        }
        found => found?,
    };
    drop(conn);
    // A slash inside an argument is still escaped after the query string has been decoded.
    let unescape = |argument: &str| argument.replace("%2F", "/").replace("%2f", "/");
    let arguments: Vec<_> = args.iter().flat_map(|args| args.split('/')).map(unescape).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    let query = named_query::Query::parse(&stored.template, &arguments)?;

    let allowed_roles = platform.settings.customer(customer.id).pdf_roles;
    let discarding = customer.locked(async |conn, lock| {
        let matched = assets::matching_within(conn, customer.id, &query, MAX_MATCHES).await?;
        let matched = matched.unwrap_or_default();
        let mut found_any = false;
        for format in [ProjectionFormat::Pdf, ProjectionFormat::Zip] {
            // A download may be stored under its query, or under the assets that are in it.
            let by_query = ProjectionKey::new(customer.id, format, &query, &allowed_roles);
            let selection =
                ProjectionContents::new(format, &query, matched.clone(), &allowed_roles);
            let by_content = ProjectionKey::of_content(customer.id, &selection);
            for key in [by_query, by_content] {
                found_any |= projections::discard(conn, lock, &key).await?;
            }
        }
        Ok(found_any)
    });
    Ok(PlainJson(Success { success: discarding.await? }))
}

fn check_may_make_global(caller: Caller) -> ApiResult<()> {
    if !caller.is_admin() {
        return Err(ApiError::Forbidden("only an administrator may make a named query global"));
    }
    Ok(())
}

fn resource(urls: &Urls, query: named_queries::NamedQuery) -> Resource<NamedQuery> {
    let owner_url = urls.customer(query.customer_id.into());
    let url = format!("{owner_url}/namedQueries/{}", query.id);
    let fields = NamedQuery { name: query.name, template: query.template, global: query.global };
    Resource::new(url, "vocab:NamedQuery", fields)
}

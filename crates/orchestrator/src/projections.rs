//! Named queries as PDFs and zips. The first request builds the file, and it is kept.

mod build;
mod pdf;

use actix_web::HttpResponse;
use actix_web::http::header::{self, HeaderValue};
use serde_json::json;
use vitrine_catalog::projections::{self, BUILD_TIME, Key, Projection};
use vitrine_catalog::{Conn, CustomerLock, Database, assets};
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::Blob;
use vitrine_domain::projection::{Built, Format, Selection};
use vitrine_domain::{CustomerId, MediaType, format_time};
use vitrine_runtime::fair::Share;

use self::build::Plan;
use crate::dispatch::Call;
use crate::download::{self, Body};
use crate::error::{Error, Result};
use crate::manifests::{matching, resolve};
use crate::response::{self, Caching};
use crate::route::NamedQuery;

/// The PDF or zip that a URL asks for.
struct Wanted {
    key: Key,
    format: Format,
    query: Query,
    /// The roles whose images the operator allows into the customer's PDFs.
    allowed_roles: Vec<String>,
}

enum Lookup {
    Found(Projection),
    /// With the turn under which the query may be run again.
    Missing(Share<CustomerId>),
}

impl Wanted {
    async fn of(call: &mut Call<'_>, format: Format, named: NamedQuery<'_>) -> Result<Self> {
        let (customer, query) = resolve(call, named).await?;
        let allowed_roles = call.app.platform.settings.customer(customer).pdf_roles.0;
        let key = Key::new(customer, format, &query, &allowed_roles);
        Ok(Self { key, format, query, allowed_roles })
    }

    /// What this query has built, or else another that gives the same file.
    async fn look_up(&self, database: &Database) -> Result<Lookup> {
        let customer = self.key.customer;
        let find =
            async |key| projections::find(&mut *database.get_for(customer).await?, key).await;
        if let Some(found) = find(&self.key).await? {
            return Ok(Lookup::Found(found));
        }
        let (matched, turn) = matching(database, customer, &self.query).await?;
        let selection = Selection::new(self.format, &self.query, matched, &self.allowed_roles);
        let content = Key::of_content(customer, &selection);
        Ok(find(&content).await?.map_or(Lookup::Missing(turn), Lookup::Found))
    }

    /// The result or the build under way, and a plan if that build is ours to make.
    async fn claim(
        &self,
        conn: &mut Conn,
        lock: &CustomerLock,
    ) -> Result<(Projection, Option<Plan>)> {
        let customer = self.key.customer;
        let matched = assets::matching(conn, customer, &self.query).await?;
        let selection = Selection::new(self.format, &self.query, matched, &self.allowed_roles);
        for key in [&self.key, &Key::of_content(customer, &selection)] {
            if let Some(found) = projections::find(conn, key).await? {
                return Ok((found, None));
            }
        }
        if selection.is_empty() {
            return Err(Error::NotFound("image that the query can give"));
        }
        let place = build::queue(customer)?;
        let begun = projections::begin_selection(conn, lock, &self.key, &selection).await?;
        let plan = Plan { folder: begun.folder, selection, place };
        Ok((begun, Some(plan)))
    }
}

pub async fn get(
    call: &mut Call<'_>,
    format: Format,
    named: NamedQuery<'_>,
) -> Result<HttpResponse> {
    let wanted = Wanted::of(call, format, named).await?;
    let customer = wanted.key.customer;
    let platform = &call.app.platform;
    let (mut projection, plan) = match wanted.look_up(&platform.database).await? {
        Lookup::Found(found) => {
            let mut conn = platform.database.get_for(customer).await?;
            projections::touch(&mut conn, found.folder).await?;
            (found, None)
        }
        Lookup::Missing(_turn) => {
            platform
                .database
                .locked(customer, async |conn, lock| wanted.claim(conn, lock).await)
                .await?
        }
    };
    if let Some(plan) = plan {
        // The build is not the request's, so it goes on if the client leaves.
        let build = call.app.runtime.spawn(build::run(call.app.clone(), plan));
        projection.built = build.await.map_err(Error::internal)??;
    }
    let Some(Built { bytes, guards, .. }) = projection.built else {
        let mut waiting = HttpResponse::Accepted();
        waiting
            .insert_header((header::RETRY_AFTER, BUILD_TIME.as_secs()))
            .insert_header((header::CACHE_CONTROL, "no-store"));
        return Ok(waiting
            .content_type("text/plain; charset=utf-8")
            .body("this is being made; try again later\n"));
    };
    for roles in &guards {
        call.require(customer, roles).await?;
    }
    let caching = if guards.is_empty() { Caching::Description } else { Caching::Private };
    let name = wanted
        .query
        .object_name
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| format!("{}.{}", named.name, format.name()));
    let media_type = MediaType::stored(format!("application/{}", format.name()));
    let head = download::head(
        call,
        caching,
        projection.folder.id.simple(),
        projection.started,
        &media_type,
    )
    .with(
        header::CONTENT_DISPOSITION,
        response::disposition(if format == Format::Pdf { "inline" } else { "attachment" }, &name),
    );
    download::send(
        call,
        head,
        Body::Stored(platform.store.object(projection.folder, Blob::Original), bytes),
    )
    .await
}

pub async fn control(
    call: &mut Call<'_>,
    format: Format,
    named: NamedQuery<'_>,
) -> Result<HttpResponse> {
    let wanted = Wanted::of(call, format, named).await.map_err(|error| {
        if matches!(error, Error::BadRequest(_)) {
            Error::NotFound("query with these arguments")
        } else {
            error
        }
    })?;
    let mut body = json!({ "key": "", "exists": false, "inProcess": false, "created": "0001-01-01T00:00:00", "itemCount": 0, "sizeBytes": 0, "roles": [] });
    let lookup = wanted.look_up(&call.app.platform.database).await?;
    if let Lookup::Found(Projection { started, built, .. }) = lookup {
        let customer = wanted.key.customer.to_string();
        let elements = [customer.as_str(), format.name(), named.name]
            .into_iter()
            .chain(named.arguments.iter().copied())
            .chain(wanted.query.object_name.as_deref());
        let Built { bytes, items, guards } = built.clone().unwrap_or_default();
        let roles: std::collections::BTreeSet<_> = guards.into_iter().flatten().collect();
        body = json!({
            "key": elements.collect::<Vec<_>>().join("/"), "exists": built.is_some(), "inProcess": built.is_none(), "created": format_time(started),
            "itemCount": items, "sizeBytes": bytes, "roles": (!roles.is_empty()).then_some(roles),
        });
    }
    if format == Format::Pdf {
        body["pageCount"] = body["itemCount"].clone();
    }
    Ok(HttpResponse::Ok()
        .insert_header((header::CACHE_CONTROL, HeaderValue::from_static("no-store")))
        .json(body))
}

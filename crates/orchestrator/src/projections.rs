//! Named queries as PDFs and zips. The first request builds the file, and it is kept.

mod build;
mod pdf;

use actix_web::HttpResponse;
use actix_web::http::header::{self, HeaderValue};
use serde_json::json;
use vitrine_catalog::projections::{self, BUILD_TIME, Key, Projection};
use vitrine_catalog::{Conn, CustomerLock, assets};
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::Blob;
use vitrine_domain::projection::{self, Built, Format, Part};
use vitrine_domain::{MediaType, format_time};

use self::build::Plan;
use crate::dispatch::Call;
use crate::download::{self, Body};
use crate::error::{Error, Result};
use crate::manifests::resolve;
use crate::response::{self, Caching};
use crate::route::NamedQuery;

async fn identify(
    call: &mut Call<'_>,
    format: Format,
    named: NamedQuery<'_>,
) -> Result<(Key, Query, Vec<String>)> {
    let (customer, query) = resolve(call, named).await?;
    let allowed = call.app.platform.settings.customer(customer).pdf_roles.0;
    Ok((Key::new(customer, format, &query, &allowed), query, allowed))
}

/// The result or the build under way, and a plan if that build is ours to make.
async fn claim(
    conn: &mut Conn,
    lock: &CustomerLock,
    key: &Key,
    format: Format,
    query: &Query,
    allowed: &[String],
) -> vitrine_catalog::Result<(Projection, Option<Plan>)> {
    if let Some(found) = projections::find(conn, key).await? {
        return Ok((found, None));
    }
    let matched = assets::matching(conn, key.customer, query).await?;
    let members: Vec<_> = matched.iter().map(|asset| asset.id.clone()).collect();
    let parts: Vec<_> = matched
        .into_iter()
        .map(|asset| (projection::part(format, &asset, allowed), asset))
        .filter(|(part, _)| *part != Part::Absent)
        .collect();
    if parts.is_empty() {
        return Err(vitrine_catalog::Error::NotFound("image that the query can give"));
    }
    let begun = projections::begin(conn, lock, key, &members).await?;
    Ok((begun.clone(), Some(Plan { format, folder: begun.folder, query: query.clone(), parts })))
}

pub async fn get(
    call: &mut Call<'_>,
    format: Format,
    named: NamedQuery<'_>,
) -> Result<HttpResponse> {
    let (key, query, allowed) = identify(call, format, named).await?;
    let platform = &call.app.platform;
    let found = projections::find(&mut *platform.database.get().await?, &key).await?;
    let (mut projection, plan) = match found {
        Some(found) => (found, None),
        None => {
            platform
                .database
                .locked(key.customer, async |conn, lock| {
                    claim(conn, lock, &key, format, &query, &allowed).await
                })
                .await?
        }
    };
    if let Some(plan) = plan {
        // The build is not the request's, so it goes on if the client leaves.
        projection.built = call
            .app
            .runtime
            .spawn(build::run(call.app.clone(), plan))
            .await
            .map_err(Error::internal)??;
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
        call.require(key.customer, roles).await?;
    }
    let caching = if guards.is_empty() { Caching::Description } else { Caching::Private };
    let name = query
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
    let (key, query, _) = identify(call, format, named).await.map_err(|error| {
        if matches!(error, Error::BadRequest(_)) {
            Error::NotFound("query with these arguments")
        } else {
            error
        }
    })?;
    let mut body = json!({ "key": "", "exists": false, "inProcess": false, "created": "0001-01-01T00:00:00", "itemCount": 0, "sizeBytes": 0, "roles": [] });
    if let Some(Projection { started, built, .. }) =
        projections::find(&mut *call.app.platform.database.get().await?, &key).await?
    {
        let customer = key.customer.to_string();
        let elements = [customer.as_str(), format.name(), named.name]
            .into_iter()
            .chain(named.arguments.iter().copied())
            .chain(query.object_name.as_deref());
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

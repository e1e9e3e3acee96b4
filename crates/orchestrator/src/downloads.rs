//! Serves the images of a named query as one PDF or zip, which is called a *download*.
//!
//! The first request builds the file and waits for it, while others get 202. The file is then kept
//! until one of its assets changes, or nobody has asked for it for a long time.

mod build;
mod contents;
mod pdf;
mod zip;

use std::collections::BTreeSet;

use actix_web::HttpResponse;
use actix_web::http::header;
use serde_json::{Value, json};
use vitrine_catalog::projections::{self, BUILD_TIMEOUT, Projection, ProjectionKey};
use vitrine_catalog::{Conn, CustomerLock, Database, assets};
use vitrine_domain::named_query::Query;
use vitrine_domain::outputs::Blob;
use vitrine_domain::projection::{BuiltProjection, ProjectionContents, ProjectionFormat};
use vitrine_domain::{CustomerId, MediaType, format_time};
use vitrine_runtime::fair::Share;

use self::build::QueuedBuild;
use crate::blob_response::{self, BlobBody};
use crate::error::{Error, Result};
use crate::headers::{self, Caching, NO_STORE};
use crate::named_queries::LoadedAssets;
use crate::request::DeliveryRequest;
use crate::route::QueryAddress;
use crate::{access, named_queries};

/// The PDF or zip that a URL asks for.
struct WantedDownload {
    key: ProjectionKey,
    format: ProjectionFormat,
    query: Query,
    /// The roles whose images the operator allows into the customer's PDFs.
    allowed_roles: Vec<String>,
}

enum Lookup {
    /// It is built, or is being built.
    Found(Projection),
    /// With the share of memory under which the query may be run again.
    Missing(Share<CustomerId>),
}

impl WantedDownload {
    async fn of(
        request: &mut DeliveryRequest<'_>,
        format: ProjectionFormat,
        address: QueryAddress<'_>,
    ) -> Result<Self> {
        let (customer, query) = named_queries::resolve(request, address).await?;
        let allowed_roles = request.app.platform.settings.customer(customer).pdf_roles.0;
        let key = ProjectionKey::new(customer, format, &query, &allowed_roles);
        Ok(Self { key, format, query, allowed_roles })
    }

    /// Finds what this query has built, or else what another has built that gives the same file.
    async fn look_up(&self, database: &Database) -> Result<Lookup> {
        let customer = self.key.customer;
        let find = async |key| {
            let mut conn = database.get_for(customer).await?;
            projections::find(&mut conn, key).await
        };
        if let Some(found) = find(&self.key).await? {
            return Ok(Lookup::Found(found));
        }
        // Many URLs can select the same images, and should not each cost a build.
        let LoadedAssets { assets, memory_share } =
            named_queries::run(database, customer, &self.query).await?;
        let selection =
            ProjectionContents::new(self.format, &self.query, assets, &self.allowed_roles);
        let content_key = ProjectionKey::of_content(customer, &selection);
        Ok(match find(&content_key).await? {
            Some(found) => Lookup::Found(found),
            None => Lookup::Missing(memory_share),
        })
    }

    /// Records that a build has begun, unless another request got there first.
    ///
    /// Returns the download, and its build if that is this request's to run.
    async fn claim(
        &self,
        conn: &mut Conn,
        lock: &CustomerLock,
    ) -> Result<(Projection, Option<QueuedBuild>)> {
        let customer = self.key.customer;
        // The query runs again under the customer's lock, so that no asset can change between being
        // read and being recorded as a member.
        let matched = assets::matching(conn, customer, &self.query).await?;
        let selection =
            ProjectionContents::new(self.format, &self.query, matched, &self.allowed_roles);
        let content_key = ProjectionKey::of_content(customer, &selection);
        for key in [&self.key, &content_key] {
            if let Some(found) = projections::find(conn, key).await? {
                return Ok((found, None));
            }
        }
        if selection.is_empty() {
            return Err(Error::NotFound("image that the query can give"));
        }
        // A full queue refuses the request before any build is recorded.
        let queue_slot = build::join_queue(customer)?;
        let begun = projections::begin_build(conn, lock, &self.key, &selection).await?;
        let build = QueuedBuild { folder: begun.folder, selection, queue_slot };
        Ok((begun, Some(build)))
    }
}

/// Answers `/pdf` and `/zip`.
pub async fn get(
    request: &mut DeliveryRequest<'_>,
    format: ProjectionFormat,
    address: QueryAddress<'_>,
) -> Result<HttpResponse> {
    let wanted = WantedDownload::of(request, format, address).await?;
    let customer = wanted.key.customer;
    let app = request.app;
    let database = &app.platform.database;
    let (mut download, our_build) = match wanted.look_up(database).await? {
        Lookup::Found(found) => {
            let mut conn = database.get_for(customer).await?;
            // This puts off its expiry.
            projections::touch(&mut conn, found.folder).await?;
            (found, None)
        }
        // The share is held while `claim` runs the query again.
        Lookup::Missing(_memory_share) => {
            database.locked(customer, async |conn, lock| wanted.claim(conn, lock).await).await?
        }
    };
    if let Some(our_build) = our_build {
        // The build is a task of its own, so it goes on if the client leaves.
        let task = app.runtime.spawn(build::run(app.clone(), our_build));
        download.built = task.await.map_err(Error::internal)??;
    }
    let Some(BuiltProjection { bytes: length, guards: role_lists, .. }) = download.built else {
        return Ok(still_building());
    };
    // The client needs a role for every restricted image in the file. That is decided before the
    // 304, and before any of the file is read.
    for roles in &role_lists {
        access::require_role(request, customer, roles).await?;
    }

    let caching = if role_lists.is_empty() { Caching::Description } else { Caching::Private };
    let file_name = match wanted.query.object_name {
        Some(name) if !name.is_empty() => name,
        _ => format!("{}.{}", address.name, format.name()),
    };
    let disposition = if format == ProjectionFormat::Pdf { "inline" } else { "attachment" };
    let media_type = MediaType::stored(format!("application/{}", format.name()));
    let version = download.folder.id.simple();
    let head = blob_response::head(request, caching, version, download.started, &media_type)
        .with(header::CONTENT_DISPOSITION, headers::content_disposition(disposition, &file_name));
    let object = app.platform.store.object(download.folder, Blob::Original);
    blob_response::send(request, head, BlobBody::Stored { object, length }).await
}

fn still_building() -> HttpResponse {
    HttpResponse::Accepted()
        .insert_header((header::RETRY_AFTER, BUILD_TIMEOUT.as_secs()))
        .insert_header((header::CACHE_CONTROL, NO_STORE))
        .content_type("text/plain; charset=utf-8")
        .body("this is being made; try again later\n")
}

/// Answers `/pdf-control` and `/zip-control`, with DLCS's *control file*. It never starts a build.
pub async fn status(
    request: &mut DeliveryRequest<'_>,
    format: ProjectionFormat,
    address: QueryAddress<'_>,
) -> Result<HttpResponse> {
    let wanted = match WantedDownload::of(request, format, address).await {
        // On these routes a faulty query is answered like an unknown one.
        Err(Error::BadRequest(_)) => return Err(Error::NotFound("query with these arguments")),
        other => other?,
    };
    let mut body = match wanted.look_up(&request.app.platform.database).await? {
        Lookup::Found(download) => control_file(&wanted, address, download),
        // The date is the zero of .NET, in which DLCS is written.
        Lookup::Missing(_) => json!({
            "key": "",
            "exists": false,
            "inProcess": false,
            "created": "0001-01-01T00:00:00",
            "itemCount": 0,
            "sizeBytes": 0,
            "roles": [],
        }),
    };
    if format == ProjectionFormat::Pdf {
        body["pageCount"] = body["itemCount"].clone();
    }
    Ok(HttpResponse::Ok().insert_header((header::CACHE_CONTROL, NO_STORE)).json(body))
}

fn control_file(wanted: &WantedDownload, address: QueryAddress<'_>, download: Projection) -> Value {
    let customer = wanted.key.customer.to_string();
    let mut key_parts = vec![customer.as_str(), wanted.format.name(), address.name];
    key_parts.extend(address.arguments);
    key_parts.extend(wanted.query.object_name.as_deref());
    let is_built = download.built.is_some();
    let BuiltProjection { bytes, items, guards: role_lists } = download.built.unwrap_or_default();
    let roles: BTreeSet<_> = role_lists.into_iter().flatten().collect();
    json!({
        "key": key_parts.join("/"),
        "exists": is_built,
        "inProcess": !is_built,
        "created": format_time(download.started),
        "itemCount": items,
        "sizeBytes": bytes,
        // Once a build has begun, "no roles" is null and not an empty list.
        "roles": (!roles.is_empty()).then_some(roles),
    })
}

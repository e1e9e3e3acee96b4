//! Paged Collections: a Storage Collection's API view, the list of a class, and search.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde_json::{Map, Value};
use vitrine_catalog::repository::{self, Among, Order, Placed};
use vitrine_catalog::{Paged, Window};
use vitrine_domain::repository::Class;
use vitrine_domain::urls;
use vitrine_hydra::error::ApiError;
use vitrine_iiif::object;
use vitrine_iiif::presentation::text;

use crate::document::envelope::{API_CONTEXT, CONTEXT};
use crate::document::to_bytes;
use crate::error::{Fault, Result};
use crate::response::Body;
use crate::visit::{View, Visit};

const DEFAULT_SIZE: i64 = 100;
const MAX_SIZE: i64 = 1000;

pub struct Page {
    number: i64,
    size: i64,
    pub order: (Order, bool),
    /// The ordering, as the links carry it.
    ordering: String,
}

impl Page {
    pub fn of(visit: &Visit) -> Self {
        let number = |name| {
            visit
                .call
                .query(name)
                .and_then(|text| text.trim().parse::<i64>().ok())
                .filter(|&n| n > 0)
        };
        let ordered = ["orderBy", "orderByDescending"].into_iter().find_map(|name| {
            let field = visit.call.query(name)?.to_ascii_lowercase();
            let order = match field.as_str() {
                "id" => Order::Id,
                "slug" => Order::Slug,
                "created" => Order::Created,
                _ => return None,
            };
            Some(((order, name != "orderBy"), format!("&{name}={field}")))
        });
        let (order, ordering) = ordered.unwrap_or(((Order::Slug, false), String::new()));
        Self {
            number: number("page").unwrap_or(1),
            size: number("pageSize").unwrap_or(DEFAULT_SIZE).min(MAX_SIZE),
            order,
            ordering,
        }
    }

    pub fn window(&self) -> Window {
        Window {
            offset: (self.number - 1).saturating_mul(self.size).min(i64::MAX / 2),
            limit: self.size,
        }
    }

    /// `carried` is more query for the links.
    pub fn fill(
        &self,
        document: &mut Map<String, Value>,
        url: &str,
        carried: &str,
        found: Paged<Value>,
    ) {
        let Self { number, size, ref ordering, .. } = *self;
        let link = |page: i64| format!("{url}?page={page}&pageSize={size}{ordering}{carried}");
        let pages = ((found.total + size - 1) / size).max(1);
        let view = object! {
            "id": link(number),
            "@id": link(number),
            "@type": "PartialCollectionView",
            "page": number,
            "pageSize": size,
            "totalPages": pages,
            "first": (number > 1).then(|| link(1)),
            "previous": (number > 1).then(|| link(number - 1)),
            "next": (number < pages).then(|| link(number + 1)),
            "last": (number < pages).then(|| link(pages)),
        };
        document.extend([
            ("items".into(), found.items.into()),
            ("totalItems".into(), found.total.into()),
            ("view".into(), view),
        ]);
    }
}

async fn respond(
    visit: &Visit,
    among: Among<'_>,
    label: String,
    carried: &str,
) -> Result<HttpResponse> {
    let (page, url) = (Page::of(visit), visit.call.url());
    let found = visit
        .snapshot(async |conn| Ok(repository::list(conn, among, page.order, page.window()).await?))
        .await?;
    let outline = object! { "@context": vec![API_CONTEXT, CONTEXT], "id": url.as_str(), "type": "Collection", "label": text("en", label) };
    let mut document = outline.as_object().cloned().unwrap_or_default();
    // A flat id needs no ancestors.
    let references = found.map(|resource| {
        super::reference(visit, &Placed { ancestors: Vec::new(), resource }, View::Api)
    });
    page.fill(&mut document, &url, carried, references);
    Body::of(to_bytes(&document))
        .respond(visit.site.customer, &visit.call.request, StatusCode::OK)
        .await
}

pub async fn all(visit: &Visit, class: Class) -> Result<HttpResponse> {
    respond(
        visit,
        Among::All(visit.site.customer, class),
        format!("All {}s", class.iiif_type()),
        "",
    )
    .await
}

pub async fn search(visit: &Visit) -> Result<HttpResponse> {
    if visit.view != View::Api {
        return Err(
            ApiError::Forbidden("search needs the header X-IIIF-CS-Show-Extras: All").into()
        );
    }
    let Some(label) = visit.call.query("label").map(str::trim).filter(|label| !label.is_empty())
    else {
        return Fault::ValidationFailed.refuse("search needs a label that is not blank");
    };
    respond(
        visit,
        Among::Labelled(visit.site.customer, label),
        format!("Search results for {label}"),
        &format!("&label={}", urls::encode(label)),
    )
    .await
}

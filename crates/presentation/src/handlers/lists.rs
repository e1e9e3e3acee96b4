//! Paged Collections that are not stored: all Manifests, all Collections, and the results of a search.

use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, json};
use vitrine_catalog::repository::{self, ListScope, ResourceWithPath};
use vitrine_document::json::to_bytes;
use vitrine_document::vocabulary::{API_CONTEXT, PRESENTATION_CONTEXT};
use vitrine_domain::repository::Class;
use vitrine_domain::urls;
use vitrine_iiif::presentation::text;
use vitrine_rest::{ApiError, Query, RequestUrl};

use crate::collections::paging::CollectionPaging;
use crate::context::{Repository, View};
use crate::error::{ErrorType, Result};
use crate::references::reference;
use crate::response::ServedDocument;

struct Listing<'a> {
    scope: ListScope<'a>,
    url: String,
    label: String,
    /// The query that the links to its other pages must repeat, as `&name=value`.
    more_query: String,
}

impl Listing<'_> {
    fn of_all(repo: &Repository, class: Class, url: String) -> Self {
        Self {
            scope: ListScope::All(repo.customer(), class),
            url,
            label: format!("All {}s", class.iiif_type()),
            more_query: String::new(),
        }
    }

    async fn respond(
        self,
        repo: &Repository,
        paging: &CollectionPaging,
        request: &HttpRequest,
    ) -> Result<HttpResponse> {
        let listing = repo.snapshot(async |conn| {
            Ok(repository::list(conn, self.scope, paging.order(), paging.window()).await?)
        });
        let page = listing.await?.map(|resource| {
            // The API view refers to a resource by its flat URL, which needs no ancestors.
            reference(&repo.urls, &ResourceWithPath { ancestors: Vec::new(), resource }, View::Api)
        });
        let mut document = Map::new();
        document.insert("@context".into(), json!([API_CONTEXT, PRESENTATION_CONTEXT]));
        document.insert("id".into(), json!(self.url));
        document.insert("type".into(), json!("Collection"));
        document.insert("label".into(), text("en", self.label));
        paging.add_page(&mut document, page, &self.url, &self.more_query);
        let document = ServedDocument::tagged_by_content(to_bytes(&document));
        document.respond(repo.customer(), request, StatusCode::OK).await
    }
}

pub async fn manifests(
    repo: Repository,
    RequestUrl(url): RequestUrl,
    paging: CollectionPaging,
    request: HttpRequest,
) -> Result<HttpResponse> {
    Listing::of_all(&repo, Class::Manifest, url).respond(&repo, &paging, &request).await
}

pub async fn collections(
    repo: Repository,
    RequestUrl(url): RequestUrl,
    paging: CollectionPaging,
    request: HttpRequest,
) -> Result<HttpResponse> {
    Listing::of_all(&repo, Class::Collection, url).respond(&repo, &paging, &request).await
}

#[derive(Deserialize, JsonSchema)]
pub struct SearchQuery {
    /// Text that a resource's label must contain, in any case.
    label: Option<String>,
}

pub async fn search(
    repo: Repository,
    RequestUrl(url): RequestUrl,
    Query(query): Query<SearchQuery>,
    paging: CollectionPaging,
    request: HttpRequest,
) -> Result<HttpResponse> {
    if repo.view != View::Api {
        return Err(
            ApiError::Forbidden("search needs the header X-IIIF-CS-Show-Extras: All").into()
        );
    }
    let Some(wanted) = query.label.as_deref().map(str::trim).filter(|label| !label.is_empty())
    else {
        return ErrorType::ValidationFailed.refuse("search needs a label that is not blank");
    };
    let listing = Listing {
        scope: ListScope::Labelled(repo.customer(), wanted),
        url,
        label: format!("Search results for {wanted}"),
        more_query: format!("&label={}", urls::encode(wanted)),
    };
    listing.respond(&repo, &paging, &request).await
}

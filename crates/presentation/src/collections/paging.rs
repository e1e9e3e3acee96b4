//! The pages of a Collection: a Storage Collection's API view, the list of a class, or a search.
//!
//! The management API's `Paging` does not serve here, since the limits and the JSON both differ.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use serde_json::{Map, Value};
use vitrine_catalog::repository::ResourceOrder;
use vitrine_catalog::{Paged, Window};
use vitrine_iiif::object;
use vitrine_rest::{ApiError, ApiResult, Describe, QueryString};

const DEFAULT_PAGE_SIZE: i64 = 100;
const MAX_PAGE_SIZE: i64 = 1000;

/// Extracts `page`, `pageSize`, `orderBy` and `orderByDescending`.
pub struct CollectionPaging {
    /// From 1.
    page: i64,
    page_size: i64,
    order: ResourceOrder,
    is_descending: bool,
    /// The order that was asked for, as `&name=value`, which each link repeats.
    order_in_links: String,
}

impl CollectionPaging {
    pub fn of(request: &HttpRequest) -> ApiResult<Self> {
        let query = QueryString::of(request)?;
        // A value that makes no sense gives the default rather than an error, as in DLCS.
        let positive = |name| query.get(name)?.trim().parse::<i64>().ok().filter(|&n| n > 0);
        let mut paging = Self {
            page: positive("page").unwrap_or(1),
            page_size: positive("pageSize").unwrap_or(DEFAULT_PAGE_SIZE).min(MAX_PAGE_SIZE),
            order: ResourceOrder::Slug,
            is_descending: false,
            order_in_links: String::new(),
        };
        for (name, is_descending) in [("orderBy", false), ("orderByDescending", true)] {
            let Some(field) = query.get(name).map(str::to_ascii_lowercase) else { continue };
            paging.order = match field.as_str() {
                "id" => ResourceOrder::Id,
                "slug" => ResourceOrder::Slug,
                "created" => ResourceOrder::Created,
                _ => continue,
            };
            paging.is_descending = is_descending;
            paging.order_in_links = format!("&{name}={field}");
            break;
        }
        Ok(paging)
    }

    /// The field and whether it descends, as the catalogue takes them.
    pub fn order(&self) -> (ResourceOrder, bool) {
        (self.order, self.is_descending)
    }

    /// The rows to ask the database for.
    pub fn window(&self) -> Window {
        let offset = (self.page - 1).saturating_mul(self.page_size);
        // The cap leaves room to add the limit without overflow.
        Window { offset: offset.min(i64::MAX / 2), limit: self.page_size }
    }

    /// Sets the `items`, `totalItems` and `view` of the Collection at `url`. Each link to another page
    /// ends with `more_query`.
    pub fn add_page(
        &self,
        document: &mut Map<String, Value>,
        found: Paged<Value>,
        url: &str,
        more_query: &str,
    ) {
        let Self { page, page_size, ref order_in_links, .. } = *self;
        let link = |page: i64| {
            format!("{url}?page={page}&pageSize={page_size}{order_in_links}{more_query}")
        };
        // An empty Collection still has one page.
        let total_pages = ((found.total + page_size - 1) / page_size).max(1);
        let view = object! {
            "id": link(page),
            "@id": link(page),
            "@type": "PartialCollectionView",
            "page": page,
            "pageSize": page_size,
            "totalPages": total_pages,
            "first": (page > 1).then(|| link(1)),
            "previous": (page > 1).then(|| link(page - 1)),
            "next": (page < total_pages).then(|| link(page + 1)),
            "last": (page < total_pages).then(|| link(total_pages)),
        };
        document.insert("items".into(), found.items.into());
        document.insert("totalItems".into(), found.total.into());
        document.insert("view".into(), view);
    }
}

impl FromRequest for CollectionPaging {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Self::of(request))
    }
}

impl Describe for CollectionPaging {}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    #[test]
    fn a_link_keeps_the_size_and_the_order_and_drops_what_makes_no_sense() {
        for (query, expected) in [
            ("page=0&pageSize=-1", "?page=2&pageSize=100"),
            ("page=2&pageSize=5000", "?page=3&pageSize=1000"),
            ("orderBy=label&orderByDescending=ID", "?page=2&pageSize=100&orderByDescending=id"),
            ("orderByDescending=id&orderBy=created", "?page=2&pageSize=100&orderBy=created"),
        ] {
            let request = TestRequest::with_uri(&format!("/?{query}")).to_http_request();
            let mut document = Map::new();
            let found = Paged { items: Vec::new(), total: 2001 };
            CollectionPaging::of(&request).unwrap().add_page(&mut document, found, "", "");
            assert_eq!(document["view"]["next"], expected);
        }
    }
}

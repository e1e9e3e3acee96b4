//! Lists that come a page at a time.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use vitrine_catalog::{Paged, Window};
use vitrine_domain::urls;
use vitrine_wire::{Members, Resource, View};

use crate::app_data::extension;
use crate::error::{ApiError, ApiResult};
use crate::operation::{Describe, Operation};
use crate::path::RequestUrl;
use crate::query::{DeclaredParameters, QueryString};
use crate::reply::Reply;

const PARAMETERS: [&str; 2] = ["page", "pageSize"];
const DEFAULT_PAGE_SIZE: i64 = 100;
pub const MAX_PAGE_SIZE: i64 = 500;

/// One page of a list, as a response.
pub type Page<T> = Reply<Members<T>>;

/// Extracts `page` and `pageSize`, and all that is needed to link to other pages.
pub struct Paging {
    /// From 1.
    page: i64,
    asked_size: Option<i64>,
    max_size: i64,
    list_url: String,
    /// The route's other query parameters, as `&name=value`, which each link repeats.
    filters: String,
}

impl Paging {
    /// `parameters` are the names of all the query parameters that the route takes.
    pub fn new(list_url: String, query: &QueryString, parameters: &[impl AsRef<str>]) -> Self {
        // A number that makes no sense gives the default rather than an error.
        let positive = |name| query.get(name)?.trim().parse::<i64>().ok().filter(|&n| n > 0);
        let mut filters = String::new();
        for name in parameters.iter().map(AsRef::as_ref) {
            if let Some(value) = query.get(name)
                && !PARAMETERS.contains(&name)
            {
                filters += &format!("&{name}={}", urls::encode(value));
            }
        }
        Self {
            page: positive("page").unwrap_or(1),
            asked_size: positive("pageSize"),
            max_size: MAX_PAGE_SIZE,
            list_url,
            filters,
        }
    }

    /// For a list whose pages may be larger than [`MAX_PAGE_SIZE`].
    pub fn with_max_size(self, max_size: i64) -> Self {
        Self { max_size, ..self }
    }

    fn size(&self) -> i64 {
        self.asked_size.filter(|&size| size <= self.max_size).unwrap_or(DEFAULT_PAGE_SIZE)
    }

    /// The rows to ask the database for.
    pub fn window(&self) -> Window {
        let offset = (self.page - 1).saturating_mul(self.size());
        // The cap leaves room to add the limit without overflow.
        Window { offset: offset.min(i64::MAX / 2), limit: self.size() }
    }

    /// The page that the database gave for [`Self::window`].
    pub fn page<T>(self, rows: Paged<Resource<T>>) -> Page<T> {
        let has_other_pages = rows.total > rows.items.len() as i64;
        let members = Members {
            total_items: rows.total,
            page_size: self.size(),
            view: has_other_pages.then(|| self.view(rows.total)),
            member: rows.items,
        };
        Reply(members.at(self.list_url))
    }

    /// The page of a list that is all in memory.
    pub fn page_of<T>(self, all: impl IntoIterator<Item = Resource<T>>) -> Page<T> {
        let rows = Paged::slice(all.into_iter().collect(), self.window());
        self.page(rows)
    }

    fn view(&self, total_items: i64) -> Resource<View> {
        let Self { page, list_url, filters, .. } = self;
        let page = *page;
        let page_size = self.size();
        let total_pages = (total_items + page_size - 1) / page_size;
        let url = |page: i64| format!("{list_url}?page={page}&pageSize={page_size}{filters}");
        let view = View {
            page,
            page_size,
            total_pages,
            first: (page > 1).then(|| url(1)),
            previous: (page > 1).then(|| url(page - 1)),
            next: (page < total_pages).then(|| url(page + 1)),
            last: (page < total_pages).then(|| url(total_pages)),
        };
        Resource::new(url(page), "PartialCollectionView", view)
    }
}

impl FromRequest for Paging {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let read = || {
            let RequestUrl(url) = extension(request)?;
            let DeclaredParameters(names) = extension(request)?;
            Ok(Self::new(url, &QueryString::of(request)?, &names))
        };
        ready(read())
    }
}

impl Describe for Paging {
    fn describe(operation: &mut Operation) {
        operation.query_parameters.extend(PARAMETERS.map(String::from));
    }
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn paging(query: &str) -> Paging {
        let request = TestRequest::with_uri(&format!("/?{query}")).to_http_request();
        let query = QueryString::of(&request).unwrap();
        Paging::new("/list".into(), &query, &["page", "pageSize", "q"])
    }

    fn numbers(count: usize) -> impl Iterator<Item = Resource<usize>> {
        (1..=count).map(|number| Resource::new(String::new(), "Number", number))
    }

    #[test]
    fn a_page_or_size_that_makes_no_sense_gives_the_default() {
        for query in ["", "page=0&pageSize=-1", "page=x&pageSize=501"] {
            let window = paging(query).window();
            assert_eq!([window.offset, window.limit], [0, 100], "{query}");
        }
    }

    #[test]
    fn links_to_other_pages_repeat_only_the_parameters_that_the_route_takes() {
        let Reply(list) = paging("page=2&pageSize=2&Q=a/b&other=1").page_of(numbers(5));
        let members: Vec<_> = list.fields.member.iter().map(|member| member.fields).collect();
        assert_eq!(members, [3, 4]);
        let view = list.fields.view.unwrap().fields;
        assert_eq!(view.next.unwrap(), "/list?page=3&pageSize=2&q=a%2Fb");
    }

    #[test]
    fn a_list_that_fits_on_one_page_has_no_links() {
        let Reply(list) = paging("").page_of(numbers(100));
        assert!(list.fields.view.is_none());
    }
}

//! The shapes that every response has: JSON-LD resources, links, collections and pages.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use vitrine_catalog::{Paged, Window};
use vitrine_domain::{Invalid, urls};

use crate::call::Call;
use crate::error::{ApiError, ApiResult};

pub const CONTEXT: &str = "https://dlcs.github.io/vocab/context/future.json";
pub const PAGING: &[&str] = &["page", "pageSize"];
const DEFAULT_PAGE_SIZE: i64 = 100;
pub const MAX_PAGE_SIZE: i64 = 500;

/// A media type, and the schema of a body in it.
pub type Content = Option<(&'static str, schemars::Schema)>;

/// What a handler returns.
pub trait Respond: 'static {
    const STATUSES: &'static [u16] = &[200];
    fn respond(self) -> ApiResult<HttpResponse>;
    fn content(generator: &mut SchemaGenerator) -> Content;
}

/// 204.
impl Respond for () {
    const STATUSES: &'static [u16] = &[204];

    fn respond(self) -> ApiResult<HttpResponse> {
        Ok(HttpResponse::NoContent().finish())
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        None
    }
}

/// A response that is not JSON.
impl Respond for HttpResponse {
    fn respond(self) -> ApiResult<HttpResponse> {
        Ok(self)
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        None
    }
}

/// JSON that is not a JSON-LD resource of this API.
pub struct Plain<T>(pub T);

impl<T: Serialize + JsonSchema + 'static> Respond for Plain<T> {
    fn respond(self) -> ApiResult<HttpResponse> {
        Ok(HttpResponse::Ok().json(self.0))
    }

    fn content(generator: &mut SchemaGenerator) -> Content {
        Some(("application/json", generator.subschema_for::<T>()))
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}")]
pub struct Resource<T> {
    #[serde(rename = "@context", skip_serializing_if = "Option::is_none")]
    context: Option<&'static str>,
    #[serde(rename = "@id")]
    pub id: String,
    #[serde(rename = "@type")]
    kind: String,
    #[serde(flatten)]
    pub fields: T,
    #[serde(skip)]
    status: StatusCode,
}

impl<T> Resource<T> {
    pub fn new(id: String, kind: impl Into<String>, fields: T) -> Self {
        Self { context: None, id, kind: kind.into(), fields, status: StatusCode::OK }
    }

    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub fn created(self) -> Self {
        self.created_if(true)
    }

    pub fn created_if(self, new: bool) -> Self {
        self.with_status(if new { StatusCode::CREATED } else { StatusCode::OK })
    }
}

impl<T: Serialize + JsonSchema + 'static> Respond for Resource<T> {
    fn respond(mut self) -> ApiResult<HttpResponse> {
        self.context = Some(CONTEXT);
        let mut response = HttpResponse::build(self.status);
        if self.status == StatusCode::CREATED {
            response.insert_header((header::LOCATION, self.id.as_str()));
        }
        Ok(response
            .content_type("application/json")
            .body(serde_json::to_vec(&self).map_err(ApiError::internal)?))
    }

    fn content(generator: &mut SchemaGenerator) -> Content {
        Some(("application/json", generator.subschema_for::<Self>()))
    }
}

/// Declares properties whose values are a base URL, a slash, and their own names.
#[macro_export]
macro_rules! links {
    ($name:ident: $($link:literal)+) => {
        struct $name(String);

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_map([$($link),+].map(|link| (link, format!("{}/{link}", self.0))))
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": "object", "properties": { $($link: { "type": "string", "format": "uri" }),+ }, "required": [$($link),+] })
            }
        }
    };
}

pub type Collection<T> = Resource<Members<T>>;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "{T}Collection")]
pub struct Members<T> {
    total_items: i64,
    page_size: i64,
    member: Vec<Resource<T>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    view: Option<Resource<View>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct View {
    page: i64,
    page_size: i64,
    total_pages: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    first: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    previous: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    next: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last: Option<String>,
}

/// A list that comes whole.
pub fn collection<T>(call: &Call, members: impl IntoIterator<Item = Resource<T>>) -> Collection<T> {
    let member: Vec<_> = members.into_iter().collect();
    let count = member.len() as i64;
    Resource::new(
        call.url(),
        "Collection",
        Members { total_items: count, page_size: count, member, view: None },
    )
}

#[derive(Clone, Copy)]
pub struct Paging {
    page: i64,
    size: i64,
}

impl Paging {
    pub fn of(call: &Call) -> Self {
        Self::up_to(call, MAX_PAGE_SIZE)
    }

    pub fn up_to(call: &Call, max_size: i64) -> Self {
        let number = |name| {
            call.query(name).and_then(|text| text.trim().parse::<i64>().ok()).filter(|&n| n > 0)
        };
        Self {
            page: number("page").unwrap_or(1),
            size: number("pageSize").filter(|&size| size <= max_size).unwrap_or(DEFAULT_PAGE_SIZE),
        }
    }

    pub fn window(self) -> Window {
        Window {
            offset: (self.page - 1).saturating_mul(self.size).min(i64::MAX / 2),
            limit: self.size,
        }
    }

    /// One page of a list that is in memory.
    pub fn slice<T>(
        self,
        call: &Call,
        all: impl IntoIterator<Item = Resource<T>>,
    ) -> Collection<T> {
        self.collection(call, Paged::slice(all.into_iter().collect(), self.window()))
    }

    pub fn collection<T>(
        self,
        call: &Call,
        Paged { items, total }: Paged<Resource<T>>,
    ) -> Collection<T> {
        let Self { page, size } = self;
        let carried = call.parameters().filter(|name| !PAGING.contains(name));
        let carried: String = carried
            .filter_map(|name| Some(format!("&{name}={}", urls::encode(call.query(name)?))))
            .collect();
        let url = |page: i64| format!("{}?page={page}&pageSize={size}{carried}", call.url());
        let pages = (total + size - 1) / size;
        let view = (total > items.len() as i64).then(|| {
            let view = View {
                page,
                page_size: size,
                total_pages: pages,
                first: (page > 1).then(|| url(1)),
                previous: (page > 1).then(|| url(page - 1)),
                next: (page < pages).then(|| url(page + 1)),
                last: (page < pages).then(|| url(pages)),
            };
            Resource::new(url(page), "PartialCollectionView", view)
        });
        Resource::new(
            call.url(),
            "Collection",
            Members { total_items: total, page_size: size, member: items, view },
        )
    }
}

/// The field to order by, and whether descending.
pub fn ordering(call: &Call) -> Option<(&str, bool)> {
    call.query("orderBy")
        .map(|field| (field, false))
        .or_else(|| call.query("orderByDescending").map(|field| (field, true)))
}

/// A collection sent as input.
#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "{T}List")]
pub struct Submitted<T> {
    member: Option<Vec<T>>,
}

impl<T> From<Option<Vec<T>>> for Submitted<T> {
    fn from(member: Option<Vec<T>>) -> Self {
        Self { member }
    }
}

impl<T> Submitted<T> {
    pub fn members(self, least: usize, most: usize) -> Result<Vec<T>, Invalid> {
        match self.member {
            Some(members) if (least..=most).contains(&members.len()) => Ok(members),
            Some(members) => {
                Err(Invalid(format!("member has {} entries; it needs 1 to {most}", members.len())))
            }
            None => Err(Invalid::new("member is required")),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct Success {
    pub success: bool,
}

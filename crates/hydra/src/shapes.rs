//! The old response types, whose place those of `vitrine-rest` and `vitrine-wire` have taken.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use vitrine_catalog::{Paged, Window};
pub use vitrine_rest::MAX_PAGE_SIZE;
pub use vitrine_wire::{CONTEXT, Members, Submitted, Success};

use crate::call::Call;
use crate::error::{ApiError, ApiResult};

pub const PAGING: &[&str] = &["page", "pageSize"];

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

    pub(crate) fn from_wire<W>(wire: vitrine_wire::Resource<W>, wrap: impl FnOnce(W) -> T) -> Self {
        Self::new(wire.url, wire.type_name, wrap(wire.fields))
    }

    pub(crate) fn into_wire(self) -> vitrine_wire::Resource<T> {
        vitrine_wire::Resource::new(self.id, self.kind, self.fields)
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

pub type Collection<T> = Resource<Members<T>>;

pub fn collection<T>(call: &Call, members: impl IntoIterator<Item = Resource<T>>) -> Collection<T> {
    let members = members.into_iter().map(Resource::into_wire).collect();
    Resource::new(call.url(), "Collection", Members::whole(members))
}

#[derive(Clone, Copy)]
pub struct Paging {
    window: Window,
    max_size: i64,
}

impl Paging {
    pub fn of(call: &Call) -> Self {
        Self::up_to(call, MAX_PAGE_SIZE)
    }

    pub fn up_to(call: &Call, max_size: i64) -> Self {
        Self { window: call.paging().with_max_size(max_size).window(), max_size }
    }

    pub fn window(self) -> Window {
        self.window
    }

    pub fn slice<T>(
        self,
        call: &Call,
        all: impl IntoIterator<Item = Resource<T>>,
    ) -> Collection<T> {
        self.collection(call, Paged::slice(all.into_iter().collect(), self.window))
    }

    pub fn collection<T>(self, call: &Call, rows: Paged<Resource<T>>) -> Collection<T> {
        let paging = call.paging().with_max_size(self.max_size);
        let page = paging.page(rows.map(Resource::into_wire));
        Resource::from_wire(page.0, |members| members)
    }
}

/// The field to order by, and whether descending.
pub fn ordering(call: &Call) -> Option<(&str, bool)> {
    match call.query("orderBy") {
        Some(field) => Some((field, false)),
        None => call.query("orderByDescending").map(|field| (field, true)),
    }
}

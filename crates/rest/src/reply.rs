//! What handlers answer with. Each type stands for its statuses, so `openapi.json` knows them.

use actix_web::body::BoxBody;
use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, Responder};
use schemars::JsonSchema;
use serde::Serialize;
use vitrine_wire::{Members, Resource};

use crate::app_data::extension;
use crate::operation::{Content, Describe, Operation};
use crate::path::RequestUrl;

/// 200, with a resource.
pub struct Reply<T>(pub Resource<T>);

/// 201, with a new resource and its `Location`.
pub struct Created<T>(pub Resource<T>);

/// 202, with a resource about work that goes on.
pub struct Accepted<T>(pub Resource<T>);

/// 201 if the write made the resource, and 200 if it changed one that was there.
pub struct Saved<T> {
    pub resource: Resource<T>,
    pub is_new: bool,
}

/// 200, with a list that comes whole. [`crate::Paging`] makes the lists that come in pages.
pub struct List<T>(pub Vec<Resource<T>>);

/// 200, with JSON that is not a resource of this API.
pub struct PlainJson<T>(pub T);

/// 204.
pub struct NoContent;

impl<T> FromIterator<Resource<T>> for List<T> {
    fn from_iter<I: IntoIterator<Item = Resource<T>>>(members: I) -> Self {
        Self(members.into_iter().collect())
    }
}

fn respond<T: Serialize>(status: StatusCode, resource: Resource<T>) -> HttpResponse {
    let mut response = HttpResponse::build(status);
    if status == StatusCode::CREATED {
        response.insert_header((header::LOCATION, resource.url.as_str()));
    }
    response.json(resource.with_context())
}

fn describe_json<T: JsonSchema>(operation: &mut Operation, statuses: &[u16]) {
    operation.response_body = Some(Content::json::<T>());
    operation.statuses.extend(statuses);
}

impl<T: Serialize> Responder for Reply<T> {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        respond(StatusCode::OK, self.0)
    }
}

impl<T: JsonSchema> Describe for Reply<T> {
    fn describe(operation: &mut Operation) {
        describe_json::<Resource<T>>(operation, &[200]);
    }
}

impl<T: Serialize> Responder for Created<T> {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        respond(StatusCode::CREATED, self.0)
    }
}

impl<T: JsonSchema> Describe for Created<T> {
    fn describe(operation: &mut Operation) {
        describe_json::<Resource<T>>(operation, &[201]);
    }
}

impl<T: Serialize> Responder for Accepted<T> {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        respond(StatusCode::ACCEPTED, self.0)
    }
}

impl<T: JsonSchema> Describe for Accepted<T> {
    fn describe(operation: &mut Operation) {
        describe_json::<Resource<T>>(operation, &[202]);
    }
}

impl<T: Serialize> Responder for Saved<T> {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        let status = if self.is_new { StatusCode::CREATED } else { StatusCode::OK };
        respond(status, self.resource)
    }
}

impl<T: JsonSchema> Describe for Saved<T> {
    fn describe(operation: &mut Operation) {
        describe_json::<Resource<T>>(operation, &[200, 201]);
    }
}

impl<T: Serialize> Responder for List<T> {
    type Body = BoxBody;

    fn respond_to(self, request: &HttpRequest) -> HttpResponse {
        match extension(request) {
            Ok(RequestUrl(url)) => respond(StatusCode::OK, Members::whole(self.0).at(url)),
            Err(error) => HttpResponse::from_error(error),
        }
    }
}

impl<T: JsonSchema> Describe for List<T> {
    fn describe(operation: &mut Operation) {
        describe_json::<Resource<Members<T>>>(operation, &[200]);
    }
}

impl<T: Serialize> Responder for PlainJson<T> {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        HttpResponse::Ok().json(self.0)
    }
}

impl<T: JsonSchema> Describe for PlainJson<T> {
    fn describe(operation: &mut Operation) {
        describe_json::<T>(operation, &[200]);
    }
}

impl Responder for NoContent {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        HttpResponse::NoContent().finish()
    }
}

impl Describe for NoContent {
    fn describe(operation: &mut Operation) {
        operation.statuses.push(204);
    }
}

//! What a route takes and gives, as its handler's types tell it. `openapi.json` is made from this.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use schemars::{JsonSchema, Schema, SchemaGenerator};

#[derive(Default)]
pub struct Operation {
    pub summary: &'static str,
    pub query_parameters: Vec<String>,
    pub request_body: Option<Content>,
    pub response_body: Option<Content>,
    /// Those of success, and those of the failures that are particular to this route.
    pub statuses: Vec<u16>,
}

/// The body of a request or a response.
#[derive(Clone, Copy)]
pub struct Content {
    pub media_type: &'static str,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
}

impl Content {
    pub fn json<T: JsonSchema>() -> Self {
        Self { media_type: "application/json", schema: SchemaGenerator::subschema_for::<T> }
    }
}

/// Implemented by every argument and result of a handler. The default adds nothing.
pub trait Describe {
    fn describe(_operation: &mut Operation) {}
}

impl<T> Describe for Data<T> {}

impl Describe for HttpRequest {}

/// A response that is not JSON.
impl Describe for HttpResponse {
    fn describe(operation: &mut Operation) {
        operation.statuses.push(200);
    }
}

impl<T: Describe, E> Describe for Result<T, E> {
    fn describe(operation: &mut Operation) {
        T::describe(operation);
    }
}

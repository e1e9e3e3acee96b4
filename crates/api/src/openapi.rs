//! The OpenAPI document. It is made from the table of routes and the types of their handlers, so it
//! cannot drift from what the API does.

use actix_web::http::{Method, StatusCode};
use actix_web::web::Data;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};
use vitrine_rest::{Content, PlainJson, Route};
use vitrine_runtime::Platform;
use vitrine_wire::ErrorBody;

/// Gives the table of routes. That table names [`get`], so this module cannot import it.
pub struct RouteTable(pub fn() -> Vec<Route>);

pub async fn get(platform: Data<Platform>, table: Data<RouteTable>) -> PlainJson<Value> {
    let routes = (table.0)();
    PlainJson(document(&routes, &platform.urls.api))
}

fn document(routes: &[Route], api_url: &str) -> Value {
    let mut schemas = Schemas::new();
    let error = schemas.of_response(Content::json::<ErrorBody>());
    let mut paths = Map::new();
    for route in routes {
        for method in route.methods.listed() {
            let path = paths.entry(route.pattern.0).or_insert_with(|| json!({}));
            path[method.as_str().to_lowercase()] = operation(route, method, &mut schemas, &error);
        }
    }
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Vitrine management API", "version": env!("CARGO_PKG_VERSION") },
        "servers": [{ "url": api_url }],
        "security": [{ "key": [] }, { "token": [] }],
        "paths": paths,
        "components": {
            "schemas": schemas.definitions(),
            "securitySchemes": {
                "key": { "type": "http", "scheme": "basic" },
                "token": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" },
            },
        },
    })
}

/// Gathers the named schemas. Requests and responses have a generator each, because they differ in
/// which fields are required.
struct Schemas {
    requests: SchemaGenerator,
    responses: SchemaGenerator,
}

impl Schemas {
    fn new() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|settings| settings.definitions_path = "/components/schemas".into());
        Self {
            requests: settings.clone().for_deserialize().into_generator(),
            responses: settings.for_serialize().into_generator(),
        }
    }

    fn of_request(&mut self, content: Content) -> Value {
        json!({ content.media_type: { "schema": (content.schema)(&mut self.requests) } })
    }

    fn of_response(&mut self, content: Content) -> Value {
        json!({ content.media_type: { "schema": (content.schema)(&mut self.responses) } })
    }

    fn definitions(mut self) -> Map<String, Value> {
        let mut definitions = self.responses.take_definitions(true);
        definitions.extend(self.requests.take_definitions(true));
        definitions
    }
}

fn operation(route: &Route, method: &Method, schemas: &mut Schemas, error: &Value) -> Value {
    let request_body = route.operation.request_body.map(|body| schemas.of_request(body));
    let response_body = route.operation.response_body.map(|body| schemas.of_response(body));
    let mut responses = Map::new();
    for status in statuses(route) {
        let reason = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
        let mut response = json!({ "description": reason });
        let content = if status < 400 { response_body.as_ref() } else { Some(error) };
        if let Some(content) = content {
            response["content"] = content.clone();
        }
        responses.insert(status.to_string(), response);
    }

    let parts = route.pattern.0.split('/').filter(|part| !part.is_empty());
    let names: Vec<_> = parts.clone().map(|part| part.trim_matches(['{', '}'])).collect();
    // A route is filed under the last of its first three words: `customers`, `spaces`, `images`.
    let tag = parts.filter(|part| !part.starts_with('{')).take(3).last().unwrap_or("platform");
    let mut operation = json!({
        "operationId": format!("{}_{}", method.as_str().to_lowercase(), names.join("_")),
        "summary": route.operation.summary,
        "tags": [tag],
        "parameters": parameters(route),
        "responses": responses,
    });
    if let Some(content) = request_body {
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
    if route.is_public {
        operation["security"] = json!([]);
    }
    operation
}

/// The route's own statuses, and those that follow from its shape.
fn statuses(route: &Route) -> Vec<u16> {
    let mut statuses = route.operation.statuses.clone();
    statuses.extend([400, 503]);
    if !route.is_public {
        statuses.push(401);
    }
    if route.pattern.parameter_names().next().is_some() {
        statuses.push(404);
    }
    if route.operation.request_body.is_some() {
        statuses.push(413);
    }
    statuses.sort_unstable();
    statuses
}

fn parameters(route: &Route) -> Vec<Value> {
    let mut parameters = Vec::new();
    for name in route.pattern.parameter_names() {
        let schema = parameter_schema(name);
        parameters.push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
    }
    for name in &route.operation.query_parameters {
        parameters.push(json!({ "name": name, "in": "query", "schema": parameter_schema(name) }));
    }
    parameters
}

/// A parameter's name means the same on every route.
fn parameter_schema(name: &str) -> Value {
    let text = |description: &str| json!({ "type": "string", "description": description });
    match name {
        "customer" | "space" | "batch" | "page" | "pageSize" => {
            json!({ "type": "integer", "minimum": 1 })
        }
        "number1" | "number2" | "number3" => json!({ "type": "integer", "format": "int32" }),
        "id" => json!({ "type": "string", "format": "uuid" }),
        "channel" => json!({ "type": "string", "enum": ["thumbs", "iiif-av", "iiif-img", "file"] }),
        "q" => text("A JSON object of conditions, all of which must hold."),
        "orderBy" | "orderByDescending" => text("The name of a field."),
        "manifests" => text("Comma-separated ids."),
        _ => json!({ "type": "string" }),
    }
}

//! The OpenAPI document, made from the route table.

use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::route::Route;
use vitrine_hydra::call::Call;
use vitrine_hydra::error::{ApiResult, ErrorBody};
use vitrine_hydra::shapes::{Content, Plain};

pub async fn document(call: &Call) -> ApiResult<Plain<Value>> {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    let (mut inputs, mut outputs) = (
        settings.clone().for_deserialize().into_generator(),
        settings.for_serialize().into_generator(),
    );
    let error = content(Some(("application/json", outputs.subschema_for::<ErrorBody>())));

    let mut paths = Map::new();
    for route in crate::resources::ROUTES.iter() {
        let (input, output) =
            (content((route.input)(&mut inputs)), content((route.output)(&mut outputs)));
        paths.entry(route.path).or_insert_with(|| json!({}))
            [route.method.as_str().to_lowercase()] = operation(route, input, &output, &error);
    }
    let mut schemas = outputs.take_definitions(true);
    schemas.extend(inputs.take_definitions(true));
    Ok(Plain(json!({
        "openapi": "3.1.0",
        "info": { "title": "Vitrine management API", "version": env!("CARGO_PKG_VERSION") },
        "servers": [{ "url": call.urls().api }],
        "security": [{ "key": [] }, { "token": [] }],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "key": { "type": "http", "scheme": "basic" },
                "token": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" },
            },
        },
    })))
}

fn content(content: Content) -> Option<Value> {
    content.map(|(media_type, schema)| json!({ media_type: { "schema": schema } }))
}

fn operation(
    route: &Route,
    input: Option<Value>,
    output: &Option<Value>,
    error: &Option<Value>,
) -> Value {
    let mut statuses = route.statuses.to_vec();
    statuses.extend([400, 503]);
    statuses.extend((!route.public).then_some(401));
    statuses.extend(route.pattern().parameter_names().next().map(|_| 404));
    statuses.extend(input.as_ref().map(|_| 413));
    statuses.sort_unstable();
    let response = |status: u16| {
        let reason = actix_web::http::StatusCode::from_u16(status)
            .ok()
            .and_then(|status| status.canonical_reason());
        let mut response = json!({ "description": reason });
        if let Some(content) = if status < 400 { output } else { error } {
            response["content"] = content.clone();
        }
        (status.to_string(), response)
    };

    let in_path = route.pattern().parameter_names().map(
        |name| json!({ "name": name, "in": "path", "required": true, "schema": parameter(name) }),
    );
    let in_query = route
        .parameters
        .iter()
        .map(|name| json!({ "name": name, "in": "query", "schema": parameter(name) }));
    let words = route.path.split('/').filter(|word| !word.is_empty());
    let name: Vec<_> = words.clone().map(|word| word.trim_matches(['{', '}'])).collect();
    let mut operation = json!({
        "operationId": format!("{}_{}", route.method.as_str().to_lowercase(), name.join("_")),
        "summary": route.summary,
        "tags": [words.filter(|word| !word.starts_with('{')).take(3).last().unwrap_or("platform")],
        "parameters": in_path.chain(in_query).collect::<Vec<_>>(),
        "responses": statuses.into_iter().map(response).collect::<Map<_, _>>(),
    });
    if let Some(content) = input {
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
    if route.public {
        operation["security"] = json!([]);
    }
    operation
}

fn parameter(name: &str) -> Value {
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

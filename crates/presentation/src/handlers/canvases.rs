//! GET of a Canvas on its own, and of the pages and annotations whose ids lie below its URL.

use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Value, json};
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, contents};
use vitrine_document::json::{as_list, to_bytes};
use vitrine_document::placeholders;
use vitrine_document::relink::{NewIds, relink};
use vitrine_document::vocabulary::{API_CONTEXT, PRESENTATION_CONTEXT};
use vitrine_iiif::presentation::{AUTH_CONTEXT, BORN_DIGITAL_CONTEXT};
use vitrine_rest::{ApiError, ApiResult, FromPath, MatchedPath, Path};

use crate::context::{Repository, View};
use crate::error::{Result, not_found};
use crate::manifests;
use crate::references::{is_visible, reference};
use crate::response::ServedDocument;

pub struct CanvasPath {
    id: String,
    /// What follows the id, such as `/painting/0/n`. Empty for the Canvas itself.
    below: String,
}

impl FromPath for CanvasPath {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        let below = path.all("rest").map(|segment| format!("/{segment}")).collect();
        Ok(Self { id: path.get("id")?.into(), below })
    }
}

struct FoundCanvas {
    /// With placeholders.
    json: Value,
    /// A reference to each Manifest that uses its id.
    part_of: Vec<Value>,
}

pub async fn get(
    repo: Repository,
    Path(path): Path<CanvasPath>,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let found = repo.snapshot(async |conn| find(&repo, conn, &path.id).await).await?;
    let canvas_url = placeholders::canvas_url(&path.id);
    let mut document = if path.below.is_empty() {
        standalone(found, canvas_url)
    } else {
        let part = part_with_id(&found.json, &format!("{canvas_url}{}", path.below));
        part.cloned().ok_or(not_found("page or annotation"))?
    };
    let context = context_for(&document, repo.view);
    if let Some(properties) = document.as_object_mut() {
        properties.shift_insert(0, "@context".into(), context);
    }
    let bytes = repo.substitutions().apply(&to_bytes(&document));
    ServedDocument::tagged_by_content(bytes)
        .respond(repo.customer(), &request, StatusCode::OK)
        .await
}

/// Several Manifests can use one Canvas id. The JSON comes from the first that the view shows, which is
/// the id's owner if that is shown.
async fn find(repo: &Repository, conn: &mut Conn, id: &str) -> Result<FoundCanvas> {
    let uses = contents::canvas_uses(conn, repo.customer(), id).await?;
    let keys: Vec<_> = uses.iter().map(|(key, _)| *key).collect();
    let users = repository::by_keys(conn, &keys).await?;
    let mut first = None;
    let mut part_of = Vec::new();
    for (key, internal_id) in &uses {
        let Some(manifest) = users.iter().find(|manifest| manifest.resource.key == *key) else {
            continue;
        };
        if !is_visible(&manifest.resource, repo.view) {
            continue;
        }
        if repo.view != View::Api {
            // The Canvas may be only in a pending draft, and then it is not yet part of this Manifest.
            let Some(bytes) = contents::published_canvas(conn, *key, internal_id).await? else {
                continue;
            };
            let json = serde_json::from_slice(&bytes).map_err(ApiError::internal)?;
            first.get_or_insert(json);
        } else if first.is_none() {
            first = Some(manifests::view::api_canvas(repo, conn, manifest, internal_id).await?);
        }
        part_of.push(reference(&repo.urls, manifest, repo.view));
    }
    Ok(FoundCanvas { json: first.ok_or(not_found("canvas"))?, part_of })
}

/// The Canvas under the URL at which it was asked for, whatever id it has in its Manifest.
fn standalone(found: FoundCanvas, canvas_url: String) -> Value {
    let FoundCanvas { mut json, part_of } = found;
    let id_in_manifest = json["id"].as_str().unwrap_or_default().to_owned();
    relink(&mut json, &NewIds::from([(id_in_manifest, canvas_url.clone())]));
    json["id"] = canvas_url.into();
    json["partOf"] = part_of.into();
    json
}

/// One of the Canvas's annotation pages or annotations.
fn part_with_id<'a>(canvas: &'a Value, id: &str) -> Option<&'a Value> {
    let pages = as_list(&canvas["items"]).iter().chain(as_list(&canvas["annotations"]));
    let mut parts = pages.flat_map(|page| std::iter::once(page).chain(as_list(&page["items"])));
    parts.find(|part| part["id"] == id)
}

/// Away from its Manifest, a part needs a `@context` of its own, with each extension that it uses.
fn context_for(part: &Value, view: View) -> Value {
    let text = part.to_string();
    let mut contexts = Vec::new();
    if view == View::Api {
        contexts.push(API_CONTEXT);
    }
    if text.contains("\"AuthProbeService2\"") {
        contexts.push(AUTH_CONTEXT);
    }
    if text.contains("\"behavior\":[\"original\"]") {
        contexts.push(BORN_DIGITAL_CONTEXT);
    }
    if contexts.is_empty() {
        return json!(PRESENTATION_CONTEXT);
    }
    contexts.push(PRESENTATION_CONTEXT);
    json!(contexts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_has_the_context_of_each_extension_that_it_uses_and_then_that_of_iiif() {
        let restricted = json!({ "service": [{ "type": "AuthProbeService2" }] });
        let file = json!({ "rendering": [{ "behavior": ["original"] }] });
        for (part, view, expected) in [
            (json!({}), View::Public, json!(PRESENTATION_CONTEXT)),
            (restricted, View::Api, json!([API_CONTEXT, AUTH_CONTEXT, PRESENTATION_CONTEXT])),
            (file, View::Plain, json!([BORN_DIGITAL_CONTEXT, PRESENTATION_CONTEXT])),
        ] {
            assert_eq!(context_for(&part, view), expected);
        }
    }
}

//! A Manifest's `paintedResources` as a resource of its own. Each of its members is an *entry*.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Value, json};
use vitrine_document::json::to_bytes;
use vitrine_document::update::DraftUpdate;
use vitrine_document::writer::{ArrayWriter, write_document};
use vitrine_document::{Draft, MergeMode};
use vitrine_rest::{ApiResult, FromPath, MatchedPath, Path, RequestUrl};

use crate::blocking::blocking;
use crate::context::{Repository, View};
use crate::error::{ErrorType, Result, not_found};
use crate::extractors::{DocumentBody, ManifestId, WriteHeaders};
use crate::locate::Destination;
use crate::manifests::painting_request::PaintingRequest;
use crate::manifests::save::{ManifestWrite, save};
use crate::manifests::view::LoadedManifest;
use crate::{etag, load, views};

/// What follows the Manifest's id in an entry's URL: `{canvas}/{canvasOrder}/{choiceOrder}`.
pub struct EntryId(String);

impl FromPath for EntryId {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        Ok(Self(Vec::from_iter(path.all("rest")).join("/")))
    }
}

pub async fn get(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    Path(EntryId(entry_id)): Path<EntryId>,
) -> Result<HttpResponse> {
    render(&repo, &manifest_id, move |manifest| {
        // Entries are not stored, so they are rendered until the one with this id comes.
        let url = format!("{}/{entry_id}", manifest.entries_url);
        let found = manifest.with_api_renderer(|renderer| {
            renderer.entries(&manifest.draft).find(|entry| entry["id"] == url)
        });
        let entry = found.ok_or(not_found("painted resource"))?;
        Ok(to_bytes(&entry))
    })
    .await
}

/// All the entries, as a Hydra Collection of one page.
pub async fn list(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    RequestUrl(url): RequestUrl,
) -> Result<HttpResponse> {
    render(&repo, &manifest_id, move |manifest| {
        let mut members = ArrayWriter::default();
        let mut count = 0;
        manifest.with_api_renderer(|renderer| {
            for entry in renderer.entries(&manifest.draft) {
                members.push(&entry);
                count += 1;
            }
        });
        let outline = json!({
            "@context": vitrine_wire::CONTEXT,
            "@id": url,
            "@type": "Collection",
            "totalItems": count,
            "pageSize": count,
            "member": null,
        });
        let outline = outline.as_object().expect("the outline is an object");
        Ok(write_document(outline, &[("member", members)]).bytes)
    })
    .await
}

/// Answers with the JSON that `write` makes from a Manifest, with its placeholders filled in.
async fn render(
    repo: &Repository,
    manifest_id: &str,
    write: impl FnOnce(&LoadedManifest) -> Result<Vec<u8>> + Send + 'static,
) -> Result<HttpResponse> {
    let loading = repo.snapshot(async |conn| {
        let node = load::manifest(conn, repo.customer(), manifest_id).await?;
        LoadedManifest::load(repo, conn, &node).await
    });
    let manifest = loading.await?;
    let substitutions = repo.substitutions();
    let body =
        blocking(repo.customer(), move || Ok(substitutions.apply(&write(&manifest)?))).await?;
    Ok(HttpResponse::Ok()
        .content_type("application/json")
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .body(body))
}

/// Paints more on a Manifest, and leaves all that it has as it is.
pub async fn add(
    repo: Repository,
    Path(ManifestId(manifest_id)): Path<ManifestId>,
    headers: WriteHeaders,
    body: DocumentBody,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let entries = posted_entries(body.required()?)?;
    let paintings = PaintingRequest::read(&repo, MergeMode::Add, None, Some(entries)).await?;

    let saving = repo.locked_beside_ingests(async |conn, lock| {
        let node = load::manifest(conn, repo.customer(), &manifest_id).await?;
        // No ETag is needed, so that POSTs which are sent at the same time all land.
        etag::check_if_sent(&repo, conn, &node, &headers, ErrorType::ETagNotMatched).await?;
        let before = load::draft(conn, repo.customer(), &node).await?;
        let draft = Draft {
            document: before.document.clone(),
            extras: before.extras.clone(),
            canvases: Vec::new(),
        };
        let write = ManifestWrite {
            details: node.resource.details.clone(),
            destination: &Destination::in_place(node),
            update: DraftUpdate { draft, items: None, before: Some(before) },
            paintings: &paintings,
            requires_space: headers.requires_space,
        };
        save(&repo, conn, lock, write).await
    });
    let node = saving.await?;
    views::answer_write(&repo, &request, &node, View::Api, StatusCode::OK).await
}

/// An array of entries, from an entry, a bare asset, or a Hydra Collection or an array of either.
fn posted_entries(mut body: Value) -> Result<Value> {
    let members = match body.get_mut("member").map(Value::take).unwrap_or(body) {
        Value::Array(members) => members,
        one => vec![one],
    };
    if members.is_empty() {
        return ErrorType::ValidationFailed.refuse("member is empty");
    }
    let as_entry = |member: Value| {
        let is_entry = member.get("asset").or(member.get("canvasPainting")).is_some();
        if is_entry { member } else { json!({ "asset": member }) }
    };
    Ok(members.into_iter().map(as_entry).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_post_takes_an_entry_a_bare_asset_or_a_collection_of_either() {
        let asset = json!({ "id": "a" });
        let entry = json!({ "asset": asset });
        for body in [entry.clone(), asset.clone(), json!({ "member": [asset] }), json!([entry])] {
            assert_eq!(posted_entries(body).unwrap(), json!([entry]));
        }
        assert!(posted_entries(json!({ "member": [] })).is_err());
    }
}

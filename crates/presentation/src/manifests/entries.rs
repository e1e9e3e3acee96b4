//! A Manifest's `paintedResources` as a resource of its own.

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, web};
use serde_json::{Value, json};
use vitrine_hydra::shapes::CONTEXT;

use super::intake::Intake;
use crate::document::merge::Mode;
use crate::document::views::{self, Members};
use crate::document::{Change, Draft, to_bytes};
use crate::error::{Fault, Result, not_found};
use crate::locate::Destination;
use crate::visit::{View, Visit};
use crate::{blocking, read, write};

/// All of them, or the one whose id ends with `only`.
pub async fn get(visit: &Visit, manifest: &str, only: Option<&str>) -> Result<HttpResponse> {
    let loaded = visit.snapshot(async |conn| {
        let placed = read::manifest(visit, conn, manifest).await?;
        Ok((super::load(visit, conn, &placed).await?, placed.resource.pending))
    });
    let ((draft, studio, entries_url), pending) = loaded.await?;
    let (wanted, configuration) =
        (only.map(|only| format!("{entries_url}/{only}")), visit.configuration.clone());
    let (url, filling) = (visit.call.url(), visit.filling(String::new()));
    let body = blocking(visit.site.customer, move || {
        let renderer = &mut studio.renderer(pending);
        let bytes = studio.with_api(&entries_url, &configuration, |api| {
            let mut entries = api.canvases(&draft, renderer).flat_map(|(_, entries)| entries);
            if let Some(id) = wanted {
                return entries.find(|entry| entry["id"] == id).map(|entry| to_bytes(&entry));
            }
            let mut members = Members::default();
            let count = entries.map(|entry| members.push(&entry)).fold(0, |count, _| count + 1);
            let outline = json!({ "@context": CONTEXT, "@id": url, "@type": "Collection", "totalItems": count, "pageSize": count, "member": null });
            Some(views::assemble(outline.as_object()?, &[("member", members)]).0)
        });
        Ok(filling.fill(&bytes.ok_or(not_found("painted resource"))?))
    });
    Ok(HttpResponse::Ok()
        .content_type("application/json")
        .insert_header(("cache-control", "no-store"))
        .body(body.await?))
}

/// Takes an entry, a bare asset, or a Hydra Collection of either.
pub async fn post(visit: &Visit, manifest: &str, payload: web::Payload) -> Result<HttpResponse> {
    let mut body = visit.body(payload).await?;
    let sent = match body.get_mut("member").map(Value::take).unwrap_or(body) {
        Value::Array(members) if members.is_empty() => {
            return Fault::ValidationFailed.refuse("member is empty");
        }
        Value::Array(members) => members,
        one => vec![one],
    };
    let as_entry = |sent: Value| {
        if sent.get("asset").or(sent.get("canvasPainting")).is_some() {
            sent
        } else {
            json!({ "asset": sent })
        }
    };
    let mut intake =
        Intake::read(visit, None, Some(sent.into_iter().map(as_entry).collect())).await?;
    intake.mode = Mode::Add;

    let saved = visit.locked_beside_ingests(async |conn, lock| {
        let placed = read::manifest(visit, conn, manifest).await?;
        write::check_tag(visit, conn, &placed, false, Fault::ETagNotMatched).await?;
        let before = read::draft(conn, visit.site.customer, &placed).await?;
        let details = placed.resource.details.clone();
        let draft = Draft {
            document: before.document.clone(),
            extras: before.extras.clone(),
            canvases: Vec::new(),
        };
        super::save(
            visit,
            conn,
            lock,
            &Destination::of(placed),
            details,
            Change { draft, items: None, before: Some(before) },
            &intake,
        )
        .await
    });
    write::respond(visit, &saved.await?, View::Api, StatusCode::OK).await
}

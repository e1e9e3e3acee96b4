//! A Canvas on its own, and the pages and annotations whose ids lie below it.

use std::collections::HashMap;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde_json::{Value, json};
use vitrine_catalog::repository::{self, contents};
use vitrine_hydra::error::ApiError;
use vitrine_iiif::presentation::{AUTH_CONTEXT, BORN_DIGITAL_CONTEXT};

use crate::collections::{is_shown, reference};
use crate::document::envelope::{API_CONTEXT, CONTEXT};
use crate::document::{identity, marks, to_bytes, walk};
use crate::error::{Result, not_found};
use crate::manifests;
use crate::response::Body;
use crate::visit::{View, Visit};

pub async fn get(visit: &Visit, id: &str, below: &str) -> Result<HttpResponse> {
    let found = visit.snapshot(async |conn| {
        let uses = contents::canvas_uses(conn, visit.site.customer, id).await?;
        let manifests =
            repository::by_keys(conn, &uses.iter().map(|(key, _)| *key).collect::<Vec<_>>())
                .await?;
        let (mut first, mut part_of) = (None, Vec::new());
        for (key, canvas) in &uses {
            let Some(placed) = manifests.iter().find(|placed| {
                placed.resource.key == *key && is_shown(&placed.resource, visit.view)
            }) else {
                continue;
            };
            let json = match visit.view {
                View::Api if first.is_some() => Value::Null,
                View::Api => manifests::api_canvas(visit, conn, placed, canvas).await?,
                _ => match contents::published_canvas(conn, *key, canvas).await? {
                    Some(bytes) => serde_json::from_slice(&bytes).map_err(ApiError::internal)?,
                    None => continue,
                },
            };
            first.get_or_insert(json);
            part_of.push(reference(visit, placed, visit.view));
        }
        Ok((first.ok_or(not_found("canvas"))?, part_of))
    });
    let (mut canvas, part_of) = found.await?;

    let own = marks::canvas(id);
    let mut document = if below.is_empty() {
        let held = canvas["id"].as_str().unwrap_or_default().to_owned();
        identity::relink(&mut canvas, &HashMap::from([(held, own.clone())]));
        (canvas["id"], canvas["partOf"]) = (own.into(), part_of.into());
        canvas
    } else {
        let pages = walk::list(&canvas["items"]).iter().chain(walk::list(&canvas["annotations"]));
        let mut parts =
            pages.flat_map(|page| std::iter::once(page).chain(walk::list(&page["items"])));
        parts
            .find(|part| part["id"] == format!("{own}{below}"))
            .cloned()
            .ok_or(not_found("page or annotation"))?
    };
    let text = document.to_string();
    let extensions = [
        (API_CONTEXT, visit.view == View::Api),
        (AUTH_CONTEXT, text.contains("\"AuthProbeService2\"")),
        (BORN_DIGITAL_CONTEXT, text.contains("\"behavior\":[\"original\"]")),
    ];
    let contexts: Vec<_> = extensions
        .into_iter()
        .filter_map(|(context, used)| used.then_some(context))
        .chain([CONTEXT])
        .collect();
    if let Some(properties) = document.as_object_mut() {
        properties.shift_insert(
            0,
            "@context".into(),
            if contexts.len() == 1 { json!(CONTEXT) } else { json!(contexts) },
        );
    }
    Body::of(visit.filling(String::new()).fill(&to_bytes(&document)))
        .respond(visit.site.customer, &visit.call.request, StatusCode::OK)
        .await
}

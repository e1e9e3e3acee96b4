//! Making a Manifest, labelling and ordering its pages, and viewing it.

use std::collections::{HashMap, HashSet};

use maud::html;
use serde_json::{Value, json};
use vitrine_client::{Method, entries, label, list, send, text, with_json};
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{Class, MAX_CANVASES, ROOT, check_id};
use vitrine_domain::urls::encode;
use vitrine_iiif::presentation::plain_text;

use super::collections::{self, fetch, path_reader};
use super::files::MIRADOR;
use super::page::{self, Page};
use super::visit::{Outcome, Visit, invalid};

pub async fn create(visit: &Visit<'_>, space: &str) -> Outcome {
    let mut assets = if visit.field("all").is_empty() {
        let space = space.parse().map_err(|_| super::not_found())?;
        visit
            .client
            .assets(&visit.fields("asset").map(|id| (space, id)).collect::<Vec<_>>())
            .await?
    } else {
        let matching = super::spaces::matching(visit, space);
        let total = &visit.client.get(&format!("{matching}&pageSize=1")).await?["totalItems"];
        if total.as_u64() > Some(MAX_CANVASES as u64) {
            return Err(invalid(format!(
                "a Manifest has up to {MAX_CANVASES} pages; narrow the search"
            )));
        }
        visit.client.all(&matching).await?
    };
    if assets.is_empty() {
        return Err(invalid("select the assets that the Manifest is to show"));
    }
    let stem = |asset: &Value| {
        text(&asset["id"]).rsplit_once('.').map_or(text(&asset["id"]), |(stem, _)| stem).to_owned()
    };
    assets.sort_by_cached_key(|asset| vitrine_client::natural_key(&stem(asset)));
    let body = json!({ "type": "Manifest", "paintedResources": assets.iter().flat_map(|asset| entries(asset, &stem(asset))).collect::<Vec<_>>() });
    Ok(visit.redirect(&format!(
        "/manifests/{}",
        collections::create_in(visit, ROOT, visit.field("title").trim(), body).await?
    )))
}

fn words(resource: &Value) -> String {
    plain_text(&resource["label"]).unwrap_or_default().replace(['\r', '\n'], "")
}

pub async fn show(visit: &Visit<'_>, id: &str) -> Outcome {
    let reply = fetch(visit, &format!("/manifests/{}", encode(id))).await?;
    let folders = fetch(visit, "/collections?pageSize=1000").await?.json;
    let (manifest, title) = (&reply.json, page::label_of(&reply.json));
    let first_entries: HashMap<_, _> = list(&manifest["paintedResources"])
        .iter()
        .rev()
        .map(|entry| (&entry["canvasPainting"]["canvasId"], entry))
        .collect();
    let is_listed = list(&folders["items"]).iter().any(|folder| folder["id"] == manifest["parent"]);
    // A form that was refused comes back as it was sent.
    let typed: HashMap<_, _> =
        visit.fields("canvas").zip(visit.fields("label").enumerate()).collect();
    let (removed, parent) = (
        visit.fields("remove").collect::<HashSet<_>>(),
        visit.typed("save", "parent", text(&manifest["parent"])),
    );
    let mut canvases = Vec::from_iter(list(&manifest["items"]));
    canvases.sort_by_key(|canvas| {
        typed.get(text(&canvas["id"])).map_or(usize::MAX, |&(place, _)| place)
    });
    let body = html! {
        (collections::trail(visit, manifest).await?)
        div.heading {
            h1 { (title) }
            span.row { (page::action(visit, "delete", "", "Delete", Some("Delete this Manifest? Its assets stay."))) (collections::viewer_link(visit, "manifests", manifest)) }
        }
        @if reply.status == 202 { p #progress .notice data-live="reload" role="status" { "It will be published when its assets have been processed." } }
        form.sides method="post" {
            (page::hidden(visit, "save"))
            input type="hidden" name="etag" value=(reply.etag);
            div {
                @if list(&manifest["items"]).is_empty() { (page::empty("No pages", html! { "This Manifest has no Canvases." })) }
                @else {
                    ol.card.lines.pages {
                        @for (number, canvas) in (1..).zip(canvases) {
                            @let entry = first_entries.get(&canvas["id"]).copied().unwrap_or(&Value::Null);
                            li {
                                span.picture { @if let Some(url) = entry["canvasPainting"]["thumbnail"].as_str().filter(|_| entry["asset"].is_object()) { img src=(url) alt="" loading="lazy"; } }
                                input type="hidden" name="canvas" value=(text(&canvas["id"]));
                                input.grow name="label" value=(typed.get(text(&canvas["id"])).map_or_else(|| words(canvas), |&(_, label)| label.into())) aria-label=(format!("Label of page {number}")) placeholder="Label";
                                span.row {
                                    button type="button" data-move="up" aria-label=(format!("Move page {number} up")) { "↑" }
                                    button type="button" data-move="down" aria-label=(format!("Move page {number} down")) { "↓" }
                                    label.check { input type="checkbox" name="remove" value=(text(&canvas["id"])) checked[removed.contains(text(&canvas["id"]))]; "Remove" }
                                }
                            }
                        }
                    }
                }
            }
            div.stack.pinned {
                section.card.stack {
                    h2 { "Details" }
                    label { "Title" input name="title" value=(visit.typed("save", "title", &words(manifest))); }
                    label {
                        "Collection"
                        select name="parent" {
                            @if !is_listed { option value=(text(&manifest["parent"])) { "Where it is" } }
                            @let own_path = path_reader(visit);
                            @for folder in list(&folders["items"]) {
                                @let is_root = own_path(text(&folder["id"])).is_some_and(|path| path == "/collections/root");
                                option value=(text(&folder["id"])) selected[folder["id"] == parent] { @if is_root { "Top level" } @else { (page::label_of(folder)) } }
                            }
                        }
                    }
                    div { button.primary { "Save" } }
                }
                section.card { (page::copyable("Public URL", text(&manifest["publicId"]))) }
            }
        }
    };
    Ok(Page::new(&title, "Collections", body).respond(visit))
}

/// Replaces the words that the form showed, and keeps a label's other languages.
fn relabel(resource: &mut Value, typed: &str) {
    if words(resource) == typed {
        return;
    }
    let shown = resource["label"]
        .as_object()
        .and_then(|map| map.keys().find(|&language| language == "en").or(map.keys().next()))
        .cloned();
    match (shown, resource.as_object_mut()) {
        (_, Some(properties)) if typed.trim().is_empty() => drop(properties.shift_remove("label")),
        (Some(language), _) => resource["label"][language] = json!([typed]),
        (None, _) => resource["label"] = label(typed),
    }
}

pub async fn act(visit: &Visit<'_>, id: &str) -> Outcome {
    let path = format!("/manifests/{}", encode(id));
    if visit.field("action") == "delete" {
        return collections::delete(visit, &path).await;
    }
    let (mut manifest, removed) =
        (fetch(visit, &path).await?.json, visit.fields("remove").collect::<HashSet<_>>());
    relabel(&mut manifest, visit.field("title"));
    let canvases: HashMap<_, _> =
        list(&manifest["items"]).iter().map(|canvas| (text(&canvas["id"]), canvas)).collect();
    let page = |(id, typed): (&str, &str)| {
        let mut canvas = (*canvases.get(id).filter(|_| !removed.contains(id))?).clone();
        relabel(&mut canvas, typed);
        Some(canvas)
    };
    let changes = json!({ "label": manifest["label"], "parent": visit.field("parent"), "items": visit.fields("canvas").zip(visit.fields("label")).filter_map(page).collect::<Vec<_>>() });
    let saved = send(with_json(
        visit.client.iiif(Method::PATCH, &path).header("if-match", visit.field("etag")),
        &changes,
    ))
    .await;
    saved.map_err(|error| {
        if error.status() == 412 {
            invalid("the Manifest has changed since you opened it. Save again to put your labels and order over those changes")
        } else {
            error
        }
    })?;
    Ok(visit.redirect(&format!("{path}?done=saved")))
}

/// Mirador on a stored resource. It shows only what is public, and so needs no sign-in.
pub fn viewer(visit: &Visit<'_>, customer: &str, class: &str, id: &str) -> Outcome {
    let class = [("manifests", Class::Manifest), ("collections", Class::Collection)]
        .into_iter()
        .find(|(name, _)| *name == class);
    let (customer, (_, class)) = customer
        .parse::<CustomerId>()
        .ok()
        .zip(class)
        .filter(|_| check_id(id).is_ok())
        .ok_or_else(super::not_found)?;
    let url = visit.portal.app.platform.own_repository_site(customer).flat_url(class, id);
    let mut page = Page::new("Viewer", "", html! { div #mirador data-manifest=(url) {} });
    page.viewer = Some(MIRADOR);
    Ok(page.respond(visit))
}

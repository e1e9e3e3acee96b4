//! One Manifest: a form that sets its title and its Collection, and labels, orders and removes its
//! Canvases. The form has a `canvas` and a `label` field for each Canvas, in the order on the page.

use std::collections::{HashMap, HashSet};

use maud::{Markup, html};
use vitrine_client::{Client, PageRequest};
use vitrine_domain::repository::{Class, ROOT};
use vitrine_rest::Path;
use vitrine_wire::presentation::{Document, DocumentPatch, Item, LanguageMap};

use super::repository::{self, flat_path, path_reader};
use crate::context::PageContext;
use crate::error::{PageResult, PortalError};
use crate::form::Form;
use crate::layout::{Page, Section};
use crate::path::Id;
use crate::session::Session;
use crate::text;
use crate::widgets::{copyable, delete_button, empty_list, hidden_fields};

/// The largest page that the presentation service gives.
const COLLECTIONS_OFFERED: u64 = 1000;

/// A Canvas as the form shows it.
struct CanvasLine<'a> {
    id: &'a str,
    label: String,
    thumbnail: Option<&'a str>,
    is_removed: bool,
}

/// A label as its text input shows it.
fn editable_text(label: Option<&LanguageMap>) -> String {
    text::one_line(&label.and_then(LanguageMap::text).unwrap_or_default())
}

/// The id and the label of each Canvas in the posted form.
fn posted_canvases(form: &Form) -> impl Iterator<Item = (&str, &str)> {
    form.all("canvas").zip(form.all("label"))
}

pub async fn show(
    context: PageContext,
    session: Session,
    Path(Id(id)): Path<Id>,
    form: Form,
) -> PageResult {
    let fetched = session.client.document(&flat_path(Class::Manifest, &id)).await?;
    let manifest = &fetched.document;
    let collections =
        session.client.collections_page(PageRequest::first(COLLECTIONS_OFFERED)).await?;
    let trail = repository::trail(&context, &session, manifest).await?;
    let title = text::title(manifest.label.as_ref());
    let stored_title = editable_text(manifest.label.as_ref());
    let content = html! {
        (trail)
        div.heading {
            h1 { (title) }
            span.row {
                (delete_button(&context, "", "Delete this Manifest? Its assets stay."))
                (repository::viewer_link(&context, &session, Class::Manifest, manifest))
            }
        }
        @if fetched.is_pending {
            p #progress .notice data-live="reload" role="status" {
                "It will be published when its assets have been processed."
            }
        }
        form.sides method="post" {
            (hidden_fields(&context, "save"))
            // After a conflict this is the new version's, so that saving again succeeds.
            input type="hidden" name="etag" value=(fetched.etag);
            div { (canvas_list(&canvas_lines(manifest, &form))) }
            div.stack.pinned {
                section.card.stack {
                    h2 { "Details" }
                    label {
                        "Title"
                        input name="title" value=(form.typed("save", "title").unwrap_or(&stored_title));
                    }
                    label {
                        "Collection"
                        (parent_select(&context, &session, &form, manifest, &collections.items))
                    }
                    div {
                        button.primary { "Save" }
                    }
                }
                section.card { (copyable("Public URL", &manifest.public_id)) }
            }
        }
    };
    Ok(Page::new(&title, content).in_section(Section::COLLECTIONS).respond(&context))
}

/// The stored Canvases, with the labels, the order and the removals of a form that was refused.
fn canvas_lines<'a>(manifest: &'a Document, form: &Form) -> Vec<CanvasLine<'a>> {
    let mut thumbnails = HashMap::new();
    for entry in &manifest.painted_resources {
        let painting = &entry.canvas_painting;
        // The page's security policy lets it load only the images of our own assets.
        let thumbnail = painting.thumbnail.as_deref().filter(|_| entry.asset.is_some());
        thumbnails.entry(painting.canvas_id.as_str()).or_insert(thumbnail);
    }
    let typed_labels: HashMap<_, _> = posted_canvases(form).collect();
    let positions: HashMap<_, _> = posted_canvases(form).map(|(id, _)| id).zip(0..).collect();
    let removed: HashSet<_> = form.all("remove").collect();

    let mut lines = Vec::new();
    for canvas in &manifest.items {
        let id = canvas.id();
        let label = match typed_labels.get(id) {
            Some(&typed) => typed.into(),
            None => editable_text(canvas.label().as_ref()),
        };
        let thumbnail = thumbnails.get(id).copied().flatten();
        lines.push(CanvasLine { id, label, thumbnail, is_removed: removed.contains(id) });
    }
    // The sort is stable, so Canvases that the form did not have come last in their stored order.
    lines.sort_by_key(|line| positions.get(line.id).copied().unwrap_or(usize::MAX));
    lines
}

fn canvas_list(lines: &[CanvasLine<'_>]) -> Markup {
    if lines.is_empty() {
        return empty_list("No pages", html! { "This Manifest has no Canvases." });
    }
    html! {
        ol.card.lines.pages {
            @for (number, line) in (1..).zip(lines) {
                (canvas_line(number, line))
            }
        }
    }
}

fn canvas_line(number: usize, line: &CanvasLine<'_>) -> Markup {
    html! {
        li {
            span.picture {
                @if let Some(url) = line.thumbnail {
                    img src=(url) alt="" loading="lazy";
                }
            }
            input type="hidden" name="canvas" value=(line.id);
            input.grow name="label" value=(line.label) aria-label=(format!("Label of page {number}")) placeholder="Label";
            span.row {
                button type="button" data-move="up" aria-label=(format!("Move page {number} up")) { "↑" }
                button type="button" data-move="down" aria-label=(format!("Move page {number} down")) { "↓" }
                label.check {
                    input type="checkbox" name="remove" value=(line.id) checked[line.is_removed];
                    "Remove"
                }
            }
        }
    }
}

fn parent_select(
    context: &PageContext,
    session: &Session,
    form: &Form,
    manifest: &Document,
    collections: &[Item],
) -> Markup {
    let parent = manifest.parent.as_deref().unwrap_or_default();
    let selected = form.typed("save", "parent").unwrap_or(parent);
    let path_of = path_reader(context, session);
    let root_path = flat_path(Class::Collection, ROOT);
    html! {
        select name="parent" {
            // Without an option for a parent that is not offered, saving would move the Manifest.
            @if collections.iter().all(|collection| collection.id() != parent) {
                option value=(parent) { "Where it is" }
            }
            @for collection in collections {
                option value=(collection.id()) selected[collection.id() == selected] {
                    @if path_of(collection.id()).as_ref() == Some(&root_path) {
                        "Top level"
                    } @else {
                        (text::title(collection.label().as_ref()))
                    }
                }
            }
        }
    }
}

pub async fn submit(
    context: PageContext,
    session: Session,
    Path(id): Path<Id>,
    form: Form,
) -> PageResult {
    let path = flat_path(Class::Manifest, &id.0);
    let outcome = match form.action() {
        "delete" => repository::delete(&context, &session, &path).await,
        _ => save(&context, &session.client, &path, &form).await,
    };
    context.or_show_again(outcome, show(context.clone(), session, Path(id), form)).await
}

async fn save(context: &PageContext, client: &Client, path: &str, form: &Form) -> PageResult {
    let manifest = client.document(path).await?.document;
    let patch = DocumentPatch {
        items: edited_canvases(&manifest.items, form),
        label: Some(edited_label(manifest.label, form.get("title"))),
        parent: Some(form.get("parent").into()),
        painted_resources: None,
    };
    // The ETag is that of the version that the form showed, and not of the one just read.
    match client.update_document(path, form.get("etag"), &patch).await {
        Ok(_) => Ok(context.redirect(&format!("{path}?done=saved"))),
        Err(error) if error.status() == 412 => Err(PortalError::invalid(
            "the Manifest has changed since you opened it. Save again to put your labels and order over those changes",
        )),
        Err(error) => Err(error.into()),
    }
}

/// The `stored` Canvases that the form keeps, in its order and with its labels.
fn edited_canvases(stored: &[Item], form: &Form) -> Vec<Item> {
    let stored: HashMap<_, _> = stored.iter().map(|canvas| (canvas.id(), canvas)).collect();
    let removed: HashSet<_> = form.all("remove").collect();
    let mut canvases = Vec::new();
    for (id, typed) in posted_canvases(form) {
        if let Some(&canvas) = stored.get(id)
            && !removed.contains(id)
        {
            let mut canvas = canvas.clone();
            canvas.set_label(edited_label(canvas.label(), typed));
            canvases.push(canvas);
        }
    }
    canvases
}

/// Replaces the text that the form showed, and keeps a label's other languages.
fn edited_label(label: Option<LanguageMap>, typed: &str) -> Option<LanguageMap> {
    // The input shows several strings as one line, so one that was not edited must be left alone.
    if editable_text(label.as_ref()) == typed {
        return label;
    }
    if typed.trim().is_empty() {
        return None;
    }
    Some(match label {
        Some(label) => label.with_text(typed),
        None => LanguageMap::new(typed),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn a_label_changes_only_in_the_language_that_was_shown_and_only_if_it_was_edited() {
        let stored = json!({ "cy": ["un"], "en": ["one", "two"] });
        let cases = [
            ("one two", stored.clone()),
            ("three", json!({ "cy": ["un"], "en": ["three"] })),
            (" ", Value::Null),
        ];
        for (typed, expected) in cases {
            let label = serde_json::from_value(stored.clone()).unwrap();
            assert_eq!(json!(edited_label(label, typed)), expected);
        }
    }
}

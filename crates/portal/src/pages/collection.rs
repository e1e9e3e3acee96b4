//! One Collection: its members, and a form that creates another Collection inside it.

use maud::{Markup, html};
use vitrine_domain::repository::{Class, ROOT};
use vitrine_domain::urls::encode;
use vitrine_rest::Path;
use vitrine_wire::presentation::{Document, DocumentInput, Item};

use super::repository::{self, flat_path, path_reader};
use crate::context::PageContext;
use crate::error::PageResult;
use crate::form::Form;
use crate::layout::{Page, Section};
use crate::path::Id;
use crate::session::Session;
use crate::text;
use crate::widgets::{copyable, delete_button, empty_list, hidden_fields, pager};

pub async fn show(
    context: PageContext,
    session: Session,
    Path(Id(id)): Path<Id>,
    form: Form,
) -> PageResult {
    let client = &session.client;
    let path_of = path_reader(&context, &session);
    // A member may be listed by its slugs, and its page needs its flat id. So members link to
    // `?open=`, and only the one that is opened is looked up.
    if let Some(path) = path_of(context.query("open")) {
        let member = client.document(&path).await?.document;
        return Ok(context.redirect(&path_of(&member.id).unwrap_or_default()));
    }
    let collection =
        client.document_page(&flat_path(Class::Collection, &id), context.list_page()).await?;
    let trail = repository::trail(&context, &session, &collection).await?;
    let title = repository::collection_title(&collection);
    let content = html! {
        (trail)
        div.heading {
            h1 { (title) }
            span.row {
                @if !collection.items.is_empty() {
                    (repository::viewer_link(&context, &session, Class::Collection, &collection))
                } @else if id != ROOT {
                    (delete_button(&context, "", "Delete this collection?"))
                }
            }
        }
        div.sides {
            div {
                (members(&context, &collection.items, &path_of))
                (pager(&context, collection.total_items, ""))
            }
            div.stack {
                (details(&collection))
                (new_collection_form(&context, &form))
            }
        }
    };
    Ok(Page::new(&title, content).in_section(Section::COLLECTIONS).respond(&context))
}

fn members(
    context: &PageContext,
    items: &[Item],
    path_of: impl Fn(&str) -> Option<String>,
) -> Markup {
    if items.is_empty() {
        let advice = html! {
            "Select assets in a "
            a href=(context.link("")) { "space" }
            " to make a Manifest of them."
        };
        return empty_list("Nothing here yet", advice);
    }
    html! {
        ul.card.lines {
            @for item in items {
                @let title = text::title(item.label().as_ref());
                li {
                    span.grow {
                        // A member that is hosted elsewhere has no page here.
                        @if path_of(item.id()).is_some() {
                            a href=(format!("?open={}", encode(item.id()))) { (title) }
                        } @else {
                            (title)
                        }
                    }
                    span.badge { (item.type_name()) }
                }
            }
        }
    }
}

fn details(collection: &Document) -> Markup {
    html! {
        section.card.stack {
            h2 { "Details" }
            p.quiet { (text::count(collection.totals.descendant_manifests, "Manifest")) " in all." }
            (copyable("Public URL", &collection.public_id))
        }
    }
}

fn new_collection_form(context: &PageContext, form: &Form) -> Markup {
    html! {
        form.card.stack method="post" {
            (hidden_fields(context, "create"))
            h2 { "New collection here" }
            label {
                "Title"
                input name="title" value=(form.get("title")) required;
            }
            div {
                button { "Create collection" }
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
    let outcome = match form.action() {
        "delete" => {
            repository::delete(&context, &session, &flat_path(Class::Collection, &id.0)).await
        }
        _ => create_inside(&context, &session, &id.0, &form).await,
    };
    context.or_show_again(outcome, show(context.clone(), session, Path(id), form)).await
}

async fn create_inside(
    context: &PageContext,
    session: &Session,
    parent_id: &str,
    form: &Form,
) -> PageResult {
    let title = form.get("title").trim();
    let collection = DocumentInput::public_storage_collection(title);
    let id = repository::create_in(&session.client, parent_id, title, collection).await?;
    Ok(context.redirect(&format!("/collections/{id}")))
}

//! The tree of Collections.

use maud::{Markup, html};
use serde_json::{Value, json};
use vitrine_client::{Method, Reply, Result, label, list, send, text, with_json};
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{Class, Named, ROOT, slug_of};
use vitrine_domain::urls::encode;

use super::page::{self, Page};
use super::visit::{Outcome, Visit};

pub async fn fetch(visit: &Visit<'_>, path: &str) -> Result<Reply> {
    send(visit.client.iiif(Method::GET, path)).await
}

/// Gives, below the customer, the path of the stored resource that a URL names.
pub fn path_reader(visit: &Visit<'_>) -> impl Fn(&str) -> Option<String> + use<> {
    let customer = CustomerId(visit.client.customer as i32);
    let read = visit.portal.app.platform.own_repository_site(customer).reader();
    move |url| match read(url)? {
        Named::Flat(Class::Manifest, id) => Some(format!("/manifests/{}", encode(&id))),
        Named::Flat(Class::Collection, id) => Some(format!("/collections/{}", encode(&id))),
        Named::Path(slugs) => Some(slugs.iter().map(|slug| format!("/{}", encode(slug))).collect()),
        Named::Canvas(_) => None,
    }
}

fn title(collection: &Value) -> String {
    if collection["flatId"] == ROOT { "Collections".into() } else { page::label_of(collection) }
}

/// Links to a resource's ancestors.
pub async fn trail(visit: &Visit<'_>, resource: &Value) -> Result<Markup> {
    let own_path = path_reader(visit);
    let (mut above, mut next) = (Vec::new(), own_path(text(&resource["parent"])));
    while let Some(path) = next {
        let parent = fetch(visit, &format!("{path}?pageSize=1")).await?.json;
        next = own_path(text(&parent["parent"]));
        above.push((title(&parent), visit.link(&path)));
    }
    Ok(
        html! { @if !above.is_empty() { nav.trail aria-label="Trail" { @for (title, link) in above.iter().rev() { a href=(link) { (title) } } } } },
    )
}

pub fn viewer_link(visit: &Visit<'_>, class: &str, resource: &Value) -> Markup {
    let is_public = list(&resource["seeAlso"]).iter().any(|link| link["profile"] == "public-iiif");
    html! {
        @if is_public { a.button.primary href=(visit.link(&format!("/view/{}/{class}/{}", visit.client.customer, text(&resource["flatId"])))) { "Open in a viewer" } }
        @else { span.badge { "Private" } }
    }
}

pub async fn show(visit: &Visit<'_>, id: &str) -> Outcome {
    let own_path = path_reader(visit);
    // An entry that a client listed by its path is found only when it is asked for.
    if let Some(path) = own_path(visit.query("open")) {
        return Ok(visit.redirect(
            &own_path(text(&fetch(visit, &path).await?.json["id"])).unwrap_or_default(),
        ));
    }
    let collection =
        fetch(visit, &format!("/collections/{}?{}", encode(id), page::paging(visit))).await?.json;
    let (title, items, totals) =
        (title(&collection), list(&collection["items"]), &collection["totals"]);
    let body = html! {
        (trail(visit, &collection).await?)
        div.heading {
            h1 { (title) }
            span.row {
                @if id != ROOT && items.is_empty() { (page::action(visit, "delete", "", "Delete", Some("Delete this collection?"))) }
                @if !items.is_empty() { (viewer_link(visit, "collections", &collection)) }
            }
        }
        div.sides {
            div {
                @if items.is_empty() { (page::empty("Nothing here yet", html! { "Select assets in a " a href=(visit.link("")) { "space" } " to make a Manifest of them." })) }
                @else {
                    ul.card.lines {
                        @for item in items {
                            li {
                                span.grow { @if own_path(text(&item["id"])).is_some() { a href=(format!("?open={}", encode(text(&item["id"])))) { (page::label_of(item)) } } @else { (page::label_of(item)) } }
                                span.badge { (text(&item["type"])) }
                            }
                        }
                    }
                }
                (page::pager(visit, &collection["totalItems"], ""))
            }
            div.stack {
                section.card.stack { h2 { "Details" } p.quiet { (page::count(&totals["descendantManifests"], "Manifest")) " in all." } (page::copyable("Public URL", text(&collection["publicId"]))) }
                form.card.stack method="post" {
                    (page::hidden(visit, "create"))
                    h2 { "New collection here" }
                    label { "Title" input name="title" value=(visit.field("title")) required; }
                    div { button { "Create collection" } }
                }
            }
        }
    };
    Ok(Page::new(&title, "Collections", body).respond(visit))
}

/// Posts a new child under the first free slug that its title gives, and returns its flat id.
pub async fn create_in(
    visit: &Visit<'_>,
    parent: &str,
    title: &str,
    mut body: Value,
) -> Result<String> {
    body["label"] = label(title);
    let mut number = 1;
    loop {
        body["slug"] =
            if number == 1 { slug_of(title) } else { format!("{}-{number}", slug_of(title)) }
                .into();
        match send(with_json(
            visit.client.iiif(Method::POST, &format!("/collections/{}", encode(parent))),
            &body,
        ))
        .await
        {
            Err(error) if error.status() == 409 && number < 100 => number += 1,
            created => return Ok(text(&created?.json["flatId"]).into()),
        }
    }
}

/// Deletes a resource, and goes to its parent.
pub async fn delete(visit: &Visit<'_>, path: &str) -> Outcome {
    let parent =
        path_reader(visit)(text(&fetch(visit, path).await?.json["parent"])).unwrap_or_default();
    send(visit.client.iiif(Method::DELETE, path)).await?;
    Ok(visit.redirect(&format!("{parent}?done=deleted")))
}

pub async fn act(visit: &Visit<'_>, id: &str) -> Outcome {
    if visit.field("action") == "delete" {
        return delete(visit, &format!("/collections/{}", encode(id))).await;
    }
    let body = json!({ "type": "Collection", "behavior": ["storage-collection", "public-iiif"] });
    Ok(visit.redirect(&format!(
        "/collections/{}",
        create_in(visit, id, visit.field("title").trim(), body).await?
    )))
}

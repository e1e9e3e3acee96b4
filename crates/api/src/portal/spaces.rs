//! Spaces, their grids of assets, and uploads.

use actix_web::web;
use futures_util::future::try_join_all;
use maud::html;
use serde_json::json;
use vitrine_client::{Method, asset_id, asset_path, list as members, optional, text};
use vitrine_domain::CustomerId;
use vitrine_domain::urls::encode;

use super::page::{self, Page};
use super::visit::{Outcome, Visit};
use crate::dispatch;

pub async fn list(visit: &Visit<'_>) -> Outcome {
    let found = visit.client.get(&format!("/spaces?{}", page::paging(visit))).await?;
    let spaces = members(&found["member"]);
    let samples = try_join_all(spaces.iter().map(async |space| {
        visit.client.get(&format!("/spaces/{}/images?pageSize=3", space["id"])).await
    }))
    .await?;
    let body = html! {
        div.heading {
            h1 { "Spaces" }
            form.row method="post" {
                (page::hidden(visit, "create"))
                input name="name" aria-label="Name of a new space" placeholder="Space name" value=(visit.field("name")) required maxlength="500";
                button.primary { "Create space" }
            }
        }
        @if spaces.is_empty() { (page::empty("No spaces yet", html! { "A space holds images, recordings and files. Create one above, or run " code { "vitrine import FOLDER" } "." })) }
        ul.grid.wide {
            @for (space, sample) in spaces.iter().zip(&samples) {
                li.tile {
                    a href=(visit.link(&format!("/spaces/{}", space["id"]))) {
                        span.strip {
                            @for asset in members(&sample["member"]) { (page::picture(asset)) }
                            @if sample["totalItems"] == 0 { span.picture { "Empty" } }
                        }
                        span.caption { strong { (text(&space["name"])) } span.quiet { (page::count(&space["approximateNumberOfImages"], "asset")) } }
                    }
                }
            }
        }
        (page::pager(visit, &found["totalItems"], ""))
    };
    Ok(Page::new("Spaces", "Spaces", body).respond(visit))
}

pub async fn create(visit: &Visit<'_>) -> Outcome {
    let space = visit
        .client
        .write(Method::POST, "/spaces", &json!({ "name": visit.field("name").trim() }))
        .await?;
    Ok(visit.redirect(&format!("/spaces/{}", space["id"])))
}

/// The list of the assets that the page's search finds.
pub fn matching(visit: &Visit<'_>, space: &str) -> String {
    let failed = !visit.query("failed").is_empty();
    let conditions = json!({ "text": visit.query("q"), "failed": failed.then_some(true) });
    format!("/spaces/{}/images?orderBy=id&q={}", encode(space), encode(&conditions.to_string()))
}

pub async fn grid(visit: &Visit<'_>, space: &str) -> Outcome {
    let (path, search, failed) =
        (format!("/spaces/{}", encode(space)), visit.query("q"), !visit.query("failed").is_empty());
    let about = visit.client.get(&path).await?;
    let found =
        visit.client.get(&format!("{}&{}", matching(visit, space), page::paging(visit))).await?;
    let (name, mut assets, chosen) = (
        text(&about["name"]),
        Vec::from_iter(members(&found["member"])),
        visit.fields("asset").collect::<Vec<_>>(),
    );
    assets.sort_by_cached_key(|asset| vitrine_client::natural_key(text(&asset["id"])));
    let body = html! {
        nav.trail aria-label="Trail" { a href=(visit.link("")) { "Spaces" } }
        div.heading {
            h1 { (name) }
            form.row role="search" {
                input type="search" name="q" value=(search) aria-label="Search ids and strings" placeholder="Search ids and strings";
                label.check { input type="checkbox" name="failed" checked[failed]; "Failed only" }
                button { "Search" }
            }
        }
        section.drop data-upload=(visit.link(&format!("{path}/uploads/"))) data-token=(visit.token()) aria-label="Upload" {
            label { "Drop images, recordings or PDFs here, or " span.link { "choose files" } input.unseen type="file" multiple; }
            ul.uploads aria-live="polite" {}
        }
        div #assets data-live[assets.iter().any(|asset| asset["ingesting"] == true)] {
            @if assets.is_empty() && search.is_empty() && !failed { (page::empty("Nothing here yet", html! { "Files that you upload appear here as soon as they are processed." })) }
            @else if assets.is_empty() { (page::empty("No asset matches", html! { a href=(visit.link(&path)) { "Show them all" } })) }
            @else {
                form method="post" {
                    (page::hidden(visit, "manifest"))
                    div.toolbar {
                        label.check { input type="checkbox" name="all" data-all="asset" checked[!visit.field("all").is_empty()]; "Select all" @if found["totalItems"].as_u64() > Some(page::PAGE_SIZE) { ", on every page" } }
                        span.quiet { (page::count(&found["totalItems"], "asset")) }
                        span.row {
                            input name="title" value=(visit.field("title")) aria-label="Title of a new Manifest" placeholder="Manifest title" required;
                            button.primary { "Make a Manifest" }
                        }
                    }
                    ul.grid {
                        @for asset in assets {
                            @let id = text(&asset["id"]);
                            li.tile {
                                input.pick type="checkbox" name="asset" value=(id) checked[chosen.contains(&id)] aria-label=(format!("Select {id}"));
                                a href=(page::asset_link(visit, asset)) { (page::picture(asset)) span.caption { span title=(id) { (id) } } }
                            }
                        }
                    }
                }
            }
            (page::pager(visit, &found["totalItems"], &format!("&q={}&failed={}", encode(search), visit.query("failed").chars().take(1).map(|_| '1').collect::<String>())))
        }
    };
    Ok(Page::new(name, "Spaces", body).respond(visit))
}

/// The body streams straight into the API's own route, which answers the page's script. A file that
/// `vitrine import` sent under this name is replaced.
pub async fn upload(visit: &Visit<'_>, space: &str, name: &str, payload: web::Payload) -> Outcome {
    let customer = CustomerId(visit.client.customer as i32);
    let imported = asset_id(name, name.as_bytes());
    let id = match optional(visit.client.get(&asset_path(encode(space), &imported)).await)? {
        Some(_) => imported,
        None => name.replace(|c: char| c.is_whitespace() || c == '/' || c == '\\', "_"),
    };
    let segments = ["customers", &customer.to_string(), "spaces", space, "images", &id, "source"]
        .map(String::from);
    let answered = dispatch::answer(
        &visit.portal.app,
        visit.request,
        payload,
        &segments,
        Some(customer),
        &mut "",
    )
    .await;
    Ok(answered.unwrap_or_else(|error| error.respond(visit.request.path().into())))
}

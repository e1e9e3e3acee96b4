//! Batches, and their progress.

use maud::{Markup, html};
use serde_json::Value;
use vitrine_client::{list as members, text};
use vitrine_domain::urls::encode;

use super::page::{self, Page};
use super::visit::{Outcome, Visit};

fn progress(batch: &Value) -> Markup {
    html! {
        span.row {
            progress max=(batch["count"]) value=(batch["completed"]) aria-label="Progress" {}
            span { (batch["completed"]) " of " (batch["count"]) }
            @if batch["errors"] != 0 { span.badge.bad { (batch["errors"]) " failed" } }
            @else if batch["finished"].is_string() { span.badge.good { "Finished" } }
        }
    }
}

pub async fn list(visit: &Visit<'_>) -> Outcome {
    let found = visit.client.get(&format!("/queue/batches?{}", page::paging(visit))).await?;
    let batches = members(&found["member"]);
    let body = html! {
        div.heading { h1 { "Batches" } }
        div #batches data-live[batches.iter().any(|batch| batch["finished"].is_null())] {
            @if batches.is_empty() { (page::empty("No batches yet", html! { "Assets that are sent to the queue, or imported from a sheet, show their progress here." })) }
            @else {
                ul.card.lines {
                    @for batch in batches {
                        @let id = page::last_segment(&batch["@id"]);
                        li { span.grow { a href=(visit.link(&format!("/batches/{id}"))) { "Batch " (id) } span.quiet { (page::time(&batch["submitted"])) } } (progress(batch)) }
                    }
                }
            }
            (page::pager(visit, &found["totalItems"], ""))
        }
    };
    Ok(Page::new("Batches", "Batches", body).respond(visit))
}

pub async fn show(visit: &Visit<'_>, id: &str) -> Outcome {
    let (path, title) = (format!("/queue/batches/{}", encode(id)), format!("Batch {id}"));
    let batch = visit.client.get(&path).await?;
    let found = visit
        .client
        .get(&format!("{path}/assets?{}&orderByDescending=error", page::paging(visit)))
        .await?;
    let body = html! {
        nav.trail aria-label="Trail" { a href=(visit.link("/batches")) { "Batches" } }
        div #batch data-live[batch["finished"].is_null()] {
            div.heading { h1 { (title) } (progress(&batch)) }
            ul.card.lines {
                @for asset in members(&found["member"]) {
                    li {
                        span.grow {
                            a href=(page::asset_link(visit, asset)) { (text(&asset["id"])) }
                            @if asset["error"] != "" { span.quiet { (page::sentence(text(&asset["error"]))) } }
                            @for warning in members(&asset["warnings"]) { span.quiet { (page::sentence(text(warning))) } }
                        }
                        @if asset["ingesting"] == true { span.badge { "Waiting" } }
                        @else if asset["error"] != "" { span.badge.bad { "Failed" } }
                        @else if members(&asset["warnings"]).is_empty() { span.badge.good { "Done" } }
                        @else { span.badge { "Done, with a warning" } }
                    }
                }
            }
            (page::pager(visit, &found["totalItems"], ""))
        }
    };
    Ok(Page::new(&title, "Batches", body).respond(visit))
}

//! The list of batches, and the progress of each asset in one of them.

use maud::{Markup, html};
use vitrine_rest::Path;
use vitrine_wire::Resource;
use vitrine_wire::asset::Image;
use vitrine_wire::queue::{Batch, Progress};

use crate::context::PageContext;
use crate::error::PageResult;
use crate::layout::{Page, Section};
use crate::path::Id;
use crate::session::Session;
use crate::text::{self, sentence};
use crate::widgets::{asset_link, empty_list, has_failed, pager};

pub async fn list(context: PageContext, session: Session) -> PageResult {
    let batches = session.client.batches_page(context.list_page()).await?;
    let any_is_running =
        batches.member.iter().any(|batch| batch.fields.progress.finished.is_none());
    let content = html! {
        div.heading {
            h1 { "Batches" }
        }
        div #batches data-live[any_is_running] {
            @if batches.member.is_empty() {
                (empty_list("No batches yet", html! {
                    "Assets that are sent to the queue, or imported from a sheet, show their progress here."
                }))
            } @else {
                ul.card.lines {
                    @for batch in &batches.member {
                        (batch_line(&context, batch))
                    }
                }
            }
            (pager(&context, batches.total_items, ""))
        }
    };
    Ok(Page::new("Batches", content).in_section(Section::BATCHES).respond(&context))
}

fn batch_line(context: &PageContext, batch: &Resource<Batch>) -> Markup {
    // A batch has its number only in its URL.
    let id = text::last_segment(&batch.url);
    let progress = &batch.fields.progress;
    html! {
        li {
            span.grow {
                a href=(context.link(&format!("/batches/{id}"))) { "Batch " (id) }
                span.quiet { (text::time(&progress.submitted)) }
            }
            (progress_bar(progress))
        }
    }
}

fn progress_bar(progress: &Progress) -> Markup {
    html! {
        span.row {
            progress max=(progress.count) value=(progress.completed) aria-label="Progress" {}
            span { (progress.completed) " of " (progress.count) }
            @if progress.errors != 0 {
                span.badge.bad { (progress.errors) " failed" }
            } @else if progress.finished.is_some() {
                span.badge.good { "Finished" }
            }
        }
    }
}

pub async fn show(context: PageContext, session: Session, Path(Id(id)): Path<Id>) -> PageResult {
    let progress = session.client.batch(&id).await?.progress;
    let assets = session.client.batch_assets_page(&id, context.list_page()).await?;
    let title = format!("Batch {id}");
    let content = html! {
        nav.trail aria-label="Trail" {
            a href=(context.link("/batches")) { "Batches" }
        }
        div #batch data-live[progress.finished.is_none()] {
            div.heading {
                h1 { (title) }
                (progress_bar(&progress))
            }
            ul.card.lines {
                @for asset in &assets.member {
                    (asset_line(&context, &asset.fields))
                }
            }
            (pager(&context, assets.total_items, ""))
        }
    };
    Ok(Page::new(&title, content).in_section(Section::BATCHES).respond(&context))
}

fn asset_line(context: &PageContext, asset: &Image) -> Markup {
    html! {
        li {
            span.grow {
                a href=(asset_link(context, asset)) { (asset.id) }
                @if has_failed(asset) {
                    span.quiet { (sentence(&asset.error)) }
                }
                @for warning in &asset.warnings {
                    span.quiet { (sentence(warning)) }
                }
            }
            @if asset.ingesting {
                span.badge { "Waiting" }
            } @else if has_failed(asset) {
                span.badge.bad { "Failed" }
            } @else if asset.warnings.is_empty() {
                span.badge.good { "Done" }
            } @else {
                span.badge { "Done, with a warning" }
            }
        }
    }
}

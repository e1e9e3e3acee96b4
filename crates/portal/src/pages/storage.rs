//! What a customer stores, as bar charts: by use, and by space.

use std::cmp::Reverse;

use futures_util::future::try_join_all;
use maud::{Markup, html};
use vitrine_client::Client;
use vitrine_wire::storage::CustomerStorage;

use crate::context::PageContext;
use crate::error::{PageResult, Result};
use crate::layout::{Page, Section};
use crate::session::Session;
use crate::text;
use crate::widgets::empty_list;

const SPACES_SHOWN: usize = 15;

struct Bar {
    name: String,
    bytes: u64,
}

fn unsigned(bytes: i64) -> u64 {
    bytes.try_into().unwrap_or(0)
}

fn total_bytes(storage: &CustomerStorage) -> u64 {
    unsigned(storage.total_size_of_stored_images)
        + unsigned(storage.total_size_of_thumbnails)
        + unsigned(storage.total_size_of_stored_adjuncts)
}

pub async fn show(context: PageContext, session: Session) -> PageResult {
    let storage = session.client.storage().await?;
    let by_space = bars_by_space(&session.client).await?;
    let total = total_bytes(&storage);
    let content = html! {
        div.heading {
            h1 { "Storage" }
            span.quiet { (text::size(total)) " in " (text::count(storage.number_of_stored_images, "asset")) }
        }
        @if total == 0 {
            (empty_list("Nothing is stored yet", html! { "Charts of what your assets take up appear here." }))
        } @else {
            div.stack {
                (chart("By use", &bars_by_use(&storage)))
                (chart("The spaces with the most assets", &by_space))
            }
        }
    };
    Ok(Page::new("Storage", content).in_section(Section::STORAGE).respond(&context))
}

fn bars_by_use(storage: &CustomerStorage) -> [Bar; 6] {
    let bar = |name: &str, bytes| Bar { name: name.into(), bytes: unsigned(bytes) };
    let channels = &storage.size_by_channel;
    [
        bar("Uploaded sources", channels.upload),
        bar("Deep zoom", channels.image),
        bar("Thumbnails", channels.thumbs),
        bar("Audio and video", channels.av),
        bar("Files", channels.file),
        bar("Adjuncts", storage.total_size_of_stored_adjuncts),
    ]
}

async fn bars_by_space(client: &Client) -> Result<Vec<Bar>> {
    // Each space's size takes a request, so they are chosen by the count that the list already has.
    let mut spaces = client.spaces().await?;
    spaces.sort_by_key(|space| Reverse(unsigned(space.approximate_number_of_images)));
    spaces.truncate(SPACES_SHOWN);
    let bars = spaces.into_iter().map(async |space| {
        let storage = client.space_storage(space.id).await?;
        Ok(Bar { name: space.name, bytes: total_bytes(&storage) })
    });
    try_join_all(bars).await
}

fn chart(heading: &str, bars: &[Bar]) -> Markup {
    let longest = bars.iter().map(|bar| bar.bytes).max().unwrap_or(0).max(1);
    html! {
        section.card {
            h2 { (heading) }
            table.chart {
                @for bar in bars {
                    @let percent = bar.bytes as f64 * 100.0 / longest as f64;
                    tr {
                        th scope="row" { (bar.name) }
                        td {
                            // The security policy forbids inline styles, but not the width of an SVG shape.
                            svg width="100%" height="18" aria-hidden="true" {
                                rect height="18" rx="3" width=(format!("{percent:.1}%")) {}
                            }
                        }
                        td { (text::size(bar.bytes)) }
                    }
                }
            }
        }
    }
}

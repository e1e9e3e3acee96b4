//! What a customer stores, as charts.

use futures_util::future::try_join_all;
use maud::{Markup, html};
use serde_json::Value;
use vitrine_client::text;

use super::page::{self, Page};
use super::visit::{Outcome, Visit};

const SPACES_SHOWN: usize = 15;

/// In powers of 1000.
fn size(bytes: u64) -> String {
    match (bytes.max(1).ilog10() / 3).min(5) {
        0 => format!("{bytes} bytes"),
        power => format!(
            "{:.1} {}B",
            bytes as f64 / 1000_f64.powi(power as i32),
            ["k", "M", "G", "T", "P"][power as usize - 1]
        ),
    }
}

fn bytes(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

fn total(storage: &Value) -> u64 {
    ["totalSizeOfStoredImages", "totalSizeOfThumbnails", "totalSizeOfStoredAdjuncts"]
        .iter()
        .map(|name| bytes(&storage[name]))
        .sum()
}

fn chart(heading: &str, bars: &[(&str, u64)]) -> Markup {
    let most = bars.iter().map(|(_, bytes)| *bytes).max().unwrap_or(0).max(1);
    html! {
        section.card {
            h2 { (heading) }
            table.chart {
                @for (name, bytes) in bars {
                    tr {
                        th scope="row" { (name) }
                        td { svg width="100%" height="18" aria-hidden="true" { rect height="18" rx="3" width=(format!("{:.1}%", *bytes as f64 * 100.0 / most as f64)) {} } }
                        td { (size(*bytes)) }
                    }
                }
            }
        }
    }
}

pub async fn show(visit: &Visit<'_>) -> Outcome {
    let (storage, mut spaces) =
        (visit.client.get("/storage").await?, visit.client.all("/spaces").await?);
    spaces.sort_by_key(|space| std::cmp::Reverse(bytes(&space["approximateNumberOfImages"])));
    spaces.truncate(SPACES_SHOWN);
    let held =
        try_join_all(spaces.iter().map(async |space| {
            visit.client.get(&format!("/spaces/{}/storage", space["id"])).await
        }))
        .await?;
    let by_space: Vec<_> =
        spaces.iter().zip(&held).map(|(space, held)| (text(&space["name"]), total(held))).collect();
    let channels = [
        ("Uploaded sources", "upload"),
        ("Deep zoom", "iiif-img"),
        ("Thumbnails", "thumbs"),
        ("Audio and video", "iiif-av"),
        ("Files", "file"),
    ];
    let by_use: Vec<_> = channels
        .into_iter()
        .map(|(name, channel)| (name, bytes(&storage["sizeByChannel"][channel])))
        .chain([("Adjuncts", bytes(&storage["totalSizeOfStoredAdjuncts"]))])
        .collect();
    let body = html! {
        div.heading { h1 { "Storage" } span.quiet { (size(total(&storage))) " in " (page::count(&storage["numberOfStoredImages"], "asset")) } }
        @if total(&storage) == 0 { (page::empty("Nothing is stored yet", html! { "Charts of what your assets take up appear here." })) }
        @else { div.stack { (chart("By use", &by_use)) (chart("The spaces with the most assets", &by_space)) } }
    };
    Ok(Page::new("Storage", "Storage", body).respond(visit))
}

//! One asset: to look at, to link to, and to edit.

use maud::{Markup, html};
use serde_json::{Value, json};
use vitrine_client::{Method, Result, asset_path, list, text};
use vitrine_domain::urls::encode;

use super::asset_form::{self, joined};
use super::files::OPENSEADRAGON;
use super::page::{self, Page};
use super::visit::{Outcome, Visit};

fn has(asset: &Value, channel: &str) -> bool {
    list(&asset["deliveryChannels"]).iter().any(|entry| entry["channel"] == channel)
}

/// The asset's public URLs by name, and its viewer or player. A restricted one is shown under a grant.
async fn delivery(
    visit: &Visit<'_>,
    path: &str,
    asset: &Value,
) -> Result<(Vec<(String, String)>, Option<Markup>)> {
    let (public, service) = (&visit.portal.app.platform.urls.public, text(&asset["imageService"]));
    let prefix =
        match page::is_restricted(asset) {
            true => {
                text(
                    &visit.client.write(Method::POST, &format!("{path}/grant"), &json!({})).await?
                        ["prefix"],
                )
                .to_owned()
            }
            false => public.clone(),
        };
    let granted = |url: &str| url.replacen(public, &prefix, 1);
    let transcodes = if has(asset, "iiif-av") {
        visit.client.get(&format!("{path}/metadata")).await?["outputs"].take()
    } else {
        Value::Null
    };
    let named = [
        ("Image service", has(asset, "iiif-img").then(|| format!("{service}/info.json"))),
        (
            "Thumbnail",
            asset["thumbnailImageService"]
                .as_str()
                .map(|service| format!("{service}/full/!400,400/0/default.jpg")),
        ),
        ("File", has(asset, "file").then(|| service.replacen("/iiif-img/", "/file/", 1))),
        ("Manifest", Some(text(&asset["manifest"]).into())),
    ];
    let of_transcodes = list(&transcodes)
        .iter()
        .map(|output| (text(&output["preset"]).into(), text(&output["url"]).into()));
    let urls = of_transcodes
        .chain(named.into_iter().filter_map(|(name, url)| Some((name.into(), url?))))
        .collect();
    let stage = match list(&transcodes).first() {
        Some(output) if text(&output["mediaType"]).starts_with("video/") => Some(html! { video controls preload="metadata" src=(granted(text(&output["url"]))) {} }),
        Some(output) => Some(html! { audio controls preload="metadata" src=(granted(text(&output["url"]))) {} }),
        None => (has(asset, "iiif-img") && asset["pageCount"] != 0).then(|| {
            html! {
                div.zoom data-image=(granted(service)) data-pages=(asset["pageCount"]) role="group" aria-label="Deep zoom; the arrow keys pan, and + and - zoom" {}
                div.controls {
                    @for (action, words) in [("in", "Zoom in"), ("out", "Zoom out"), ("home", "Fit")] { button type="button" data-zoom=(action) { (words) } }
                    @if asset["pageCount"] != 1 { button type="button" data-zoom="previous" { "Previous page" } button type="button" data-zoom="next" { "Next page" } }
                }
            }
        }),
    };
    Ok((urls, stage))
}

pub async fn show(visit: &Visit<'_>, space: &str, id: &str) -> Outcome {
    let (client, path) = (&visit.client, asset_path(encode(space), id));
    let asset = client.get(&path).await?;
    let (space, roles) =
        (client.get(&format!("/spaces/{}", asset["space"])).await?, client.all("/roles").await?);
    let (urls, stage) = delivery(visit, &path, &asset).await?;
    let is_served = stage.is_some() || asset["error"] == "";
    let channels: Value =
        list(&asset["deliveryChannels"]).iter().map(|entry| entry["channel"].clone()).collect();
    let facts = [
        ("Type", text(&asset["mediaType"]).into()),
        (
            "Size",
            if asset["width"] == 0 {
                String::new()
            } else {
                format!("{} × {} pixels", asset["width"], asset["height"])
            },
        ),
        (
            "Pages",
            asset["pageCount"]
                .as_u64()
                .filter(|&pages| pages > 1)
                .map(|pages| pages.to_string())
                .unwrap_or_default(),
        ),
        (
            "Duration",
            asset["duration"]
                .as_u64()
                .filter(|&time| time > 0)
                .map(|time| format!("{}:{:02}", time / 60_000, time / 1000 % 60))
                .unwrap_or_default(),
        ),
        ("Channels", joined(&channels)),
        (
            "Origin",
            Some(text(&asset["origin"]))
                .filter(|origin| vitrine_domain::origin::parse_upload_uri(origin).is_none())
                .unwrap_or("Uploaded")
                .into(),
        ),
        ("Processed", page::time(&asset["finished"])),
    ];
    let body = html! {
        nav.trail aria-label="Trail" { a href=(visit.link("")) { "Spaces" } a href=(visit.link(&format!("/spaces/{}", space["id"]))) { (text(&space["name"])) } }
        div.heading { h1 { (id) } (page::action(visit, "delete", "", "Delete", Some("Delete this asset and all that was made from it?"))) }
        @if asset["ingesting"] == true { p #progress .notice data-live="reload" role="status" { "This asset is being processed. The page will show it when it is ready." } }
        @if asset["error"] != "" {
            div.notice.bad.row role="alert" { p { strong { "This asset could not be processed. " } (page::sentence(text(&asset["error"]))) } (page::action(visit, "retry", "", "Try again", None)) }
        }
        @if !list(&asset["warnings"]).is_empty() {
            div #warnings .notice role="status" {
                p { strong { "This asset is served, with a warning." } }
                ul { @for warning in list(&asset["warnings"]) { li { (page::sentence(text(warning))) } } }
            }
        }
        @if asset["servedUnder"].is_object() {
            p.notice role="status" {
                "The earlier content is still being served, under its earlier restrictions. "
                "The access below applies once new content has been processed."
            }
        }
        div.sides {
            div.stack {
                @if let Some(stage) = stage { div.stage { (stage) } }
                (asset_form::markup(visit, &asset, &roles))
            }
            div.stack {
                section.card { h2 { "Details" } dl { @for (name, value) in facts { @if !value.is_empty() { dt { (name) } dd { (value) } } } } }
                @if is_served { section.card.stack { h2 { "Links" } @for (name, url) in urls { (page::copyable(&name, &url)) } } }
            }
        }
    };
    let mut page = Page::new(id, "Spaces", body);
    page.viewer = has(&asset, "iiif-img").then_some(OPENSEADRAGON);
    Ok(page.respond(visit))
}

pub async fn act(visit: &Visit<'_>, space: &str, id: &str) -> Outcome {
    let (client, path, space) =
        (&visit.client, asset_path(encode(space), id), format!("/spaces/{}", encode(space)));
    let own = format!("{space}/assets/{}", encode(id));
    Ok(visit.redirect(&match visit.field("action") {
        "delete" => client
            .write(Method::DELETE, &path, &Value::Null)
            .await
            .map(|_| space + "?done=deleted")?,
        // The page shows a failure itself.
        "retry" => {
            match client.write(Method::POST, &format!("{path}/reingest"), &Value::Null).await {
                Err(error) if error.status() != 500 => return Err(error),
                _ => own,
            }
        }
        _ => client
            .write(Method::PATCH, &path, &asset_form::changes(visit, &client.get(&path).await?)?)
            .await
            .map(|_| own + "?done=saved")?,
    }))
}

//! One asset: to look at, to link to, and to edit.

use maud::{Markup, html};
use vitrine_client::Client;
use vitrine_domain::channel::Channel;
use vitrine_domain::origin;
use vitrine_domain::urls::encode;
use vitrine_rest::Path;
use vitrine_wire::asset::{Image, Output};

use super::asset_form;
use crate::context::PageContext;
use crate::error::{PageResult, Result};
use crate::form::Form;
use crate::layout::{Page, Section};
use crate::path::AssetPath;
use crate::session::Session;
use crate::text::{self, sentence};
use crate::viewers::OPENSEADRAGON;
use crate::widgets::{copyable, delete_button, has_failed, is_restricted, retry_button};

fn has_channel(asset: &Image, channel: Channel) -> bool {
    asset.delivery_channels.iter().any(|entry| entry.channel == channel.name())
}

/// How an asset's content reaches this page.
struct Delivery<'a> {
    /// What the asset's public URLs begin with.
    public_url: &'a str,
    /// What stands in for that, to open a restricted asset.
    grant_prefix: Option<String>,
    transcodes: Vec<Output>,
}

impl<'a> Delivery<'a> {
    async fn fetch(
        context: &'a PageContext,
        client: &Client,
        path: &AssetPath,
        asset: &Image,
    ) -> Result<Self> {
        let public_url = &context.site.platform.urls.public;
        let mut delivery = Self { public_url, grant_prefix: None, transcodes: Vec::new() };
        // A session of the portal means nothing to the service that delivers assets.
        if is_restricted(asset) {
            delivery.grant_prefix = Some(client.grant(&path.space, &path.id).await?.prefix);
        }
        if has_channel(asset, Channel::Av) {
            delivery.transcodes = client.transcoding(&path.space, &path.id).await?.outputs;
        }
        Ok(delivery)
    }

    /// The URL under which this browser may fetch a public `url`.
    fn granted(&self, url: &str) -> String {
        match &self.grant_prefix {
            Some(prefix) => url.replacen(self.public_url, prefix, 1),
            None => url.into(),
        }
    }
}

pub async fn show(
    context: PageContext,
    session: Session,
    Path(path): Path<AssetPath>,
    form: Form,
) -> PageResult {
    let client = &session.client;
    let asset = client.asset(&path.space, &path.id).await?;
    let space = client.space(asset.space).await?;
    let roles = client.roles().await?;
    let delivery = Delivery::fetch(&context, client, &path, &asset).await?;
    let player = player(&asset, &delivery);
    // An asset whose new version has failed goes on serving the old one.
    let is_served = player.is_some() || !has_failed(&asset);

    let content = html! {
        nav.trail aria-label="Trail" {
            a href=(context.link("")) { "Spaces" }
            a href=(context.link(&format!("/spaces/{}", space.id))) { (space.name) }
        }
        div.heading {
            h1 { (path.id) }
            (delete_button(&context, "", "Delete this asset and all that was made from it?"))
        }
        (notices(&context, &asset))
        div.sides {
            div.stack {
                @if let Some(player) = player {
                    div.stage { (player) }
                }
                (asset_form::markup(&context, &form, &asset, &roles))
            }
            div.stack {
                (details(&asset))
                @if is_served {
                    (links(&asset, &delivery.transcodes))
                }
            }
        }
    };
    let viewer = has_channel(&asset, Channel::Image).then_some(OPENSEADRAGON);
    Ok(Page::new(&path.id, content)
        .in_section(Section::SPACES)
        .with_viewer(viewer)
        .respond(&context))
}

fn notices(context: &PageContext, asset: &Image) -> Markup {
    html! {
        @if asset.ingesting {
            p #progress .notice data-live="reload" role="status" {
                "This asset is being processed. The page will show it when it is ready."
            }
        }
        @if has_failed(asset) {
            div.notice.bad.row role="alert" {
                p {
                    strong { "This asset could not be processed. " }
                    (sentence(&asset.error))
                }
                (retry_button(context))
            }
        }
        @if !asset.warnings.is_empty() {
            div #warnings .notice role="status" {
                p {
                    strong { "This asset is served, with a warning." }
                }
                ul {
                    @for warning in &asset.warnings {
                        li { (sentence(warning)) }
                    }
                }
            }
        }
        @if asset.served_under.is_some() {
            p.notice role="status" {
                "The earlier content is still being served, under its earlier restrictions. "
                "The access below applies once new content has been processed."
            }
        }
    }
}

/// A player for the first transcode, or else a deep zoom, if there is anything to show.
fn player(asset: &Image, delivery: &Delivery<'_>) -> Option<Markup> {
    if let Some(output) = delivery.transcodes.first() {
        let url = delivery.granted(&output.url);
        return Some(html! {
            @if output.media_type.starts_with("video/") {
                video controls preload="metadata" src=(url) {}
            } @else {
                audio controls preload="metadata" src=(url) {}
            }
        });
    }
    // An image has no pages until it has been ingested.
    let can_zoom = has_channel(asset, Channel::Image) && asset.page_count > 0;
    can_zoom.then(|| deep_zoom(&delivery.granted(&asset.image_service), asset.page_count))
}

fn deep_zoom(image_service: &str, pages: usize) -> Markup {
    html! {
        div.zoom data-image=(image_service) data-pages=(pages) role="group"
            aria-label="Deep zoom; the arrow keys pan, and + and - zoom" {}
        div.controls {
            button type="button" data-zoom="in" { "Zoom in" }
            button type="button" data-zoom="out" { "Zoom out" }
            button type="button" data-zoom="home" { "Fit" }
            @if pages > 1 {
                button type="button" data-zoom="previous" { "Previous page" }
                button type="button" data-zoom="next" { "Next page" }
            }
        }
    }
}

fn details(asset: &Image) -> Markup {
    let channels: Vec<_> =
        asset.delivery_channels.iter().map(|entry| entry.channel.as_str()).collect();
    // An upload's origin is a name of our own, which would tell the user nothing.
    let is_upload = origin::parse_upload_uri(&asset.origin).is_some();
    let seconds = asset.duration / 1000;
    html! {
        section.card {
            h2 { "Details" }
            dl {
                (detail("Type", &asset.media_type))
                @if asset.width > 0 {
                    (detail("Size", &format!("{} × {} pixels", asset.width, asset.height)))
                }
                @if asset.page_count > 1 {
                    (detail("Pages", &asset.page_count.to_string()))
                }
                @if asset.duration > 0 {
                    (detail("Duration", &format!("{}:{:02}", seconds / 60, seconds % 60)))
                }
                (detail("Channels", &channels.join(", ")))
                (detail("Origin", if is_upload { "Uploaded" } else { &asset.origin }))
                @if let Some(finished) = &asset.finished {
                    (detail("Processed", &text::time(finished)))
                }
            }
        }
    }
}

fn detail(name: &str, value: &str) -> Markup {
    html! {
        @if !value.is_empty() {
            dt { (name) }
            dd { (value) }
        }
    }
}

/// The public URLs. They are for passing on, and so never carry the grant.
fn links(asset: &Image, transcodes: &[Output]) -> Markup {
    html! {
        section.card.stack {
            h2 { "Links" }
            @for output in transcodes {
                (copyable(&output.preset, &output.url))
            }
            @if has_channel(asset, Channel::Image) {
                (copyable("Image service", &format!("{}/info.json", asset.image_service)))
            }
            @if let Some(service) = &asset.thumbnail_image_service {
                (copyable("Thumbnail", &format!("{service}/full/!400,400/0/default.jpg")))
            }
            // The API does not give the file's URL, which differs from the image service's in one word.
            @if has_channel(asset, Channel::File) {
                (copyable("File", &asset.image_service.replacen("/iiif-img/", "/file/", 1)))
            }
            (copyable("Manifest", &asset.manifest))
        }
    }
}

pub async fn submit(
    context: PageContext,
    session: Session,
    Path(path): Path<AssetPath>,
    form: Form,
) -> PageResult {
    let outcome = apply(&context, &session.client, &path, &form).await;
    context.or_show_again(outcome, show(context.clone(), session, Path(path), form)).await
}

async fn apply(
    context: &PageContext,
    client: &Client,
    path: &AssetPath,
    form: &Form,
) -> PageResult {
    let AssetPath { space, id } = path;
    let space_page = format!("/spaces/{}", encode(space));
    let asset_page = format!("{space_page}/assets/{}", encode(id));
    match form.action() {
        "delete" => {
            client.delete_asset(space, id).await?;
            Ok(context.redirect(&format!("{space_page}?done=deleted")))
        }
        "retry" => match client.reingest(space, id).await {
            Err(error) if error.status() != 500 => Err(error.into()),
            // 500 means that the ingest has failed again, which the page shows by itself.
            _ => Ok(context.redirect(&asset_page)),
        },
        _ => {
            let asset = client.asset(space, id).await?;
            let changes = asset_form::changes(form, &asset)?;
            client.update_asset(space, id, &changes).await?;
            Ok(context.redirect(&format!("{asset_page}?done=saved")))
        }
    }
}

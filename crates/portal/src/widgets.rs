//! The pieces of HTML that several pages use.

use maud::{Markup, html};
use vitrine_domain::urls::encode;
use vitrine_wire::asset::Image;

use crate::context::{PAGE_SIZE, PageContext};

/// The thumbnail sizes that are tried, largest first.
const THUMBNAIL_EDGES: [u32; 3] = [400, 200, 100];

/// What every form must hold: its token, and which of its page's forms it is.
pub fn hidden_fields(context: &PageContext, action: &str) -> Markup {
    html! {
        input type="hidden" name="token" value=[context.form_token()];
        input type="hidden" name="action" value=(action);
    }
}

/// A form that is one button. With a `question`, the browser asks that first.
fn button_form(
    context: &PageContext,
    action: &str,
    subject: &str,
    words: &str,
    question: Option<&str>,
) -> Markup {
    html! {
        form.inline method="post" data-confirm=[question] {
            (hidden_fields(context, action))
            button.danger[question.is_some()] name="subject" value=(subject) { (words) }
        }
    }
}

/// `subject` says what to delete, on a page that shows several things.
pub fn delete_button(context: &PageContext, subject: &str, question: &str) -> Markup {
    button_form(context, "delete", subject, "Delete", Some(question))
}

pub fn retry_button(context: &PageContext) -> Markup {
    button_form(context, "retry", "", "Try again", None)
}

/// Stands in for a list that has nothing in it.
pub fn empty_list(heading: &str, advice: Markup) -> Markup {
    html! {
        div.empty {
            h2 { (heading) }
            p { (advice) }
        }
    }
}

/// Links to the neighbouring pages of a list. `query` is what they carry besides the page.
pub fn pager(context: &PageContext, total_items: i64, query: &str) -> Markup {
    let page = context.list_page().number;
    let pages = u64::try_from(total_items).unwrap_or(0).div_ceil(PAGE_SIZE);
    html! {
        @if pages > 1 {
            nav.pager aria-label="Pages" {
                @if page > 1 {
                    a.button rel="prev" href=(format!("?page={}{query}", page - 1)) { "Previous" }
                }
                span { "Page " (page) " of " (pages) }
                @if page < pages {
                    a.button rel="next" href=(format!("?page={}{query}", page + 1)) { "Next" }
                }
            }
        }
    }
}

/// A value with a button that copies it.
pub fn copyable(name: &str, value: &str) -> Markup {
    html! {
        div.copy {
            label {
                (name)
                input readonly value=(value);
            }
            button type="button" data-copy aria-label=(format!("Copy {name}")) { "Copy" }
        }
    }
}

pub fn asset_link(context: &PageContext, asset: &Image) -> String {
    context.link(&format!("/spaces/{}/assets/{}", asset.space, encode(&asset.id)))
}

pub fn has_failed(asset: &Image) -> bool {
    !asset.error.is_empty()
}

/// Whether what is served for the asset needs a login or a grant.
pub fn is_restricted(asset: &Image) -> bool {
    // Earlier content keeps its own restrictions until new content has replaced it.
    let earlier_is_restricted = asset.served_under.as_ref().is_some_and(|access| access.restricted);
    !asset.roles.is_empty() || asset.max_unauthorised >= 0 || earlier_is_restricted
}

/// An asset's thumbnail, or a word for why it has none.
pub fn picture(asset: &Image) -> Markup {
    let content = if asset.ingesting {
        html! { "Processing…" }
    } else if has_failed(asset) {
        html! { "Failed" }
    } else if is_restricted(asset) {
        html! { "Restricted" }
    } else if let Some(url) = thumbnail_url(asset) {
        html! { img src=(url) alt="" loading="lazy"; }
    } else {
        html! { (kind_of_media(asset)) }
    };
    html! {
        span.picture.failed[has_failed(asset) && !asset.ingesting] { (content) }
    }
}

fn thumbnail_url(asset: &Image) -> Option<String> {
    let service = asset.thumbnail_image_service.as_ref()?;
    // Nobody is given a size above `maxWidth`, where 0 sets no limit.
    let edge = THUMBNAIL_EDGES
        .into_iter()
        .find(|&edge| asset.max_width == 0 || edge <= asset.max_width)?;
    Some(format!("{service}/full/!{edge},{edge}/0/default.jpg"))
}

fn kind_of_media(asset: &Image) -> &'static str {
    match asset.media_type.split('/').next() {
        Some("image") => "Image",
        Some("audio") => "Audio",
        Some("video") => "Video",
        _ => "File",
    }
}

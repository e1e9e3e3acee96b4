//! The frame of every page, and the pieces that pages share.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use maud::{DOCTYPE, Markup, html};
use serde_json::Value;
use vitrine_client::{Error, list, text};
use vitrine_domain::urls::encode;
use vitrine_iiif::presentation::plain_text;

use super::files::{MIRADOR, Viewer};
use super::visit::Visit;

pub const PAGE_SIZE: u64 = 60;
const SECTIONS: [(&str, &str); 5] = [
    ("Spaces", ""),
    ("Collections", "/collections/root"),
    ("Batches", "/batches"),
    ("Storage", "/storage"),
    ("Settings", "/settings"),
];

pub struct Page<'a> {
    title: &'a str,
    section: &'static str,
    body: Markup,
    pub viewer: Option<Viewer>,
}

/// A message of the API's, as a sentence.
pub fn sentence(words: &str) -> String {
    let mut letters = words.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    let is_name =
        words.split(' ').next().is_some_and(|word| word.contains(|c: char| !c.is_lowercase()));
    let words = if is_name { words.into() } else { first.chain(letters).collect::<String>() };
    if words.ends_with('.') { words } else { words + "." }
}

impl<'a> Page<'a> {
    pub fn new(title: &'a str, section: &'static str, body: Markup) -> Self {
        Self { title, section, body, viewer: None }
    }

    /// No page has an inline script. A stored Manifest can show images from anywhere, and the viewers
    /// make style sheets as they run.
    fn policy(&self, visit: &Visit<'_>) -> String {
        let public = visit
            .portal
            .app
            .platform
            .urls
            .public
            .splitn(4, '/')
            .take(3)
            .collect::<Vec<_>>()
            .join("/");
        let content = if self.viewer == Some(MIRADOR) { "https: http:" } else { &public };
        let (fallback, inline) = (
            self.viewer.and_then(|viewer| viewer.fallback(visit)).unwrap_or_default(),
            self.viewer.map_or("", |_| "'unsafe-inline'"),
        );
        format!(
            "default-src 'none'; script-src 'self' {fallback}; style-src 'self' {inline}; img-src 'self' data: blob: {content}; \
             media-src {content}; connect-src 'self' {content}; frame-src {content}; worker-src blob:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
        )
    }

    fn frame(&self, visit: &Visit<'_>) -> Markup {
        let done = if visit.request.method().is_safe() { visit.query("done") } else { "" };
        html! {
            a.skip href="#main" { "Skip to the content" }
            header.top {
                a.brand href=(visit.link("")) { img src=(visit.link("/static/icon.svg")) alt="" width="26" height="26"; "Vitrine" }
                @if let Some(name) = &visit.customer_name {
                    nav aria-label="Sections" {
                        @for (section, path) in SECTIONS { a href=(visit.link(path)) aria-current=[(section == self.section).then_some("page")] { (section) } }
                    }
                    form.account method="post" action=(visit.link("/sign-out")) { (hidden(visit, "sign-out")) span { (name) } button { "Sign out" } }
                }
            }
            main #main {
                @if let Some((_, reason)) = &visit.problem { p.notice.bad role="alert" { (sentence(reason)) } }
                @else if done == "saved" { p.notice.good role="status" { "Saved." } }
                @else if done == "deleted" { p.notice.good role="status" { "Deleted." } }
                (self.body)
            }
        }
    }

    pub fn respond(self, visit: &Visit<'_>) -> HttpResponse {
        let document = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) " · Vitrine" }
                    link rel="icon" href=(visit.link("/static/icon.svg"));
                    @if self.viewer != Some(MIRADOR) { link rel="stylesheet" href=(visit.link("/static/portal.css")); }
                    @if let Some(viewer) = self.viewer { (viewer.script(visit)) }
                    script src=(visit.link("/static/portal.js")) defer {}
                }
                body { @if self.viewer == Some(MIRADOR) { (self.body) } @else { (self.frame(visit)) } }
            }
        };
        HttpResponse::build(visit.problem.as_ref().map_or(StatusCode::OK, |(status, _)| *status))
            .content_type("text/html; charset=utf-8")
            .insert_header((header::CONTENT_SECURITY_POLICY, self.policy(visit)))
            .insert_header((header::CACHE_CONTROL, "no-store"))
            .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
            .insert_header((header::REFERRER_POLICY, "same-origin"))
            .body(document.into_string())
    }
}

pub fn failure(visit: &Visit<'_>, error: &Error) -> HttpResponse {
    let title = if error.status() == 404 { "Not found" } else { "That did not work" };
    let body = html! { section.card.narrow { h1 { (title) } p { (sentence(&error.to_string())) } a.button href=(visit.link("")) { "Back to the start" } } };
    let mut response = Page::new(title, "", body).respond(visit);
    *response.status_mut() =
        StatusCode::from_u16(error.status()).unwrap_or(StatusCode::BAD_GATEWAY);
    response
}

/// What every form must hold.
pub fn hidden(visit: &Visit<'_>, action: &str) -> Markup {
    html! { input type="hidden" name="token" value=(visit.token()); input type="hidden" name="action" value=(action); }
}

/// A form that is one button. With a `question`, the browser asks that first.
pub fn action(
    visit: &Visit<'_>,
    action: &str,
    subject: &str,
    words: &str,
    question: Option<&str>,
) -> Markup {
    html! {
        form.inline method="post" data-confirm=[question] {
            (hidden(visit, action))
            button.danger[question.is_some()] name="subject" value=(subject) { (words) }
        }
    }
}

pub fn empty(heading: &str, advice: Markup) -> Markup {
    html! { div.empty { h2 { (heading) } p { (advice) } } }
}

/// `query` is what the links carry besides the page.
pub fn pager(visit: &Visit<'_>, total: &Value, query: &str) -> Markup {
    let (page, pages) = (visit.page_number(), total.as_u64().unwrap_or(0).div_ceil(PAGE_SIZE));
    html! {
        @if pages > 1 {
            nav.pager aria-label="Pages" {
                @if page > 1 { a.button rel="prev" href=(format!("?page={}{query}", page - 1)) { "Previous" } }
                span { "Page " (page) " of " (pages) }
                @if page < pages { a.button rel="next" href=(format!("?page={}{query}", page + 1)) { "Next" } }
            }
        }
    }
}

pub fn paging(visit: &Visit<'_>) -> String {
    format!("page={}&pageSize={PAGE_SIZE}", visit.page_number())
}

pub fn copyable(name: &str, url: &str) -> Markup {
    html! { div.copy { label { (name) input readonly value=(url); } button type="button" data-copy aria-label=(format!("Copy {name}")) { "Copy" } } }
}

pub fn label_of(resource: &Value) -> String {
    plain_text(&resource["label"])
        .filter(|label| !label.is_empty())
        .unwrap_or_else(|| "Untitled".into())
}

/// The last segment of an id, as it is spelt there.
pub fn last_segment(url: &Value) -> &str {
    text(url).rsplit('/').next().unwrap_or_default()
}

pub fn count(number: &Value, thing: &str) -> String {
    format!("{number} {thing}{}", if *number == 1 { "" } else { "s" })
}

pub fn time(value: &Value) -> String {
    text(value).get(..16).map(|time| time.replace('T', " ") + " UTC").unwrap_or_default()
}

pub fn asset_link(visit: &Visit<'_>, asset: &Value) -> String {
    visit.link(&format!("/spaces/{}/assets/{}", asset["space"], encode(text(&asset["id"]))))
}

pub fn is_restricted(asset: &Value) -> bool {
    !list(&asset["roles"]).is_empty()
        || asset["maxUnauthorised"].as_i64() >= Some(0)
        || asset["servedUnder"]["restricted"] == true
}

/// An asset's thumbnail, or a word for why it has none.
pub fn picture(asset: &Value) -> Markup {
    let service = text(&asset["thumbnailImageService"]);
    let edge = [400, 200, 100]
        .into_iter()
        .find(|&edge| asset["maxWidth"].as_u64().is_none_or(|limit| limit == 0 || limit >= edge));
    let word = match text(&asset["mediaType"]).split('/').next() {
        _ if asset["ingesting"] == true => "Processing…",
        _ if asset["error"] != "" => "Failed",
        _ if is_restricted(asset) => "Restricted",
        _ if !service.is_empty() && edge.is_some() => "",
        Some("image") => "Image",
        Some("audio") => "Audio",
        Some("video") => "Video",
        _ => "File",
    };
    html! {
        span.picture.failed[word == "Failed"] {
            @if let Some(edge) = edge.filter(|_| word.is_empty()) { img src=(format!("{service}/full/!{edge},{edge}/0/default.jpg")) alt="" loading="lazy"; } @else { (word) }
        }
    }
}

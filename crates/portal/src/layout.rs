//! What surrounds the content of every page: the HTML head, the navigation, the notice about the
//! last form, and the headers of the response.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use maud::{DOCTYPE, Markup, html};

use crate::context::PageContext;
use crate::error::PortalError;
use crate::site::Site;
use crate::text::sentence;
use crate::viewers::{MIRADOR, Viewer};
use crate::widgets::hidden_fields;

/// An entry of the navigation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Section {
    name: &'static str,
    path: &'static str,
}

impl Section {
    pub const SPACES: Self = Self { name: "Spaces", path: "" };
    pub const COLLECTIONS: Self = Self { name: "Collections", path: "/collections/root" };
    pub const BATCHES: Self = Self { name: "Batches", path: "/batches" };
    pub const STORAGE: Self = Self { name: "Storage", path: "/storage" };
    pub const SETTINGS: Self = Self { name: "Settings", path: "/settings" };
    const ALL: [Self; 5] =
        [Self::SPACES, Self::COLLECTIONS, Self::BATCHES, Self::STORAGE, Self::SETTINGS];
}

pub struct Page<'a> {
    title: &'a str,
    content: Markup,
    section: Option<Section>,
    viewer: Option<Viewer>,
}

impl<'a> Page<'a> {
    pub fn new(title: &'a str, content: Markup) -> Self {
        Self { title, content, section: None, viewer: None }
    }

    /// Marks an entry of the navigation as the current one.
    pub fn in_section(self, section: Section) -> Self {
        Self { section: Some(section), ..self }
    }

    /// Loads a viewer's script, and lets it do what it needs to.
    pub fn with_viewer(self, viewer: Option<Viewer>) -> Self {
        Self { viewer, ..self }
    }

    pub fn respond(self, context: &PageContext) -> HttpResponse {
        let status = context.refusal().map_or(StatusCode::OK, |refusal| refusal.status);
        HttpResponse::build(status)
            .content_type("text/html; charset=utf-8")
            .insert_header((header::CONTENT_SECURITY_POLICY, self.security_policy(&context.site)))
            .insert_header((header::CACHE_CONTROL, "no-store"))
            .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
            .insert_header((header::REFERRER_POLICY, "same-origin"))
            .body(self.document(context).into_string())
    }

    /// Mirador fills the window, and has its own styles.
    fn is_mirador(&self) -> bool {
        self.viewer == Some(MIRADOR)
    }

    /// No page has an inline script.
    fn security_policy(&self, site: &Site) -> String {
        let public_origin =
            site.platform.urls.public.split('/').take(3).collect::<Vec<_>>().join("/");
        // A stored Manifest can show images from anywhere.
        let content = if self.is_mirador() { "https: http:" } else { &public_origin };
        let cdn_script =
            self.viewer.and_then(|viewer| site.viewers.fallback_url(viewer)).unwrap_or_default();
        // The viewers make style sheets as they run.
        let inline_styles = if self.viewer.is_some() { "'unsafe-inline'" } else { "" };
        format!(
            "default-src 'none'; \
             script-src 'self' {cdn_script}; \
             style-src 'self' {inline_styles}; \
             img-src 'self' data: blob: {content}; \
             media-src {content}; \
             connect-src 'self' {content}; \
             frame-src {content}; \
             worker-src blob:; \
             form-action 'self'; \
             frame-ancestors 'none'; \
             base-uri 'none'"
        )
    }

    fn document(&self, context: &PageContext) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                (self.head(&context.site))
                body {
                    @if self.is_mirador() {
                        (self.content)
                    } @else {
                        a.skip href="#main" { "Skip to the content" }
                        (self.top_bar(context))
                        main #main {
                            (notice(context))
                            (self.content)
                        }
                    }
                }
            }
        }
    }

    fn head(&self, site: &Site) -> Markup {
        html! {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (self.title) " · Vitrine" }
                link rel="icon" href=(site.link("/static/icon.svg"));
                @if !self.is_mirador() {
                    link rel="stylesheet" href=(site.link("/static/portal.css"));
                }
                // Deferred scripts run in order, and ours starts the viewer.
                @if let Some(viewer) = self.viewer {
                    (viewer_script(site, viewer))
                }
                script src=(site.link("/static/portal.js")) defer {}
            }
        }
    }

    fn top_bar(&self, context: &PageContext) -> Markup {
        html! {
            header.top {
                a.brand href=(context.link("")) {
                    img src=(context.link("/static/icon.svg")) alt="" width="26" height="26";
                    "Vitrine"
                }
                @if let Some(name) = context.customer_name() {
                    nav aria-label="Sections" {
                        @for section in Section::ALL {
                            @let current = (self.section == Some(section)).then_some("page");
                            a href=(context.link(section.path)) aria-current=[current] { (section.name) }
                        }
                    }
                    form.account method="post" action=(context.link("/sign-out")) {
                        (hidden_fields(context, "sign-out"))
                        span { (name) }
                        button { "Sign out" }
                    }
                }
            }
        }
    }
}

fn viewer_script(site: &Site, viewer: Viewer) -> Markup {
    let own_url = || site.link(&format!("/static/{}.js", viewer.package));
    let url = site.viewers.fallback_url(viewer).unwrap_or_else(own_url);
    html! {
        script src=(url) integrity=(viewer.integrity) crossorigin="anonymous" defer {}
    }
}

/// How the last form ended. One that succeeds redirects to a page with `?done=`.
fn notice(context: &PageContext) -> Markup {
    // A form is posted to its page's URL, whose `done` is about the form before it.
    let done = if context.request.method().is_safe() { context.query("done") } else { "" };
    html! {
        @if let Some(refusal) = context.refusal() {
            p.notice.bad role="alert" { (sentence(&refusal.detail)) }
        } @else if done == "saved" {
            p.notice.good role="status" { "Saved." }
        } @else if done == "deleted" {
            p.notice.good role="status" { "Deleted." }
        }
    }
}

/// The page for a request that failed.
pub fn failure(context: &PageContext, error: &PortalError) -> HttpResponse {
    let title =
        if error.status == StatusCode::NOT_FOUND { "Not found" } else { "That did not work" };
    let content = html! {
        section.card.narrow {
            h1 { (title) }
            p { (sentence(&error.detail)) }
            a.button href=(context.link("")) { "Back to the start" }
        }
    };
    let mut response = Page::new(title, content).respond(context);
    *response.status_mut() = error.status;
    response
}

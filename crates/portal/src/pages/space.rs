//! One space: a grid of its assets with a search, a place to drop files, and a form that makes a
//! Manifest of the assets that are selected.

use maud::{Markup, html};
use vitrine_client::{Client, PageRequest, natural_key};
use vitrine_domain::repository::{MAX_CANVASES, ROOT};
use vitrine_domain::urls::encode;
use vitrine_rest::Path;
use vitrine_wire::asset::Image;
use vitrine_wire::bulk::AssetConditions;
use vitrine_wire::presentation::{AssetReference, DocumentInput, PaintedResourceInput};

use super::repository;
use crate::context::{PAGE_SIZE, PageContext};
use crate::error::{PageResult, PortalError, Result};
use crate::form::Form;
use crate::layout::{Page, Section};
use crate::path::SpacePath;
use crate::session::Session;
use crate::text;
use crate::widgets::{asset_link, empty_list, hidden_fields, pager, picture};

/// What the query string asks the grid to show.
struct Search<'a> {
    text: &'a str,
    failed_only: bool,
}

impl<'a> Search<'a> {
    fn of(context: &'a PageContext) -> Self {
        Self { text: context.query("q"), failed_only: !context.query("failed").is_empty() }
    }

    fn is_empty(&self) -> bool {
        self.text.is_empty() && !self.failed_only
    }

    fn conditions(&self) -> AssetConditions {
        // `failed: false` would leave the failures out.
        let failed = self.failed_only.then_some(true);
        AssetConditions { text: Some(self.text.into()), failed, ..AssetConditions::default() }
    }

    /// What the links to other pages must carry.
    fn as_query(&self) -> String {
        format!("&q={}&failed={}", encode(self.text), if self.failed_only { "1" } else { "" })
    }
}

pub async fn show(
    context: PageContext,
    session: Session,
    Path(SpacePath(id)): Path<SpacePath>,
    form: Form,
) -> PageResult {
    let search = Search::of(&context);
    let space = session.client.space(&id).await?;
    let found = session.client.search_page(&id, &search.conditions(), context.list_page()).await?;
    let mut assets: Vec<_> = found.member.iter().map(|asset| &asset.fields).collect();
    // The API orders ids as text, which puts page 10 before page 2.
    assets.sort_by_cached_key(|asset| natural_key(&asset.id));

    let own_link = context.link(&format!("/spaces/{}", encode(&id)));
    let content = html! {
        nav.trail aria-label="Trail" {
            a href=(context.link("")) { "Spaces" }
        }
        div.heading {
            h1 { (space.name) }
            (search_form(&search))
        }
        (drop_area(&context, &own_link))
        div #assets data-live[assets.iter().any(|asset| asset.ingesting)] {
            @if assets.is_empty() && search.is_empty() {
                (empty_list("Nothing here yet", html! { "Files that you upload appear here as soon as they are processed." }))
            } @else if assets.is_empty() {
                (empty_list("No asset matches", html! { a href=(own_link) { "Show them all" } }))
            } @else {
                form method="post" {
                    (hidden_fields(&context, "manifest"))
                    (toolbar(&form, found.total_items))
                    (grid(&context, &form, &assets))
                }
            }
            (pager(&context, found.total_items, &search.as_query()))
        }
    };
    Ok(Page::new(&space.name, content).in_section(Section::SPACES).respond(&context))
}

fn search_form(search: &Search<'_>) -> Markup {
    html! {
        form.row role="search" {
            input type="search" name="q" value=(search.text)
                aria-label="Search ids and strings" placeholder="Search ids and strings";
            label.check {
                input type="checkbox" name="failed" checked[search.failed_only];
                "Failed only"
            }
            button { "Search" }
        }
    }
}

fn drop_area(context: &PageContext, space_link: &str) -> Markup {
    html! {
        section.drop data-upload=(format!("{space_link}/uploads/")) data-token=[context.form_token()] aria-label="Upload" {
            label {
                "Drop images, recordings or PDFs here, or "
                span.link { "choose files" }
                input.unseen type="file" multiple;
            }
            ul.uploads aria-live="polite" {}
        }
    }
}

fn toolbar(form: &Form, total: i64) -> Markup {
    html! {
        div.toolbar {
            label.check {
                input type="checkbox" name="all" data-all="asset" checked[selects_all(form)];
                "Select all"
                @if total > PAGE_SIZE as i64 {
                    ", on every page"
                }
            }
            span.quiet { (text::count(total, "asset")) }
            span.row {
                input name="title" value=(form.get("title"))
                    aria-label="Title of a new Manifest" placeholder="Manifest title" required;
                button.primary { "Make a Manifest" }
            }
        }
    }
}

fn grid(context: &PageContext, form: &Form, assets: &[&Image]) -> Markup {
    let selected: Vec<_> = form.all("asset").collect();
    html! {
        ul.grid {
            @for asset in assets {
                @let id = asset.id.as_str();
                li.tile {
                    input.pick type="checkbox" name="asset" value=(id) checked[selected.contains(&id)]
                        aria-label=(format!("Select {id}"));
                    a href=(asset_link(context, asset)) {
                        (picture(asset))
                        span.caption {
                            span title=(id) { (id) }
                        }
                    }
                }
            }
        }
    }
}

fn selects_all(form: &Form) -> bool {
    !form.get("all").is_empty()
}

pub async fn submit(
    context: PageContext,
    session: Session,
    Path(space): Path<SpacePath>,
    form: Form,
) -> PageResult {
    let outcome = create_manifest(&context, &session.client, &space.0, &form).await;
    context.or_show_again(outcome, show(context.clone(), session, Path(space), form)).await
}

async fn create_manifest(
    context: &PageContext,
    client: &Client,
    space: &str,
    form: &Form,
) -> PageResult {
    let mut assets = if selects_all(form) {
        all_found(client, space, &Search::of(context)).await?
    } else {
        let space = space.parse().map_err(|_| PortalError::not_found())?;
        let selected: Vec<_> = form.all("asset").map(|id| AssetReference::new(space, id)).collect();
        client.find_assets(&selected).await?
    };
    if assets.is_empty() {
        return Err(PortalError::invalid("select the assets that the Manifest is to show"));
    }
    // By stem, so that `page.jpg` comes before `page 2.jpg`, as it does in an import.
    assets.sort_by_cached_key(|asset| natural_key(stem(asset)));
    let entries =
        assets.iter().flat_map(|asset| PaintedResourceInput::for_each_page(asset, stem(asset)));

    let title = form.get("title").trim();
    let manifest = DocumentInput::manifest(title, entries.collect());
    let id = repository::create_in(client, ROOT, title, manifest).await?;
    Ok(context.redirect(&format!("/manifests/{id}")))
}

/// What the search finds, on every page.
async fn all_found(client: &Client, space: &str, search: &Search<'_>) -> Result<Vec<Image>> {
    let conditions = search.conditions();
    // They are counted first, so that a huge space is refused before it is read.
    let total = client.search_page(space, &conditions, PageRequest::first(1)).await?.total_items;
    if total > MAX_CANVASES as i64 {
        let detail = format!("a Manifest has up to {MAX_CANVASES} pages; narrow the search");
        return Err(PortalError::invalid(detail));
    }
    Ok(client.search(space, &conditions).await?)
}

/// The asset's id without its extension.
fn stem(asset: &Image) -> &str {
    asset.id.rsplit_once('.').map_or(&asset.id, |(stem, _)| stem)
}

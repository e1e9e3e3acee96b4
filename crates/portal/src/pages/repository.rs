//! What the pages of Manifests and Collections share. A *document* is either of those.
//!
//! A document's flat path below its customer, such as `/manifests/{id}`, is also the path of its
//! page in the portal.

use maud::{Markup, html};
use vitrine_client::{Client, PageRequest};
use vitrine_domain::repository::{Class, ROOT, UrlTarget, slug_of};
use vitrine_domain::urls::encode;
use vitrine_wire::presentation::{Document, DocumentInput};

use crate::context::PageContext;
use crate::error::{PageResult, Result};
use crate::session::Session;
use crate::text;

const MAX_SLUG_ATTEMPTS: u32 = 100;

fn segment_for(class: Class) -> &'static str {
    match class {
        Class::Manifest => "manifests",
        Class::Collection => "collections",
    }
}

pub fn flat_path(class: Class, id: &str) -> String {
    format!("/{}/{}", segment_for(class), encode(id))
}

/// Makes a function that gives the path of the customer's document that a URL names, if it names one.
pub fn path_reader(
    context: &PageContext,
    session: &Session,
) -> impl Fn(&str) -> Option<String> + use<> {
    let read = context.site.platform.default_repository_site(session.customer).reader();
    move |url| match read(url)? {
        UrlTarget::Flat(class, id) => Some(flat_path(class, &id)),
        UrlTarget::Path(slugs) => {
            Some(slugs.iter().map(|slug| format!("/{}", encode(slug))).collect())
        }
        UrlTarget::Canvas(_) => None,
    }
}

pub fn collection_title(collection: &Document) -> String {
    if collection.flat_id == ROOT {
        "Collections".into()
    } else {
        text::title(collection.label.as_ref())
    }
}

/// Links to a document's ancestors, from the root down.
pub async fn trail(
    context: &PageContext,
    session: &Session,
    document: &Document,
) -> Result<Markup> {
    let path_of = path_reader(context, session);
    let mut ancestors = Vec::new();
    let mut next = document.parent.as_deref().and_then(&path_of);
    while let Some(path) = next {
        // Its items are not needed, and one is the fewest that can be asked for.
        let parent = session.client.document_page(&path, PageRequest::first(1)).await?;
        next = parent.parent.as_deref().and_then(&path_of);
        ancestors.push((collection_title(&parent), context.link(&path)));
    }
    Ok(html! {
        @if !ancestors.is_empty() {
            nav.trail aria-label="Trail" {
                @for (title, link) in ancestors.iter().rev() {
                    a href=(link) { (title) }
                }
            }
        }
    })
}

/// The viewer has no credentials, so it cannot show a private document.
pub fn viewer_link(
    context: &PageContext,
    session: &Session,
    class: Class,
    document: &Document,
) -> Markup {
    let path = format!("/view/{}/{}/{}", session.customer, segment_for(class), document.flat_id);
    html! {
        @if document.is_public() {
            a.button.primary href=(context.link(&path)) { "Open in a viewer" }
        } @else {
            span.badge { "Private" }
        }
    }
}

/// Creates a document in the Collection `parent_id`, under the first free slug that its title
/// gives. Returns its flat id.
pub async fn create_in(
    client: &Client,
    parent_id: &str,
    title: &str,
    mut input: DocumentInput,
) -> Result<String> {
    let slug = slug_of(title);
    let mut attempt = 1;
    loop {
        input.slug = Some(if attempt == 1 { slug.clone() } else { format!("{slug}-{attempt}") });
        match client.create_in_collection(parent_id, &input).await {
            Err(error) if error.status() == 409 && attempt < MAX_SLUG_ATTEMPTS => attempt += 1,
            created => return Ok(created?.document.flat_id),
        }
    }
}

/// Deletes a document, and goes to its parent.
pub async fn delete(context: &PageContext, session: &Session, path: &str) -> PageResult {
    let document = session.client.document(path).await?.document;
    let path_of = path_reader(context, session);
    let parent_path = document.parent.as_deref().and_then(path_of).unwrap_or_default();
    session.client.delete_document(path).await?;
    Ok(context.redirect(&format!("{parent_path}?done=deleted")))
}

//! Renders a Manifest in each of its views.

use serde_json::{Value, json};
use vitrine_catalog::Conn;
use vitrine_catalog::repository::{ResourceWithPath, contents};
use vitrine_document::Draft;
use vitrine_document::api_view::ApiViewRenderer;
use vitrine_document::published::PublishedCopy;
use vitrine_domain::SpaceId;
use vitrine_iiif::Extent;
use vitrine_wire::asset::Image;

use super::painting_context::PaintingContext;
use crate::blocking::blocking;
use crate::context::Repository;
use crate::error::{Result, not_found};
use crate::load;
use crate::references::api_view_properties;

/// A Manifest's draft, with all that its API view is made from.
pub struct LoadedManifest {
    pub draft: Draft,
    /// What the id of each of its entries begins with.
    pub entries_url: String,
    context: PaintingContext,
    is_pending: bool,
    thumbnail_size: Extent,
}

impl LoadedManifest {
    pub async fn load(repo: &Repository, conn: &mut Conn, node: &ResourceWithPath) -> Result<Self> {
        let draft = load::draft(conn, repo.customer(), node).await?;
        let context =
            PaintingContext::for_draft(repo.platform(), conn, repo.customer(), &draft).await?;
        Ok(Self {
            draft,
            entries_url: repo.urls.url(&format!("paintedResources/{}", node.resource.id)),
            context,
            is_pending: node.resource.pending,
            thumbnail_size: repo
                .configuration
                .thumbnail_size()
                .map_or(Extent::Max, |size| size.extent),
        })
    }

    pub fn with_api_renderer<T>(&self, work: impl FnOnce(&mut ApiViewRenderer<'_>) -> T) -> T {
        let urls = &self.context.platform().urls;
        work(&mut ApiViewRenderer {
            renderer: self.context.renderer(self.is_pending),
            recognise: &|body| self.context.recognise(body),
            describe_asset: &|asset| json!(Image::resource(urls, asset.clone())),
            entries_url: &self.entries_url,
            thumbnail_size: self.thumbnail_size,
        })
    }

    /// The API view's `ingesting`.
    fn ingest_progress(&self) -> Value {
        let assets = &self.context.assets;
        // An asset that has failed counts as finished too.
        let finished = || assets.values().filter(|asset| !asset.is_ingesting());
        json!({
            "total": assets.len(),
            "finished": finished().count(),
            "errors": finished().filter(|asset| asset.failure.is_some()).count(),
        })
    }
}

/// The plain view: the last version that was complete.
pub async fn published(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
) -> Result<Vec<u8>> {
    let stored = contents::published(conn, node.resource.key).await?;
    let stored = stored.ok_or(not_found("resource"))?;
    let substitutions = repo.substitutions_at(node.public_url(&repo.urls));
    blocking(repo.customer(), move || Ok(substitutions.apply(&stored))).await
}

/// A pending draft as plain IIIF. Only the answer to a write shows this.
pub async fn pending_as_plain(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
) -> Result<Vec<u8>> {
    let manifest = LoadedManifest::load(repo, conn, node).await?;
    let substitutions = repo.substitutions_at(node.public_url(&repo.urls));
    blocking(repo.customer(), move || {
        let mut renderer = manifest.context.renderer(manifest.is_pending);
        let copy = PublishedCopy::render(&manifest.draft, &mut renderer);
        Ok(substitutions.apply(&copy.bytes))
    })
    .await
}

pub async fn api_view(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
) -> Result<Vec<u8>> {
    let manifest = LoadedManifest::load(repo, conn, node).await?;
    let substitutions = repo.substitutions_at(node.flat_url(&repo.urls));
    let properties = api_view_properties(repo, node);
    let links = links(repo, node);
    let has_ingested = node.resource.has_ingested;
    blocking(repo.customer(), move || {
        let mut view = manifest.with_api_renderer(|renderer| renderer.manifest(&manifest.draft));
        // Clients of DLCS expect it to stay once the ingests have ended, and to be null if there were none.
        let ingesting = if has_ingested { manifest.ingest_progress() } else { Value::Null };
        view.document.insert("ingesting".into(), ingesting);
        for (name, url) in links {
            view.document.insert(name.into(), url.into());
        }
        properties.add_to(&mut view.document, &manifest.draft.extras);
        Ok(substitutions.apply(&view.into_bytes()))
    })
    .await
}

/// The API view's `space`, once the Manifest has one, and its `assets` and `queue`.
fn links(repo: &Repository, node: &ResourceWithPath) -> Vec<(&'static str, String)> {
    let resource = &node.resource;
    let mut links = Vec::new();
    if let Some(space) = resource.space_id {
        links.push(("space", repo.platform().urls.space(repo.customer(), SpaceId(space))));
    }
    for name in ["assets", "queue"] {
        links.push((name, repo.urls.url(&format!("manifests/{}/{name}", resource.id))));
    }
    links
}

/// One Canvas of the API view, by its internal id. It still has its placeholders.
pub async fn api_canvas(
    repo: &Repository,
    conn: &mut Conn,
    node: &ResourceWithPath,
    id: &str,
) -> Result<Value> {
    let manifest = LoadedManifest::load(repo, conn, node).await?;
    let canvas = manifest.with_api_renderer(|renderer| renderer.canvas(&manifest.draft, id));
    canvas.ok_or(not_found("canvas"))
}

//! What the tests share: a customer with the assets `a0` to `a39`, and requests that paint them.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value, json};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::manifest::{AuthPaths, Links, Painter};
use vitrine_domain::outputs::{Folder, Outputs, Page, Span};
use vitrine_domain::repository::{Class, RepositoryUrls, Templates};
use vitrine_domain::{AssetId, CustomerId, SpaceId, Timestamp};
use vitrine_iiif::{Dimensions, Extent, Version};

use crate::api_view::ApiViewRenderer;
use crate::body::ParsedBody;
use crate::entry::Entry;
use crate::json::{as_list, remove_property};
use crate::placeholders::{CanvasUrlForm, Substitutions};
use crate::published::PublishedCopy;
use crate::render::Renderer;
use crate::update::{CanvasInputs, DraftUpdate};
use crate::{Draft, MergeMode, Result, canvas_ids, parse};

/// The number of an asset that is ingesting. So is every eighth after it.
pub const INGESTING: u32 = 6;
/// The number of an asset that has failed. So has every eighth after it.
pub const FAILED: u32 = 7;

pub fn object(value: Value) -> Map<String, Value> {
    value.as_object().cloned().unwrap()
}

pub fn repository_urls() -> RepositoryUrls {
    RepositoryUrls {
        customer: CustomerId(2),
        base: "https://iiif.example".into(),
        public_base: "https://iiif.example".into(),
        templates: Templates::default(),
        flat: false,
    }
}

fn asset_id(name: String) -> AssetId {
    AssetId { customer: CustomerId(2), space: SpaceId(1), name }
}

fn asset(number: u32, width: u32) -> Asset {
    let id = asset_id(format!("a{number}"));
    let mut asset = Asset::new(id, "image/jpeg".parse().unwrap(), Timestamp::default());
    asset.channels.set(Channel::Image, "default");
    asset.finished = (number % 8 != INGESTING).then(Timestamp::default);
    let page = Page {
        size: Dimensions::new(width, 300 + number),
        index: Some(Span::default()),
        thumbnails: Vec::new(),
    };
    asset.outputs = (number % 8 < INGESTING).then(|| Outputs {
        folder: Folder::mint(CustomerId(2)),
        built: Timestamp::default(),
        original: None,
        source: None,
        pages: vec![page],
        transcodes: Vec::new(),
        thumbs_policy: Vec::new(),
        av_policy: Vec::new(),
        bytes: Default::default(),
        warnings: Vec::new(),
    });
    asset
}

/// One member of a request's `paintedResources`.
pub fn painted_resource(asset: u32, canvas_painting: Value) -> Value {
    json!({ "asset": { "id": format!("a{asset}") }, "canvasPainting": canvas_painting })
}

/// A request's `paintedResources`, which paint `a0`, `a1` and so on.
pub fn painted_resources(canvas_paintings: Value) -> Vec<Value> {
    let numbered = (0..).zip(as_list(&canvas_paintings));
    numbered.map(|(asset, sent)| painted_resource(asset, sent.clone())).collect()
}

fn read_entry(sent: &Value) -> Result<Entry> {
    let canvas_painting = sent["canvasPainting"].clone();
    let canvas_urls = CanvasUrlForm::of(&repository_urls());
    let mut entry =
        Entry::from_canvas_painting(canvas_painting, &repository_urls().reader(), &canvas_urls)?;
    entry.asset = sent["asset"]["id"].as_str().map(|name| asset_id(name.into()));
    Ok(entry)
}

pub fn entry(asset: u32, canvas_painting: Value) -> Result<Entry> {
    read_entry(&painted_resource(asset, canvas_painting))
}

pub fn entries(canvas_paintings: Value) -> Vec<Entry> {
    painted_resources(canvas_paintings).iter().map(|sent| read_entry(sent).unwrap()).collect()
}

/// A Canvas as a client would write it, with images from elsewhere.
pub fn external_canvas(id: &str, painting_count: usize) -> Value {
    let annotation = |number| {
        json!({
            "id": format!("{id}/a{number}"),
            "type": "Annotation",
            "motivation": "painting",
            "body": { "id": format!("{id}/{number}.jpg"), "type": "Image" },
            "target": format!("{id}#xywh={number},0,5,5"),
        })
    };
    let annotations: Vec<_> = (0..painting_count).map(annotation).collect();
    let page = json!({ "id": format!("{id}/p"), "type": "AnnotationPage", "items": annotations });
    json!({ "id": id, "type": "Canvas", "width": 9, "height": 9, "items": [page] })
}

/// Saves and serves Manifests as the presentation service does, without storing them.
pub struct Repository {
    rules: AccessRules,
    auth: AuthPaths,
    assets: HashMap<AssetId, Asset>,
}

impl Repository {
    /// The images that have ingested are `width` wide.
    pub fn new(width: u32) -> Self {
        let assets = (0..40).map(|number| asset(number, width));
        Self {
            rules: AccessRules::starter(),
            auth: AuthPaths::default(),
            assets: assets.map(|asset| (asset.id.clone(), asset)).collect(),
        }
    }

    pub fn renderer(&self) -> Renderer<'_> {
        let links = Links {
            origin: "https://images.example",
            rewrite: None,
            auth: &self.auth,
            image_version: Version::V3,
        };
        let painter = Painter::new(links, &self.rules, 5000);
        Renderer { painter, assets: &self.assets, waits_for_ingests: true }
    }

    pub fn put(&self, body: &Value, before: Option<&Draft>) -> Result<Draft> {
        let read_url = repository_urls().reader();
        let mut body =
            parse::request_body(&body.to_string(), &CanvasUrlForm::of(&repository_urls()))?;
        let sent = remove_property(&mut body, "paintedResources").unwrap_or_default();
        let entries = as_list(&sent).iter().map(read_entry).collect::<Result<Vec<_>>>()?;
        let ParsedBody { draft, items, .. } =
            ParsedBody::new(object(body), Class::Manifest, before)?;
        let inputs = CanvasInputs {
            named_ids: &canvas_ids::named_in(&items, &entries, &read_url),
            entries,
            mode: MergeMode::Describe,
            taken_ids: &HashSet::new(),
            image_services: &["ImageService3".into()],
            read_url: &read_url,
            recognise: &|_| None,
        };
        let update = DraftUpdate { draft, items: Some(items), before: before.cloned() };
        Ok(update.apply_to_manifest(inputs, &mut self.renderer())?.draft)
    }

    /// A new Manifest that paints `a0`, `a1` and so on.
    pub fn paint(&self, canvas_paintings: Value) -> Draft {
        self.put(&json!({ "paintedResources": painted_resources(canvas_paintings) }), None).unwrap()
    }

    pub fn api_view(&self, draft: &Draft) -> Value {
        let mut renderer = ApiViewRenderer {
            renderer: self.renderer(),
            recognise: &|_| None,
            describe_asset: &|asset| json!({ "id": asset.id.name }),
            entries_url: "https://iiif.example/2/paintedResources/m",
            thumbnail_size: Extent::Max,
        };
        let bytes = renderer.manifest(draft).into_bytes();
        serde_json::from_str(&served(&bytes)).unwrap()
    }

    pub fn plain(&self, draft: &Draft) -> Value {
        let copy = PublishedCopy::render(draft, &mut self.renderer());
        serde_json::from_str(&served(&copy.bytes)).unwrap()
    }
}

/// Stored JSON with its placeholders filled in.
pub fn served(stored: &[u8]) -> String {
    let substitutions = Substitutions {
        own_id: "https://iiif.example/2/m".into(),
        canvas_urls: CanvasUrlForm::of(&repository_urls()),
        origin: String::new(),
    };
    String::from_utf8(substitutions.apply(stored)).unwrap()
}

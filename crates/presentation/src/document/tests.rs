//! Properties of the pure functions, over seeded random documents and entries.

use std::collections::{HashMap, HashSet};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::manifest::{AuthPaths, Links, Painter};
use vitrine_domain::outputs::{Folder, Outputs, Page, Span};
use vitrine_domain::repository::{Class, Site, Templates};
use vitrine_domain::urls::{self, Urls};
use vitrine_domain::{AssetId, CustomerId, SpaceId, Timestamp};
use vitrine_iiif::{Dimensions, Extent, Version};

use super::entry::Entry;
use super::marks::{self, Filling};
use super::merge::Mode;
use super::render::Renderer;
use super::{Change, Draft, Request, envelope, identity, to_bytes, views};
use crate::error::{Error, Result};

fn id(number: u32) -> AssetId {
    AssetId { customer: CustomerId(2), space: SpaceId(1), name: format!("a{number}") }
}

/// Of each eight, one is ingesting and one has failed. The rest are `width` wide.
fn asset(number: u32, width: u32) -> (AssetId, Asset) {
    let mut asset = Asset::new(id(number), "image/jpeg".parse().unwrap(), Timestamp::default());
    asset.channels.set(Channel::Image, "default");
    asset.finished = (number % 8 != 6).then(Timestamp::default);
    asset.outputs = (number % 8 < 6).then(|| Outputs {
        folder: Folder::mint(CustomerId(2)),
        built: Timestamp::default(),
        original: None,
        source: None,
        pages: vec![Page {
            size: Dimensions::new(width, 300 + number),
            index: Some(Span::default()),
            thumbnails: Vec::new(),
        }],
        transcodes: Vec::new(),
        thumbs_policy: Vec::new(),
        av_policy: Vec::new(),
        bytes: Default::default(),
        warnings: Vec::new(),
    });
    (id(number), asset)
}

struct World {
    site: Site,
    rules: AccessRules,
    auth: AuthPaths,
    assets: HashMap<AssetId, Asset>,
}

impl World {
    fn new(width: u32) -> Self {
        let base = "https://iiif.example".to_owned();
        let site = Site {
            customer: CustomerId(2),
            public_base: base.clone(),
            base,
            templates: Templates::default(),
            flat: false,
        };
        Self {
            site,
            rules: AccessRules::starter(),
            auth: AuthPaths::default(),
            assets: (0..40).map(|number| asset(number, width)).collect(),
        }
    }

    fn renderer(&self) -> Renderer<'_> {
        let links = Links {
            origin: "https://images.example",
            rewrite: None,
            auth: &self.auth,
            image_version: Version::V3,
        };
        Renderer {
            painter: Painter::new(links, &self.rules, 5000),
            assets: &self.assets,
            waits: true,
        }
    }

    fn fill(&self, bytes: &[u8]) -> String {
        String::from_utf8(
            Filling {
                id: "https://iiif.example/2/m".into(),
                canvas: self.site.around_canvas(),
                origin: String::new(),
            }
            .fill(bytes),
        )
        .unwrap()
    }

    fn put(&self, body: &Value, before: Option<&Draft>) -> Result<Draft> {
        let (read, around) = (self.site.reader(), self.site.around_canvas());
        let mut body = marks::parse(&body.to_string(), &around)?.as_object().cloned().unwrap();
        let entry = |sent: &Value| {
            let mut entry = Entry::read(sent["canvasPainting"].clone(), &read, &around)?;
            entry.asset = sent["asset"]["@id"].as_str().and_then(urls::parse_asset);
            Ok(entry)
        };
        let entries = super::walk::list(&body.shift_remove("paintedResources").unwrap_or_default())
            .iter()
            .map(entry)
            .collect::<Result<Vec<_>>>()?;
        let envelope::Opened { draft, items, .. } = envelope::open(body, Class::Manifest, before)?;
        let named = identity::named(&items, &entries, &read);
        let request = Request {
            entries,
            mode: Mode::Describe,
            named: &named,
            taken: &HashSet::new(),
            services: &["ImageService3".into()],
            read: &read,
            recognise: &|_| None,
        };
        Ok(Change { draft, items: Some(items), before: before.cloned() }
            .apply(request, &mut self.renderer())?
            .0)
    }

    fn api_view(&self, draft: &Draft) -> Value {
        let urls = Urls {
            api: "https://api.example".into(),
            public: String::new(),
            presentation: String::new(),
        };
        let api = views::Api {
            recognise: &|_| None,
            urls: &urls,
            entries_url: "https://iiif.example/2/paintedResources/m",
            thumbnail_size: Extent::Max,
        };
        let (document, arrays) = api.view(draft, &mut self.renderer());
        serde_json::from_str(&self.fill(&views::assemble(&document, &arrays).0)).unwrap()
    }

    fn plain(&self, draft: &Draft) -> Value {
        serde_json::from_str(&self.fill(&views::plain(draft, &mut self.renderer()).bytes)).unwrap()
    }
}

/// Canvases that a client wrote, with 0 to 2 external paintings each.
fn items() -> impl Strategy<Value = Vec<Value>> {
    let canvas = |(number, paintings): (usize, usize)| {
        let id = format!("https://elsewhere.example/c{number}");
        let annotation = |n| json!({ "id": format!("{id}/a{n}"), "type": "Annotation", "motivation": "painting", "body": { "id": format!("{id}/{n}.jpg"), "type": "Image" }, "target": format!("{id}#xywh={n},0,5,5") });
        json!({ "id": id, "type": "Canvas", "width": 9, "height": 9, "x-own": number, "items": [{ "id": format!("{id}/p"), "type": "AnnotationPage", "items": (0..paintings).map(annotation).collect::<Vec<_>>() }] })
    };
    prop::collection::vec(0..3_usize, 0..3)
        .prop_map(move |counts| counts.into_iter().enumerate().map(canvas).collect())
}

/// Each paints another asset.
fn entries() -> impl Strategy<Value = Vec<Value>> {
    use prop::option::weighted;
    let canvas = prop::sample::select(vec![
        "x",
        "y",
        "https://iiif.example/2/canvases/z",
        "https://elsewhere.example/c0",
        "https://elsewhere.example/c1",
    ]);
    let painting =
        (weighted(0.5, canvas), weighted(0.5, 0..8), weighted(0.3, 1..5), any::<[bool; 3]>());
    let entry = |(number, (canvas, order, choice, [label, canvas_label, target])): (
        u32,
        (_, _, _, [bool; 3]),
    )| {
        let text = |word: &str| json!({ "en": [format!("{word} {number}")] });
        json!({
            "asset": { "@id": format!("https://api.example/customers/2/spaces/1/images/a{number}") },
            "canvasPainting": {
                "canvasId": canvas, "canvasOrder": order, "choiceOrder": choice, "label": label.then(|| text("label")),
                "canvasLabel": canvas_label.then(|| text("canvas")), "target": target.then_some("xywh=1,2,3,4"),
            },
        })
    };
    prop::collection::vec(painting, 0..10).prop_map(move |all| (0..).zip(all).map(entry).collect())
}

fn of_entries(view: &Value, pointer: &str) -> Vec<Value> {
    view["paintedResources"]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry.pointer(pointer).cloned().unwrap_or_default())
        .collect()
}

/// The draft, unless the request contradicts itself.
fn saved(world: &World, items: &[Value], entries: &[Value]) -> Result<Draft, TestCaseError> {
    match world
        .put(&json!({ "type": "Manifest", "items": items, "paintedResources": entries }), None)
    {
        Err(Error::Refused(_, reason)) => Err(TestCaseError::reject(reason)),
        saved => Ok(saved.unwrap()),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_global_rejects: 10_000, ..Default::default() })]

    #[test]
    fn a_merge_paints_each_entry_once_and_loses_nothing_that_the_client_wrote(items in items(), entries in entries()) {
        let world = World::new(800);
        let view = world.api_view(&saved(&world, &items, &entries)?);

        let mut painted: Vec<_> = of_entries(&view, "/asset/id").into_iter().filter_map(|id| id.as_str().map(String::from)).collect();
        painted.sort();
        prop_assert_eq!(painted, (0..entries.len()).map(|number| format!("a{number}")).collect::<Vec<_>>());
        let orders: Vec<_> = of_entries(&view, "/canvasPainting/canvasOrder").iter().map(|order| order.as_i64().unwrap()).collect();
        prop_assert!(orders.first().is_none_or(|&first| first == 0) && orders.windows(2).all(|pair| (0..=1).contains(&(pair[1] - pair[0]))));
        let ids = of_entries(&view, "/id");
        prop_assert_eq!(ids.iter().collect::<HashSet<_>>().len(), ids.len());
        let own: Vec<_> = view["items"].as_array().unwrap().iter().filter_map(|canvas| canvas["x-own"].as_u64()).collect();
        prop_assert_eq!(own, Vec::from_iter(0..items.len() as u64));
        prop_assert_eq!(of_entries(&view, "/asset").iter().filter(|asset| asset.is_null()).count(), json!(items).to_string().matches(".jpg").count());
    }

    #[test]
    fn saving_the_api_view_changes_nothing_with_or_without_its_entries(items in items(), entries in entries()) {
        let world = World::new(800);
        let draft = saved(&world, &items, &entries)?;
        let mut view = world.api_view(&draft);

        prop_assert_eq!(&world.put(&view, Some(&draft)).unwrap(), &draft);
        view["paintedResources"] = json!([]);
        prop_assert_eq!(&world.put(&view, Some(&draft)).unwrap(), &draft);
    }

    #[test]
    fn reordered_canvases_keep_their_ids_and_still_follow_their_assets(items in items(), entries in entries()) {
        let (world, later) = (World::new(800), World::new(640));
        let draft = saved(&world, &items, &entries)?;
        let reversed = |mut view: Value| {
            view["items"].as_array_mut().unwrap().reverse();
            view
        };
        let mut edited = reversed(world.api_view(&draft));
        edited["paintedResources"] = json!([]);

        let reordered = world.put(&edited, Some(&draft)).unwrap();

        prop_assert_eq!(later.plain(&reordered), reversed(later.plain(&draft)));
        prop_assert!(reordered.canvases.iter().rev().map(|canvas| &canvas.id).eq(draft.canvases.iter().map(|canvas| &canvas.id)));
    }

    #[test]
    fn entries_alone_rebuild_the_same_entries(entries in entries()) {
        let world = World::new(800);
        let draft = saved(&world, &[], &entries)?;
        let view = world.api_view(&draft);

        let rebuilt = world.put(&json!({ "paintedResources": view["paintedResources"] }), Some(&draft)).unwrap();

        prop_assert_eq!(&world.api_view(&rebuilt)["paintedResources"], &view["paintedResources"]);
    }

    #[test]
    fn numbers_and_text_come_back_as_they_were_spelt(number in r"-?(0|[1-9][0-9]{0,30})(\.[0-9]{1,25})?([eE][+-]?[0-9]{1,3})?", text in r#"([\\"]|u0000|[in<>o]|1\.50|\PC){0,20}"#) {
        let (world, sent) = (World::new(1), format!("{{\"n\":[{number}],\"id\":{}}}", json!(text)));
        prop_assert_eq!(world.fill(&to_bytes(&marks::parse(&sent, &world.site.around_canvas()).unwrap())), sent);
    }
}

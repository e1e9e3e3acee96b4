//! Properties of saving and serving as a whole, over seeded random documents and entries.

use std::collections::HashSet;

use proptest::option::weighted;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::fixtures::{Repository, external_canvas, painted_resources, repository_urls, served};
use crate::json::{as_list, to_bytes};
use crate::placeholders::CanvasUrlForm;
use crate::{Draft, parse};

/// Canvases that a client wrote, with 0 to 2 external paintings each and a property of its own.
fn items() -> impl Strategy<Value = Vec<Value>> {
    let canvas = |(number, painting_count): (usize, usize)| {
        let mut canvas =
            external_canvas(&format!("https://elsewhere.example/c{number}"), painting_count);
        canvas["x-own"] = number.into();
        canvas
    };
    prop::collection::vec(0..3_usize, 0..3)
        .prop_map(move |counts| counts.into_iter().enumerate().map(canvas).collect())
}

/// Entries that each paint another asset.
fn entries() -> impl Strategy<Value = Vec<Value>> {
    let canvas = prop::sample::select(vec![
        "x",
        "y",
        "https://iiif.example/2/canvases/z",
        "https://elsewhere.example/c0",
        "https://elsewhere.example/c1",
    ]);
    let choices =
        (weighted(0.5, canvas), weighted(0.5, 0..8), weighted(0.3, 1..5), any::<[bool; 3]>());
    prop::collection::vec(choices, 0..10).prop_map(|all| {
        let mut canvas_paintings = Vec::new();
        for (number, (canvas, canvas_order, choice_order, flags)) in all.into_iter().enumerate() {
            let [has_label, has_canvas_label, has_target] = flags;
            let label = |word: &str| json!({ "en": [format!("{word} {number}")] });
            canvas_paintings.push(json!({
                "canvasId": canvas,
                "canvasOrder": canvas_order,
                "choiceOrder": choice_order,
                "label": has_label.then(|| label("label")),
                "canvasLabel": has_canvas_label.then(|| label("canvas")),
                "target": has_target.then_some("xywh=1,2,3,4"),
            }));
        }
        painted_resources(canvas_paintings.into())
    })
}

/// The value at `pointer` in each entry of an API view.
fn of_entries(view: &Value, pointer: &str) -> Vec<Value> {
    let entries = view["paintedResources"].as_array().unwrap();
    entries.iter().map(|entry| entry.pointer(pointer).cloned().unwrap_or_default()).collect()
}

/// A new Manifest's draft. A request that contradicts itself is no test case.
fn saved(
    repository: &Repository,
    items: &[Value],
    entries: &[Value],
) -> Result<Draft, TestCaseError> {
    let body = json!({ "type": "Manifest", "items": items, "paintedResources": entries });
    repository.put(&body, None).map_err(|refusal| TestCaseError::reject(refusal.to_string()))
}

fn with_items_reversed(mut view: Value) -> Value {
    view["items"].as_array_mut().unwrap().reverse();
    view
}

fn config() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_global_rejects: 10_000,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_merge_paints_each_entry_once_and_loses_nothing_that_the_client_wrote(items in items(), entries in entries()) {
        let repository = Repository::new(800);
        let view = repository.api_view(&saved(&repository, &items, &entries)?);

        let assets = of_entries(&view, "/asset/id");
        let mut painted: Vec<_> = assets.iter().filter_map(Value::as_str).collect();
        painted.sort();
        let sent: Vec<_> = (0..entries.len()).map(|number| format!("a{number}")).collect();
        prop_assert_eq!(painted, sent);

        // Orders start at 0 and have no gaps. The members of a Choice share one.
        let orders = of_entries(&view, "/canvasPainting/canvasOrder");
        let orders: Vec<_> = orders.iter().map(|order| order.as_i64().unwrap()).collect();
        prop_assert!(orders.first().is_none_or(|&first| first == 0));
        prop_assert!(orders.windows(2).all(|pair| (0..=1).contains(&(pair[1] - pair[0]))));

        let ids = of_entries(&view, "/id");
        prop_assert_eq!(ids.iter().collect::<HashSet<_>>().len(), ids.len());

        let own: Vec<_> = as_list(&view["items"]).iter().filter_map(|canvas| canvas["x-own"].as_u64()).collect();
        prop_assert_eq!(own, Vec::from_iter(0..items.len() as u64));
        let external_entries = assets.iter().filter(|asset| asset.is_null()).count();
        prop_assert_eq!(external_entries, json!(items).to_string().matches(".jpg").count());
    }

    #[test]
    fn saving_the_api_view_changes_nothing_with_or_without_its_entries(items in items(), entries in entries()) {
        let repository = Repository::new(800);
        let draft = saved(&repository, &items, &entries)?;
        let mut view = repository.api_view(&draft);

        prop_assert_eq!(&repository.put(&view, Some(&draft)).unwrap(), &draft);
        view["paintedResources"] = json!([]);
        prop_assert_eq!(&repository.put(&view, Some(&draft)).unwrap(), &draft);
    }

    #[test]
    fn reordered_canvases_keep_their_ids_and_still_follow_their_assets(items in items(), entries in entries()) {
        let repository = Repository::new(800);
        let draft = saved(&repository, &items, &entries)?;
        let mut edited = with_items_reversed(repository.api_view(&draft));
        edited["paintedResources"] = json!([]);

        let reordered = repository.put(&edited, Some(&draft)).unwrap();

        let later = Repository::new(640);
        prop_assert_eq!(later.plain(&reordered), with_items_reversed(later.plain(&draft)));
        let ids_backwards = reordered.canvases.iter().rev().map(|canvas| &canvas.id);
        prop_assert!(ids_backwards.eq(draft.canvases.iter().map(|canvas| &canvas.id)));
    }

    #[test]
    fn entries_alone_rebuild_the_same_entries(entries in entries()) {
        let repository = Repository::new(800);
        let draft = saved(&repository, &[], &entries)?;
        let view = repository.api_view(&draft);

        let rebuilt = repository.put(&json!({ "paintedResources": view["paintedResources"] }), Some(&draft)).unwrap();

        prop_assert_eq!(&repository.api_view(&rebuilt)["paintedResources"], &view["paintedResources"]);
    }

    #[test]
    fn numbers_and_text_come_back_as_they_were_spelt(
        number in r"-?(0|[1-9][0-9]{0,30})(\.[0-9]{1,25})?([eE][+-]?[0-9]{1,3})?",
        text in r#"([\\"]|u0000|[in<>o]|1\.50|\PC){0,20}"#,
    ) {
        let sent = format!("{{\"n\":[{number}],\"id\":{}}}", json!(text));
        let stored = parse::request_body(&sent, &CanvasUrlForm::of(&repository_urls())).unwrap();
        prop_assert_eq!(served(&to_bytes(&stored)), sent);
    }
}

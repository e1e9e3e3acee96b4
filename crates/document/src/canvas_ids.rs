//! Gives each Canvas its two ids.
//!
//! The *internal* id belongs to one Manifest, and lasts from one save to the next. The *public* id is
//! the URL that the client gave the Canvas, which Manifests may share, or else the URL of the internal
//! id. The API view shows the first as `id` and the second as `publicId`.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use vitrine_domain::AssetId;
use vitrine_domain::repository::mint_id;

use crate::canvas_name::{CanvasName, UrlReader};
use crate::draft::Canvas;
use crate::entry::Entry;
use crate::error::{Error, Result};
use crate::paintings::{self, AssetRecogniser};
use crate::relink::{NewIds, relink};
use crate::{json, placeholders};

/// Every Canvas id, public or internal, that a request names.
pub fn named_in(items: &[Value], entries: &[Entry], read_url: UrlReader<'_>) -> HashSet<String> {
    let ids = items.iter().flat_map(|canvas| [&canvas["id"], &canvas["publicId"]]);
    let in_items = ids.filter_map(|id| CanvasName::parse(id.as_str()?, read_url).ok());
    let in_entries = entries.iter().filter_map(Entry::canvas_key).map(String::from);
    in_items.map(|name| name.key().to_owned()).chain(in_entries).collect()
}

/// What a request says about one Canvas.
#[derive(Clone, Copy)]
pub(crate) struct CanvasClues<'a> {
    pub name: Option<&'a CanvasName>,
    /// The name as the client wrote it, for a Canvas in `items`.
    pub spelling: Option<&'a str>,
    /// Its `publicId` or `canvasOriginalId`.
    pub public_id: Option<&'a str>,
    pub first_asset: Option<&'a AssetId>,
}

pub(crate) struct AssignedIds {
    pub internal: String,
    pub public: String,
}

/// Gives out ids during one save, keeping those that the Canvases had at the last one.
pub(crate) struct IdAssigner<'a> {
    read_url: UrlReader<'a>,
    pub recognise: AssetRecogniser<'a>,
    /// Internal ids that belong to other Manifests.
    taken: &'a HashSet<String>,
    stored_by_id: HashMap<&'a str, &'a Canvas>,
    stored_by_public_id: HashMap<&'a str, &'a Canvas>,
    /// The stored Canvases that the request does not name, by their first asset.
    unnamed_by_asset: HashMap<AssetId, Vec<&'a Canvas>>,
    given_out: HashSet<String>,
    /// The index in `items` of each Canvas, under each of its names.
    indexes: HashMap<String, usize>,
}

impl<'a> IdAssigner<'a> {
    /// `stored` are the Canvases of the last save, and `named` is from [`named_in`].
    pub fn new(
        stored: &'a [Canvas],
        named: &HashSet<String>,
        taken: &'a HashSet<String>,
        read_url: UrlReader<'a>,
        recognise: AssetRecogniser<'a>,
    ) -> Self {
        let mut unnamed_by_asset = HashMap::<_, Vec<_>>::new();
        // Backwards, so that `pop` gives the Canvases of one asset in their stored order.
        for canvas in stored.iter().rev() {
            let is_named = named.contains(&canvas.id)
                || named.contains(&CanvasName::key_of(canvas.public_id(), read_url));
            if !is_named && let Some(asset) = first_asset(&canvas.json, recognise) {
                unnamed_by_asset.entry(asset).or_default().push(canvas);
            }
        }
        Self {
            read_url,
            recognise,
            taken,
            stored_by_id: stored.iter().map(|canvas| (canvas.id.as_str(), canvas)).collect(),
            stored_by_public_id: stored.iter().map(|canvas| (canvas.public_id(), canvas)).collect(),
            unnamed_by_asset,
            given_out: HashSet::new(),
            indexes: HashMap::new(),
        }
    }

    pub fn assign(&mut self, clues: CanvasClues<'_>) -> AssignedIds {
        let named_id = clues.name.and_then(CanvasName::internal_id);
        let stored = named_id.and_then(|id| self.stored_by_id.get(id)).copied();
        let public = self.public_id(clues, stored);
        let stored = stored.or_else(|| self.stored_by_public_id.get(public.as_deref()?).copied());

        // In order of preference: the id that it had, the id that it asks for, the id of a stored
        // Canvas with the same asset, and a new one.
        let is_free = |id: &&str| !self.given_out.contains(*id) && !self.taken.contains(*id);
        let stored_id = stored.map(|canvas| canvas.id.as_str());
        let internal = match stored_id.filter(is_free).or(named_id.filter(is_free)) {
            Some(id) => id.to_owned(),
            None => self.take_id_by_asset(clues.first_asset).unwrap_or_else(mint_id),
        };
        self.given_out.insert(internal.clone());
        let public = public.unwrap_or_else(|| placeholders::canvas_url(&internal));
        AssignedIds { internal, public }
    }

    /// `stored` is the Canvas that has the internal id which the request names. The answer is `None`
    /// if the request gives no id at all.
    fn public_id(&self, clues: CanvasClues<'_>, stored: Option<&Canvas>) -> Option<String> {
        let named_id = clues.name.and_then(CanvasName::internal_id);
        if let Some(sent) = clues.public_id {
            // The API view gives every Canvas a `publicId`. One that only repeats the internal id is
            // no request to change the stored public id.
            let repeats_id = stored.is_some()
                && named_id == Some(CanvasName::key_of(sent, self.read_url).as_str());
            if !repeats_id {
                return Some(sent.to_owned());
            }
        }
        if let Some(stored) = stored {
            return Some(stored.public_id().to_owned());
        }
        Some(match (clues.name?, clues.spelling) {
            (CanvasName::Foreign(url), _) => url.clone(),
            (CanvasName::Own(_), Some(url)) => url.to_owned(),
            (CanvasName::Own(id) | CanvasName::Bare(id), _) => placeholders::canvas_url(id),
        })
    }

    fn take_id_by_asset(&mut self, asset: Option<&AssetId>) -> Option<String> {
        let canvas = self.unnamed_by_asset.get_mut(asset?)?.pop()?;
        (!self.given_out.contains(&canvas.id)).then(|| canvas.id.clone())
    }

    /// Refuses an entry's new Canvas whose URL belongs to another Manifest.
    pub fn check_free(&self, name: &CanvasName) -> Result<()> {
        // A Manifest that already has that URL as a public id may go on using it.
        if let CanvasName::Own(id) = name
            && self.taken.contains(id)
            && !self.stored_by_public_id.contains_key(placeholders::canvas_url(id).as_str())
        {
            return Err(Error::InvalidCanvasId(format!("Canvas {id} belongs to another Manifest")));
        }
        Ok(())
    }

    /// Notes the Canvases of `items`, which have their ids, so that entries can name them.
    pub fn register(&mut self, canvases: &[Canvas]) {
        for (index, canvas) in canvases.iter().enumerate() {
            self.given_out.insert(canvas.id.clone());
            let public_id = canvas.public_id();
            self.indexes.insert(CanvasName::key_of(public_id, self.read_url), index);
            self.indexes.insert(public_id.into(), index);
            self.indexes.insert(canvas.id.clone(), index);
        }
    }

    /// The index of the Canvas in `items` that an entry names.
    pub fn index_named_by(&self, entry: &Entry) -> Option<usize> {
        let by_name = self.indexes.get(entry.canvas_key()?);
        by_name.or_else(|| self.indexes.get(entry.original_id.as_ref()?)).copied()
    }

    /// Every name of the Canvases in `items`.
    pub fn names_in_items(&self) -> impl Iterator<Item = &str> {
        self.indexes.keys().map(String::as_str)
    }

    /// Gives ids to the Canvases in a request's `items`, and registers them. Also returns the public
    /// id of each that was sent under another.
    pub fn identify_items(
        &mut self,
        items: Vec<Value>,
        entries: &[Entry],
    ) -> Result<(Vec<Canvas>, NewIds)> {
        let named_by_entries: HashSet<_> = entries.iter().filter_map(Entry::canvas_key).collect();
        let mut canvases = Vec::with_capacity(items.len());
        let mut new_ids = NewIds::new();
        let mut public_ids = HashSet::new();
        for (index, mut json) in items.into_iter().enumerate() {
            let spelling = json["id"].as_str().map(String::from);
            let name = spelling.as_ref().map(|text| CanvasName::parse(text, self.read_url));
            let name = name.transpose()?;
            if let Some(CanvasName::Bare(id)) = &name
                && !named_by_entries.contains(id.as_str())
            {
                return Err(Error::InvalidCanvasId(format!(
                    "items[{index}] has the id {id:?}, which is no URL and is in no entry of \
                     paintedResources"
                )));
            }
            let first_asset = first_asset(&json, self.recognise);
            // Only beside one of our ids did `publicId` come from the API view. Any other is the
            // client's own property, and is stored.
            let sent_public_id = match name {
                Some(CanvasName::Own(_)) => json::remove_property(&mut json, "publicId"),
                _ => None,
            };
            let ids = self.assign(CanvasClues {
                name: name.as_ref(),
                spelling: spelling.as_deref(),
                public_id: sent_public_id.as_ref().and_then(placeholders::as_text),
                first_asset: first_asset.as_ref(),
            });
            // Two Canvases clash if they end up with one public id, or if they were sent under one name.
            let is_repeated = !public_ids.insert(ids.public.clone())
                || name.is_some_and(|name| self.indexes.insert(name.key().into(), index).is_some());
            if is_repeated {
                return Err(Error::DuplicateCanvasId(format!(
                    "items[{index}] has the id of an earlier Canvas"
                )));
            }
            set_id(&mut json, &ids.public);
            if let Some(spelling) = spelling.filter(|spelling| *spelling != ids.public) {
                new_ids.insert(spelling, ids.public);
            }
            canvases.push(Canvas { id: ids.internal, json });
        }
        self.register(&canvases);
        // A target may name any Canvas, so this waits until all have their ids.
        for canvas in &mut canvases {
            relink(&mut canvas.json, &new_ids);
        }
        Ok((canvases, new_ids))
    }
}

fn first_asset(canvas: &Value, recognise: AssetRecogniser<'_>) -> Option<AssetId> {
    paintings::on_canvas(canvas).first()?.asset(recognise)
}

/// An `id` that the client sent keeps its position. A new one goes first.
fn set_id(canvas: &mut Value, id: &str) {
    let properties = canvas.as_object_mut().expect("items are objects");
    if let Some(sent) = properties.get_mut("id") {
        *sent = id.into();
    } else {
        properties.shift_insert(0, "id".into(), id.into());
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::repository_urls;

    const FOREIGN: &str = "https://elsewhere.example/c";

    /// The last save had the Canvas `kept`, and another Manifest has the Canvas `taken`.
    fn identify(items: Vec<Value>) -> Result<Vec<Canvas>> {
        let stored = [Canvas { id: "kept".into(), json: json!({ "id": FOREIGN }) }];
        let taken = HashSet::from(["taken".to_owned()]);
        let read_url = repository_urls().reader();
        let named = named_in(&items, &[], &read_url);
        let mut ids = IdAssigner::new(&stored, &named, &taken, &read_url, &|_| None);
        ids.identify_items(items, &[]).map(|(canvases, _)| canvases)
    }

    #[test]
    fn a_canvas_keeps_both_its_ids_whichever_view_is_saved() {
        let plain = json!({ "id": FOREIGN });
        let api_view = json!({ "id": "\0<kept\0>", "publicId": FOREIGN });
        for sent in [plain.clone(), api_view, json!({ "id": "\0<kept\0>" })] {
            let expected = Canvas { id: "kept".into(), json: plain.clone() };
            assert_eq!(identify(vec![sent]), Ok(vec![expected]));
        }
    }

    #[test]
    fn another_manifests_canvas_url_is_only_a_public_id() {
        let canvases = identify(vec![json!({ "id": "\0<taken\0>" })]).unwrap();
        assert_ne!(canvases[0].id, "taken");
        assert_eq!(canvases[0].public_id(), "\0<taken\0>");
    }

    #[test]
    fn a_repeated_id_and_a_bare_id_without_an_entry_are_refused() {
        let repeated = identify(vec![json!({ "id": FOREIGN }), json!({ "id": "\0<kept\0>" })]);
        assert!(matches!(repeated, Err(Error::DuplicateCanvasId(_))));
        assert!(matches!(identify(vec![json!({ "id": "bare" })]), Err(Error::InvalidCanvasId(_))));
    }
}

//! Canvases' internal and public ids.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use vitrine_domain::AssetId;
use vitrine_domain::repository::mint_id;

use super::entry::{CanvasName, Entry, Reader};
use super::walk::{self, Recogniser};
use super::{Canvas, marks};
use crate::error::{Fault, Result};

impl Canvas {
    pub fn public_id(&self) -> &str {
        self.json["id"].as_str().unwrap_or_default()
    }

    /// Its public id, if that is not its internal one.
    pub fn original_id(&self) -> Option<&str> {
        Some(self.public_id()).filter(|public| marks::canvas_id(public) != Some(&self.id))
    }
}

/// Replaces the ids of Canvases in targets, ranges and `start`, keeping any fragment.
pub fn relink(value: &mut Value, renamed: &HashMap<String, String>) {
    fn visit(value: &mut Value, renamed: &HashMap<String, String>, refers: bool, is_id: bool) {
        match value {
            Value::Array(items) => {
                items.iter_mut().for_each(|item| visit(item, renamed, refers, is_id))
            }
            Value::Object(properties) => {
                for (name, inner) in
                    properties.iter_mut().filter(|(name, _)| *name != marks::GENERATED)
                {
                    let opens = matches!(name.as_str(), "target" | "start" | "structures");
                    visit(
                        inner,
                        renamed,
                        refers || opens,
                        opens || refers && matches!(name.as_str(), "id" | "source" | "items"),
                    );
                }
            }
            Value::String(url) if is_id => {
                let end = if renamed.contains_key(url) {
                    url.len()
                } else {
                    url.find('#').unwrap_or(url.len())
                };
                if let Some(new) = renamed.get(&url[..end]) {
                    url.replace_range(..end, new);
                }
            }
            _ => {}
        }
    }
    if !renamed.is_empty() {
        visit(value, renamed, false, false);
    }
}

/// Every id, public or internal, that a request names.
pub fn named(items: &[Value], entries: &[Entry], read: Reader<'_>) -> HashSet<String> {
    let texts = items
        .iter()
        .flat_map(|canvas| [&canvas["id"], &canvas["publicId"]])
        .filter_map(Value::as_str);
    let of_items = texts.filter_map(|text| CanvasName::parse(text, read).ok());
    of_items
        .chain(entries.iter().filter_map(|entry| entry.canvas.clone()))
        .map(|name| name.key().to_owned())
        .collect()
}

/// Gives Canvases their ids, keeping those that they had at the last save.
pub struct Ids<'a> {
    read: Reader<'a>,
    recognise: Recogniser<'a>,
    /// Internal ids of other Manifests' Canvases.
    taken: &'a HashSet<String>,
    by_id: HashMap<&'a str, &'a Canvas>,
    by_public_id: HashMap<&'a str, &'a Canvas>,
    /// Those that the request does not name, last first.
    by_asset: HashMap<AssetId, Vec<&'a Canvas>>,
    given_out: HashSet<String>,
    /// The position in `items` of the Canvas with each key.
    pub positions: HashMap<String, usize>,
}

fn first_asset(canvas: &Value, recognise: Recogniser<'_>) -> Option<AssetId> {
    walk::painted(canvas).first()?.asset(recognise)
}

impl<'a> Ids<'a> {
    pub fn new(
        before: &'a [Canvas],
        named: &HashSet<String>,
        taken: &'a HashSet<String>,
        read: Reader<'a>,
        recognise: Recogniser<'a>,
    ) -> Self {
        let mut by_asset = HashMap::<_, Vec<_>>::new();
        for canvas in before.iter().rev().filter(|canvas| {
            !named.contains(&canvas.id) && !named.contains(&key(canvas.public_id(), read))
        }) {
            first_asset(&canvas.json, recognise)
                .into_iter()
                .for_each(|asset| by_asset.entry(asset).or_default().push(canvas));
        }
        Self {
            read,
            recognise,
            taken,
            by_id: before.iter().map(|canvas| (canvas.id.as_str(), canvas)).collect(),
            by_public_id: before.iter().map(|canvas| (canvas.public_id(), canvas)).collect(),
            by_asset,
            given_out: HashSet::new(),
            positions: HashMap::new(),
        }
    }

    pub fn recogniser(&self) -> Recogniser<'a> {
        self.recognise
    }

    /// The internal and the public id of a Canvas. `spelt` is its name as the client wrote it.
    pub fn assign(
        &mut self,
        name: Option<&CanvasName>,
        spelt: Option<&str>,
        public: Option<&str>,
        asset: Option<&AssetId>,
    ) -> (String, String) {
        let own = name.filter(|name| !matches!(name, CanvasName::Foreign(_))).map(CanvasName::key);
        let same = own.and_then(|id| self.by_id.get(id));
        let public = match (name, public, same) {
            (_, Some(public), same)
                if same.is_none() || Some(key(public, self.read).as_str()) != own =>
            {
                Some(public.to_owned())
            }
            (_, _, Some(same)) => Some(same.public_id().to_owned()),
            (Some(CanvasName::Foreign(url)), ..) => Some(url.clone()),
            (Some(CanvasName::Own(id)), ..) => {
                Some(spelt.map_or_else(|| marks::canvas(id), Into::into))
            }
            _ => own.map(marks::canvas),
        };
        let was = same
            .or_else(|| self.by_public_id.get(public.as_deref()?))
            .map(|canvas| canvas.id.clone());
        let free = |id: &String| !self.given_out.contains(id) && !self.taken.contains(id);
        let kept = was.filter(free).or(own.map(String::from).filter(free));
        let id = kept
            .or_else(|| {
                Some(self.by_asset.get_mut(asset?)?.pop()?.id.clone())
                    .filter(|id| !self.given_out.contains(id))
            })
            .unwrap_or_else(mint_id);
        self.given_out.insert(id.clone());
        (id.clone(), public.unwrap_or_else(|| marks::canvas(&id)))
    }

    /// Refuses an entry's new Canvas whose URL belongs to another Manifest.
    pub fn check_free(&self, name: &CanvasName) -> Result<()> {
        match name {
            CanvasName::Own(id)
                if self.taken.contains(id)
                    && !self.by_public_id.contains_key(marks::canvas(id).as_str()) =>
            {
                Fault::InvalidCanvasId.refuse(format!("Canvas {id} belongs to another Manifest"))
            }
            _ => Ok(()),
        }
    }

    /// Notes Canvases that stay as they are.
    pub fn keep(&mut self, canvases: &[Canvas]) {
        for (position, canvas) in canvases.iter().enumerate() {
            self.given_out.insert(canvas.id.clone());
            self.positions.extend(
                [key(canvas.public_id(), self.read), canvas.public_id().into(), canvas.id.clone()]
                    .map(|key| (key, position)),
            );
        }
    }

    /// Makes Canvases of a request's `items`. Also returns what each changed id has become.
    pub fn identify(
        &mut self,
        items: Vec<Value>,
        entries: &[Entry],
    ) -> Result<(Vec<Canvas>, HashMap<String, String>)> {
        let of_entries: HashSet<_> =
            entries.iter().filter_map(|entry| entry.canvas.as_ref()).map(CanvasName::key).collect();
        let (mut canvases, mut renamed, mut public_ids) =
            (Vec::with_capacity(items.len()), HashMap::new(), HashSet::new());
        for (position, mut json) in items.into_iter().enumerate() {
            let spelt = json["id"].as_str().map(String::from);
            let name =
                spelt.as_deref().map(|text| CanvasName::parse(text, self.read)).transpose()?;
            if let Some(CanvasName::Bare(id)) =
                name.as_ref().filter(|name| !of_entries.contains(name.key()))
            {
                return Fault::InvalidCanvasId.refuse(format!("items[{position}] has the id {id:?}, which is no URL and is in no entry of paintedResources"));
            }
            let asset = first_asset(&json, self.recognise);
            let properties = json.as_object_mut().expect("items are objects");
            let public = matches!(name, Some(CanvasName::Own(_)))
                .then(|| properties.shift_remove("publicId"))
                .flatten();
            let (id, public) = self.assign(
                name.as_ref(),
                spelt.as_deref(),
                public.as_ref().and_then(marks::text),
                asset.as_ref(),
            );
            if !public_ids.insert(public.clone())
                || name.is_some_and(|name| {
                    self.positions.insert(name.key().into(), position).is_some()
                })
            {
                return Fault::DuplicateCanvasId
                    .refuse(format!("items[{position}] has the id of an earlier Canvas"));
            }
            match properties.get_mut("id") {
                Some(held) => *held = public.as_str().into(),
                None => drop(properties.shift_insert(0, "id".into(), public.as_str().into())),
            }
            renamed.extend(spelt.filter(|spelt| *spelt != public).map(|spelt| (spelt, public)));
            canvases.push(Canvas { id, json });
        }
        self.keep(&canvases);
        canvases.iter_mut().for_each(|canvas| relink(&mut canvas.json, &renamed));
        Ok((canvases, renamed))
    }
}

/// The [`CanvasName::key`] of a stored id.
pub fn key(id: &str, read: Reader<'_>) -> String {
    CanvasName::parse(id, read).map_or_else(|_| id.into(), |name| name.key().into())
}

//! The assets in a request: those of its entries, and those that stand inline as bodies.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;

use serde_json::{Map, Value, json};
use vitrine_catalog::assets::{self, Dispatch, Expect, Submission};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_domain::asset::Asset;
use vitrine_domain::job::Lane;
use vitrine_domain::{AssetId, BatchId, CustomerId, SpaceId, near_miss, urls};
use vitrine_hydra::assets::input::ImageInput;
use vitrine_hydra::assets::submit::store_inline;
use vitrine_runtime::{Uploads, json};

use crate::document::entry::Entry;
use crate::document::envelope::is_label;
use crate::document::marks::{self, GENERATED};
use crate::document::merge::Mode;
use crate::document::{MAX_PAINTINGS, recipe, walk};
use crate::error::{Error, Fault, Result};
use crate::visit::Visit;

/// Stands for the Manifest's own Space until that is known. No real one has so high an id.
const OWN_SPACE: SpaceId = SpaceId(i32::MAX);
const NAMING: [&str; 6] = ["id", "@id", "space", "type", "@type", "customer"];

fn is_inline(value: &Value) -> bool {
    value["type"] == "vocab:Image" || value["@type"] == "vocab:Image"
}

fn holds_inline(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(holds_inline),
        Value::Object(properties) => is_inline(value) || properties.values().any(holds_inline),
        _ => false,
    }
}

/// An entry's other fields are ignored, which would publish an asset that was meant to be closed.
fn check_for_restrictions(entry: &Value) -> Result<()> {
    let mut names = entry.as_object().into_iter().flat_map(Map::keys);
    match names.find(|name| near_miss::meant(name, near_miss::OF_ASSETS).is_some()) {
        Some(name) => Fault::ValidationFailed.refuse(near_miss::misplaced(name, "its asset").0),
        None => Ok(()),
    }
}

fn settled(id: &AssetId, space: Option<SpaceId>) -> AssetId {
    AssetId { space: space.filter(|_| id.space == OWN_SPACE).unwrap_or(id.space), ..id.clone() }
}

/// The asset that a client names by a short id and perhaps a space, a full id, or a URL.
fn identify(
    customer: CustomerId,
    asset: &Map<String, Value>,
    default_space: SpaceId,
) -> Result<AssetId> {
    let text = |name| asset.get(name).and_then(Value::as_str).filter(|text| !text.is_empty());
    let name = text("id")
        .or(text("@id"))
        .ok_or_else(|| Fault::CouldNotRetrieveAssetId.because("an asset needs an id"))?;
    let space = match asset.get("space").unwrap_or(&Value::Null) {
        Value::Null => None,
        sent => match json::from_value::<i32>(sent.clone(), "space") {
            Ok(space @ 0..) => Some(SpaceId(space)).filter(|_| space > 0),
            _ => {
                return Fault::AssetError
                    .refuse(format!("the space of asset {name:?} must be a positive integer"));
            }
        },
    };
    let id = match urls::parse_asset(name).or_else(|| name.parse().ok()) {
        Some(id) => id,
        None => {
            let space = space.or_else(|| Some(urls::parse_asset(text("@id")?)?.space));
            AssetId::new(customer, space.unwrap_or(default_space), name)
                .map_err(|reason| Fault::AssetError.because(format!("asset {reason}")))?
        }
    };
    if id.customer != customer || space.is_some_and(|space| space != id.space) {
        return Fault::AssetError
            .refuse(format!("asset {id} is in another customer or space than the request says"));
    }
    Ok(id)
}

#[derive(Default)]
struct Definitions {
    /// Each asset once, with its fields and whether it is to be ingested again.
    all: Vec<(AssetId, Map<String, Value>, bool)>,
    positions: HashMap<AssetId, usize>,
}

impl Definitions {
    fn add(&mut self, customer: CustomerId, asset: Value, reingest: bool) -> Result<AssetId> {
        let mut fields = match asset {
            Value::Object(fields) => fields,
            Value::String(_) => Map::from_iter([("id".to_owned(), asset)]),
            _ => return Fault::AssetError.refuse("asset must be an object or a URL"),
        };
        let id = identify(customer, &fields, OWN_SPACE)?;
        fields.retain(|name, _| {
            !NAMING.contains(&name.as_str()) && !name.eq_ignore_ascii_case("manifests")
        });
        match self.positions.entry(id.clone()) {
            Slot::Vacant(slot) => {
                slot.insert(self.all.len());
                self.all.push((id.clone(), fields, reingest));
            }
            Slot::Occupied(slot) => {
                let (_, held, again) = &mut self.all[*slot.get()];
                *again |= reingest;
                if held.is_empty() {
                    *held = fields;
                } else if !fields.is_empty() && *held != fields {
                    return Fault::AssetsDoNotMatch.refuse(format!(
                        "asset {:?} is defined twice, in different ways",
                        id.name
                    ));
                }
            }
        }
        Ok(id)
    }
}

pub struct Intake {
    pub mode: Mode,
    entries: Vec<Entry>,
    /// By the number that stands in `items` for each.
    inline: Vec<Entry>,
    submissions: Vec<Submission>,
    reingests: Vec<bool>,
    _uploads: Uploads,
}

impl Intake {
    /// Stores any content that came with the request, since that must not happen under the lock.
    pub async fn read(
        visit: &Visit,
        items: Option<&mut Value>,
        sent: Option<Value>,
    ) -> Result<Self> {
        let sent = match sent {
            None | Some(Value::Null) => Vec::new(),
            Some(Value::Array(sent))
                if sent.len() <= MAX_PAINTINGS && sent.iter().all(Value::is_object) =>
            {
                sent
            }
            Some(_) => {
                return Fault::ValidationFailed.refuse(format!(
                    "paintedResources must be an array of at most {MAX_PAINTINGS} objects"
                ));
            }
        };
        let (customer, read, filling) =
            (visit.site.customer, visit.site.reader(), visit.filling(String::new()));
        let (mut definitions, mut entries, mut inline) =
            (Definitions::default(), Vec::with_capacity(sent.len()), Vec::new());
        for (number, sent) in sent.into_iter().enumerate() {
            let mut sent = marks::unmarked(sent, &filling)?;
            let mut entry = || {
                if !matches!(sent["reingest"], Value::Null | Value::Bool(_)) {
                    return Fault::ValidationFailed.refuse("reingest must be true or false");
                }
                check_for_restrictions(&sent)?;
                let mut entry = Entry::read(sent["canvasPainting"].take(), &read, &filling.canvas)?;
                let reingest = sent["reingest"] == true;
                entry.asset = Some(sent["asset"].take())
                    .filter(|asset| !asset.is_null())
                    .map(|asset| definitions.add(customer, asset, reingest))
                    .transpose()?;
                Ok(entry)
            };
            entries.push(entry().map_err(|error| match error {
                Error::Refused(fault, detail) => {
                    fault.because(format!("paintedResources[{number}]: {detail}"))
                }
                other => other,
            })?);
        }

        let (mut failure, canvases) =
            (None, items.and_then(Value::as_array_mut).map_or(&mut [][..], Vec::as_mut_slice));
        for annotation in canvases.iter_mut().flat_map(walk::annotations_mut) {
            walk::replace_members(&mut annotation["body"], &mut |member| {
                if !is_inline(&member) {
                    return vec![member];
                }
                let (mut asset, mut entry) =
                    (marks::unmarked(member, &filling).unwrap_or_default(), Entry::default());
                entry.label = asset
                    .as_object_mut()
                    .and_then(|fields| fields.shift_remove("label"))
                    .filter(|label| !label.is_null());
                if entry.label.as_ref().is_some_and(|label| !is_label(label)) {
                    failure = Some(
                        Fault::CannotValidateIIIF
                            .because("the label of an inline asset must be a language map"),
                    );
                }
                entry.asset = definitions
                    .add(customer, asset, false)
                    .map_err(|error| failure = Some(error))
                    .ok();
                inline.push(entry);
                vec![json!({ GENERATED: inline.len() - 1 })]
            });
        }
        failure.map_or(Ok(()), Err)?;
        if canvases.iter().any(holds_inline) {
            return Fault::CannotValidateIIIF.refuse("an inline asset must be the body of a Canvas's annotation with the motivation painting");
        }

        let (mut members, mut reingests) = (Vec::new(), Vec::new());
        for (id, fields, reingest) in definitions.all {
            let input: ImageInput = json::from_value(fields.into(), "asset").map_err(|reason| {
                Fault::AssetError.because(format!("asset {:?}: {reason}", id.name))
            })?;
            members.push(input.member(id));
            reingests.push(reingest);
        }
        let (uploads, submissions) =
            store_inline(&visit.call, members, Expect::Any).await.map_err(Error::Registration)?;
        Ok(Self {
            mode: Mode::Describe,
            entries,
            inline,
            submissions,
            reingests,
            _uploads: uploads,
        })
    }

    pub fn needs_space(&self) -> bool {
        self.submissions.iter().any(|submission| submission.id.space == OWN_SPACE)
    }

    /// Puts recipes in place of the inline assets, and returns the entries.
    pub fn place(
        &self,
        canvases: &mut [Value],
        space: Option<SpaceId>,
        services: &[String],
    ) -> Vec<Entry> {
        let settle = |entry: &Entry| {
            let mut entry = entry.clone();
            entry.asset = entry.asset.map(|id| settled(&id, space));
            entry
        };
        for canvas in canvases.iter_mut().filter(|_| !self.inline.is_empty()) {
            let (labels_body, mut labels) = (!canvas["label"].is_null(), Vec::new());
            for annotation in walk::annotations_mut(canvas) {
                walk::replace_members(&mut annotation["body"], &mut |member| {
                    let Some(number) = member[GENERATED].as_u64() else { return vec![member] };
                    let entry = settle(&self.inline[number as usize]);
                    labels.push(entry.label.clone());
                    Vec::from_iter(
                        entry
                            .recipe(services)
                            .map(|made| recipe::Recipe { labels_body, ..made }.body()),
                    )
                });
            }
            if let Some(label) = labels.iter().flatten().next().filter(|_| !labels_body) {
                canvas["label"] = label.clone();
            }
            if !labels.is_empty() {
                recipe::adopt(canvas, false);
            }
        }
        self.entries.iter().map(settle).collect()
    }

    /// Registers, as one batch, the assets that are not `known` or are to be ingested again.
    pub async fn register(
        &self,
        visit: &Visit,
        conn: &mut Conn,
        lock: &mut CustomerLock,
        space: Option<SpaceId>,
        known: &mut HashMap<AssetId, Asset>,
    ) -> Result<Option<BatchId>> {
        let mut wanted = HashMap::new();
        let mut submissions: Vec<Submission> = Vec::new();
        for (Submission { id, change }, &reingest) in self.submissions.iter().zip(&self.reingests) {
            let (id, mut change) = (settled(id, space), change.clone());
            match known.get(&id) {
                Some(_) if !reingest => continue,
                Some(asset) => {
                    change.media_type =
                        change.media_type.or_else(|| Some(asset.media_type.to_string()))
                }
                None => {}
            }
            // One asset can be named both with the Manifest's Space and without it.
            match wanted.insert(id.clone(), submissions.len()) {
                Some(earlier) if change.media_type.is_some() => {
                    submissions[earlier].change = change
                }
                Some(_) => {}
                None => submissions.push(Submission { id, change }),
            }
        }
        if submissions.is_empty() {
            return Ok(None);
        }
        let terms = visit.app.platform.settings.terms(lock.customer());
        let registered = assets::register(
            conn,
            lock,
            &terms,
            &submissions,
            Expect::Any,
            Dispatch::Batch(Lane::Standard),
        )
        .await;
        let (registered, batch) = registered
            .map_err(|error| Error::Registration(with_names(error, &submissions).into()))?;
        known.extend(
            registered
                .into_iter()
                .map(|registered| (registered.asset.id.clone(), registered.asset)),
        );
        Ok(batch.map(|batch| batch.id))
    }
}

/// The client never saw the batch, so its members are named and not numbered.
fn with_names(error: vitrine_catalog::Error, submissions: &[Submission]) -> vitrine_catalog::Error {
    let vitrine_catalog::Error::Invalid(reason) = &error else { return error };
    let mut parts = reason.0.split("member[");
    let mut named = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part
            .split_once(']')
            .and_then(|(index, rest)| Some((submissions.get(index.parse::<usize>().ok()?)?, rest)))
        {
            Some((submission, rest)) => named += &format!("asset {}{rest}", submission.id),
            None => named += &format!("member[{part}"),
        }
    }
    vitrine_domain::Invalid(named).into()
}

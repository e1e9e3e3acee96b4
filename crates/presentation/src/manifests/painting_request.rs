//! What a write asks to have painted, and the assets that it needs registered for that.
//!
//! An asset comes either in an entry of `paintedResources`, or *inline*: as a body of the type
//! `vocab:Image` in `items`.

use std::collections::HashMap;

use serde_json::{Map, Value, json};
use vitrine_catalog::assets::{self, Submission};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_document::canvas_name::UrlReader;
use vitrine_document::entry::Entry;
use vitrine_document::json::remove_property;
use vitrine_document::placeholders::{CanvasUrlForm, GENERATED, Substitutions};
use vitrine_document::validate::is_language_map;
use vitrine_document::{MAX_PAINTINGS, MergeMode, paintings, recipe};
use vitrine_domain::asset::Asset;
use vitrine_domain::job::Lane;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::{AssetId, BatchId, Invalid, SpaceId, near_miss};
use vitrine_registration::{Member, store_inline};
use vitrine_runtime::Uploads;
use vitrine_wire::asset_input::ImageInput;

use super::asset_definitions::{AssetDefinition, AssetDefinitions, OWN_SPACE, with_own_space};
use crate::context::Repository;
use crate::error::{Error, ErrorType, Result};

pub struct PaintingRequest {
    pub mode: MergeMode,
    entries: Vec<Entry>,
    /// One for each inline asset. Its index stands in `items` until the asset's recipe can be made.
    inline_entries: Vec<Entry>,
    assets: Vec<RequestedAsset>,
    /// The content that came with the request, which must be held until its assets are registered.
    _uploads: Uploads,
}

struct RequestedAsset {
    submission: Submission,
    reingest: bool,
}

impl PaintingRequest {
    /// Reads `paintedResources`, and takes the inline assets out of `items`. It also stores any content
    /// that came with them, so it must be called before the customer's lock is taken.
    pub async fn read(
        repo: &Repository,
        mode: MergeMode,
        items: Option<&mut Value>,
        painted_resources: Option<Value>,
    ) -> Result<Self> {
        let substitutions = repo.substitutions();
        let mut definitions = AssetDefinitions::new(repo.customer());
        let entries =
            read_entries(painted_resources, &repo.urls.reader(), &substitutions, &mut definitions)?;
        // `items` of any other shape is refused later, with the rest of the IIIF.
        let inline_entries = match items {
            Some(Value::Array(canvases)) => {
                take_inline_assets(canvases, &substitutions, &mut definitions)?
            }
            _ => Vec::new(),
        };

        let mut members = Vec::new();
        let mut reingests = Vec::new();
        for AssetDefinition { id, fields, reingest } in definitions.all {
            let input: ImageInput =
                vitrine_json::from_value(fields.into(), "asset").map_err(|reason| {
                    ErrorType::AssetError.error(format!("asset {:?}: {reason}", id.name))
                })?;
            members.push(Member::new(id, input));
            reingests.push(reingest);
        }
        let storing = store_inline(repo.platform(), repo.customer(), members, ExpectedAsset::Any);
        let (uploads, submissions) = storing.await.map_err(Error::Registration)?;
        let assets = submissions.into_iter().zip(reingests);
        let assets =
            assets.map(|(submission, reingest)| RequestedAsset { submission, reingest }).collect();
        Ok(Self { mode, entries, inline_entries, assets, _uploads: uploads })
    }

    /// Whether any asset belongs in the Manifest's own Space.
    pub fn needs_space(&self) -> bool {
        self.assets.iter().any(|asset| asset.submission.id.space == OWN_SPACE)
    }

    /// The entries of `paintedResources`, once the Manifest's own Space is known.
    pub fn entries(&self, own_space: Option<SpaceId>) -> Vec<Entry> {
        self.entries.iter().map(|entry| entry_in_space(entry, own_space)).collect()
    }

    /// Puts a recipe where each inline asset stood, once the Manifest's own Space is known.
    pub fn put_inline_recipes(
        &self,
        canvases: &mut [Value],
        own_space: Option<SpaceId>,
        image_services: &[String],
    ) {
        if self.inline_entries.is_empty() {
            return;
        }
        for canvas in canvases {
            let has_own_label = !canvas["label"].is_null();
            let mut has_inline_asset = false;
            let mut first_label = None;
            for annotation in paintings::annotations_mut(canvas) {
                paintings::replace_members(&mut annotation["body"], &mut |member| {
                    let Some(index) = member[GENERATED].as_u64() else { return vec![member] };
                    let entry = entry_in_space(&self.inline_entries[index as usize], own_space);
                    has_inline_asset = true;
                    if first_label.is_none() {
                        first_label = entry.label.clone();
                    }
                    let recipe = entry.recipe(image_services, has_own_label);
                    Vec::from_iter(recipe.map(|recipe| recipe.to_body()))
                });
            }
            // As with entries, a Canvas without a label takes that of its first asset.
            if !has_own_label && let Some(label) = first_label {
                canvas["label"] = label;
            }
            if has_inline_asset {
                recipe::add_canvas_placeholders(canvas, false);
            }
        }
    }

    /// Registers, as one batch, the assets that are new or are to be ingested again, and puts them in
    /// `known`. There is no batch if there are none.
    pub async fn register(
        &self,
        repo: &Repository,
        conn: &mut Conn,
        lock: &mut CustomerLock,
        own_space: Option<SpaceId>,
        known: &mut HashMap<AssetId, Asset>,
    ) -> Result<Option<BatchId>> {
        let submissions = self.submissions(own_space, known);
        if submissions.is_empty() {
            return Ok(None);
        }
        let customer_settings = repo.platform().settings.customer_settings(lock.customer());
        let dispatch = Dispatch::Batch(Lane::Standard);
        let outcome = assets::register(
            conn,
            lock,
            &customer_settings,
            &submissions,
            ExpectedAsset::Any,
            dispatch,
        )
        .await;
        let (registered, batch) =
            outcome.map_err(|error| registration_error(error, &submissions))?;
        for registered in registered {
            known.insert(registered.asset.id.clone(), registered.asset);
        }
        Ok(batch.map(|batch| batch.id))
    }

    fn submissions(
        &self,
        own_space: Option<SpaceId>,
        known: &HashMap<AssetId, Asset>,
    ) -> Vec<Submission> {
        let mut submissions: Vec<Submission> = Vec::new();
        let mut index_by_id = HashMap::new();
        for requested in &self.assets {
            let id = with_own_space(&requested.submission.id, own_space);
            let mut change = requested.submission.change.clone();
            if let Some(asset) = known.get(&id) {
                // A known asset is left alone, even if the entry gives it other fields.
                if !requested.reingest {
                    continue;
                }
                // So an entry can ask for a reingest with nothing but the asset's id.
                change.media_type.get_or_insert_with(|| asset.media_type.to_string());
            }
            // One asset can be named both with the Manifest's Space and without it.
            match index_by_id.insert(id.clone(), submissions.len()) {
                Some(earlier) if change.media_type.is_some() => {
                    submissions[earlier].change = change
                }
                Some(_) => {}
                None => submissions.push(Submission { id, change }),
            }
        }
        submissions
    }
}

fn entry_in_space(entry: &Entry, own_space: Option<SpaceId>) -> Entry {
    let mut entry = entry.clone();
    entry.asset = entry.asset.map(|id| with_own_space(&id, own_space));
    entry
}

fn read_entries(
    painted_resources: Option<Value>,
    read_url: UrlReader<'_>,
    substitutions: &Substitutions,
    definitions: &mut AssetDefinitions,
) -> Result<Vec<Entry>> {
    let sent = match painted_resources {
        None | Some(Value::Null) => Vec::new(),
        Some(Value::Array(sent))
            if sent.len() <= MAX_PAINTINGS && sent.iter().all(Value::is_object) =>
        {
            sent
        }
        Some(_) => {
            return ErrorType::ValidationFailed.refuse(format!(
                "paintedResources must be an array of at most {MAX_PAINTINGS} objects"
            ));
        }
    };
    let mut entries = Vec::with_capacity(sent.len());
    for (index, sent) in sent.into_iter().enumerate() {
        let sent = substitutions.apply_to_value(sent)?;
        match read_entry(sent, read_url, &substitutions.canvas_urls, definitions) {
            Ok(entry) => entries.push(entry),
            Err(Error::Refused(error_type, detail)) => {
                return error_type.refuse(format!("paintedResources[{index}]: {detail}"));
            }
            Err(other) => return Err(other),
        }
    }
    Ok(entries)
}

fn read_entry(
    mut sent: Value,
    read_url: UrlReader<'_>,
    canvas_urls: &CanvasUrlForm,
    definitions: &mut AssetDefinitions,
) -> Result<Entry> {
    let reingest = match sent["reingest"] {
        Value::Null => false,
        Value::Bool(reingest) => reingest,
        _ => return ErrorType::ValidationFailed.refuse("reingest must be true or false"),
    };
    // Ignoring `roles` beside the asset, instead of in it, would publish what was meant to be closed.
    let mut names = sent.as_object().into_iter().flat_map(Map::keys);
    if let Some(name) = names.find(|name| near_miss::meant(name, near_miss::OF_ASSETS).is_some()) {
        return Err(near_miss::misplaced(name, "its asset").into());
    }
    let mut entry =
        Entry::from_canvas_painting(sent["canvasPainting"].take(), read_url, canvas_urls)?;
    let asset = sent["asset"].take();
    if !asset.is_null() {
        entry.asset = Some(definitions.add(asset, reingest)?);
    }
    Ok(entry)
}

/// Returns an entry for each inline asset, and leaves that entry's index in the asset's place.
fn take_inline_assets(
    canvases: &mut [Value],
    substitutions: &Substitutions,
    definitions: &mut AssetDefinitions,
) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    // `replace_members` cannot be stopped, so an error waits until the end.
    let mut last_error = None;
    for annotation in canvases.iter_mut().flat_map(paintings::annotations_mut) {
        paintings::replace_members(&mut annotation["body"], &mut |member| {
            if !is_inline_asset(&member) {
                return vec![member];
            }
            let index = entries.len();
            let asset = substitutions.apply_to_value(member).unwrap_or_default();
            match read_inline_asset(asset, definitions) {
                Ok(entry) => entries.push(entry),
                Err(error) => last_error = Some(error),
            }
            vec![json!({ GENERATED: index })]
        });
    }
    if let Some(error) = last_error {
        return Err(error);
    }
    // Anywhere else it would be stored and served as it is, and never registered.
    if canvases.iter().any(contains_inline_asset) {
        return ErrorType::CannotValidateIIIF.refuse(
            "an inline asset must be the body of a Canvas's annotation with the motivation painting",
        );
    }
    Ok(entries)
}

fn read_inline_asset(mut asset: Value, definitions: &mut AssetDefinitions) -> Result<Entry> {
    let mut entry = Entry::default();
    // The label is the painting's. It is not one of the asset's fields.
    entry.label = remove_property(&mut asset, "label").filter(|label| !label.is_null());
    entry.asset = Some(definitions.add(asset, false)?);
    if entry.label.as_ref().is_some_and(|label| !is_language_map(label)) {
        return ErrorType::CannotValidateIIIF
            .refuse("the label of an inline asset must be a language map");
    }
    Ok(entry)
}

/// DLCS calls every asset an image, whatever its media type.
fn is_inline_asset(value: &Value) -> bool {
    value["type"] == "vocab:Image" || value["@type"] == "vocab:Image"
}

fn contains_inline_asset(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(contains_inline_asset),
        Value::Object(properties) => {
            is_inline_asset(value) || properties.values().any(contains_inline_asset)
        }
        _ => false,
    }
}

fn registration_error(error: vitrine_catalog::Error, submissions: &[Submission]) -> Error {
    let error = match error {
        vitrine_catalog::Error::Invalid(reason) => {
            Invalid(name_members(&reason.0, submissions)).into()
        }
        other => other,
    };
    Error::Registration(error.into())
}

/// Puts `asset {id}` for each `member[n]` in a refusal, since the client never saw the batch.
fn name_members(reason: &str, submissions: &[Submission]) -> String {
    let renamed = |after_bracket: &str| {
        let (index, rest) = after_bracket.split_once(']')?;
        let submission = submissions.get(index.parse::<usize>().ok()?)?;
        Some(format!("asset {}{rest}", submission.id))
    };
    let mut parts = reason.split("member[");
    let mut named = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        named += &renamed(part).unwrap_or_else(|| format!("member[{part}"));
    }
    named
}

#[cfg(test)]
mod tests {
    use vitrine_domain::CustomerId;

    use super::*;

    #[test]
    fn a_refusal_names_the_asset_and_not_its_place_in_the_batch() {
        let submission =
            Submission { id: "2/1/cover".parse().unwrap(), change: Default::default() };
        let named = name_members("member[0]: no origin; member[5]: other", &[submission]);
        assert_eq!(named, "asset 2/1/cover: no origin; member[5]: other");
    }

    #[test]
    fn an_inline_asset_must_be_the_body_of_a_painting() {
        for (motivation, expected) in [("painting", Some(1)), ("commenting", None)] {
            let annotation =
                json!({ "motivation": motivation, "body": { "id": "a", "type": "vocab:Image" } });
            let mut canvases = [json!({ "items": [{ "items": [annotation] }] })];
            let mut definitions = AssetDefinitions::new(CustomerId(2));
            let entries =
                take_inline_assets(&mut canvases, &Substitutions::default(), &mut definitions);
            assert_eq!(entries.ok().map(|entries| entries.len()), expected);
        }
    }
}

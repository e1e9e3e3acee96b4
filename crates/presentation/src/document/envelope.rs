//! The platform's own top-level properties: taken off a request, and put on the API view.

use serde_json::{Map, Value, json};
use vitrine_catalog::repository::Placed;
use vitrine_domain::repository::Class;
use vitrine_domain::{near_miss, urls};
use vitrine_iiif::{Version, object, presentation};

use super::Draft;
use super::marks::{self, Filling, GENERATED, OWN_ID};
use super::walk::{self, list};
use crate::error::{Fault, Result};
use crate::visit::Visit;

pub const CONTEXT: &str = presentation::context(Version::V3);
pub const API_CONTEXT: &str = "http://tbc.org/iiif-repository/1/context.json";
pub const STORAGE: &str = "storage-collection";
pub const PUBLIC: &str = "public-iiif";
pub const PRIVATE: &str = "private-iiif";
const HIERARCHICAL: &str = "api-hierarchical";
const READ_ONLY: [&str; 15] = [
    "publicId",
    "flatId",
    "slug",
    "parent",
    "created",
    "createdBy",
    "modified",
    "modifiedBy",
    "totals",
    "totalItems",
    "view",
    "ingesting",
    "space",
    "assets",
    "queue",
];

/// What a body says about which resource it is.
pub struct Stated {
    pub class: Option<Class>,
    pub id: Option<String>,
    pub public_id: Option<String>,
    pub parent: Option<String>,
    pub slug: Option<String>,
}

impl Stated {
    pub fn read(body: &Map<String, Value>, filling: &Filling) -> Result<Self> {
        let is_version_2 = |context: &Value| {
            context.as_str().is_some_and(|url| url.contains("iiif.io/api/presentation/2"))
        };
        if body.get("@context").is_some_and(|contexts| list(contexts).iter().any(is_version_2))
            || body.get("@type").and_then(Value::as_str).is_some_and(|kind| kind.starts_with("sc:"))
        {
            return Fault::CannotValidateIIIF
                .refuse("this is Presentation 2; only Presentation 3 is stored");
        }
        let text = |name: &str| match marks::unmarked(
            body.get(name).cloned().unwrap_or_default(),
            filling,
        )? {
            Value::Null => Ok(None),
            Value::String(text) => Ok(Some(text)),
            _ => Fault::CannotDeserialize.refuse(format!("{name} must be a string")),
        };
        let class = match text("type")?.as_deref() {
            None => None,
            Some("Manifest") => Some(Class::Manifest),
            Some("Collection") => Some(Class::Collection),
            Some(_) => {
                return Fault::CannotValidateIIIF.refuse("type must be Manifest or Collection");
            }
        };
        let url = |name| text(name).map(|url| url.filter(|url| !url.is_empty()));
        Ok(Self {
            class,
            id: url("id")?,
            public_id: url("publicId")?,
            parent: url("parent")?,
            slug: text("slug")?,
        })
    }
}

/// The whole body that a PATCH stands for.
pub fn patched(
    before: &Draft,
    behavior: &[String],
    patch: Map<String, Value>,
) -> Map<String, Value> {
    let mut body = before.document.clone();
    body["items"] = json!([]);
    body.extend(before.extras.clone());
    if !behavior.is_empty() {
        body.insert("behavior".into(), behavior.into());
    }
    for (name, value) in patch {
        if value.is_null() {
            body.shift_remove(&name)
        } else {
            body.insert(name, value)
        };
    }
    body
}

pub fn is_platform_behavior(word: &Value) -> bool {
    [STORAGE, PUBLIC, PRIVATE].iter().any(|ours| word == ours)
}

pub fn is_label(value: &Value) -> bool {
    let texts = |values: &Value| {
        values
            .as_array()
            .is_some_and(|values| values.iter().all(|value| marks::text(value).is_some()))
    };
    value.as_object().is_some_and(|map| map.values().all(texts))
}

/// Takes the members that are `ours` out of a list. What is left gets the form that it had `before`,
/// if it is the same.
pub fn withdraw(
    document: &mut Map<String, Value>,
    name: &str,
    before: Option<&Draft>,
    ours: impl Fn(&Value) -> bool,
) {
    let Some(held) = document.get(name).filter(|held| list(held).iter().any(&ours)) else { return };
    let rest: Vec<_> = list(held).iter().filter(|member| !ours(member)).cloned().collect();
    match before.and_then(|before| before.document.get(name)).filter(|was| list(was) == rest) {
        Some(was) => document[name] = was.clone(),
        None if rest.is_empty() => drop(document.shift_remove(name)),
        None if name == "@context" && rest.len() == 1 => document[name] = rest[0].clone(),
        None => document[name] = rest.into(),
    }
}

/// Adds the members that a list lacks, at its start or its end.
pub fn supply(document: &mut Map<String, Value>, name: &str, members: Vec<Value>, at_start: bool) {
    let mut held = document.get(name).map_or(&[][..], list).to_vec();
    let same = |a: &Value, b: &Value| {
        a == b || name == "services" && a.get("id").is_some_and(|id| *id == b["id"])
    };
    let new: Vec<_> = members
        .into_iter()
        .filter(|member| !held.iter().any(|there| same(there, member)))
        .collect();
    if !new.is_empty() {
        let at = if at_start { 0 } else { held.len() };
        held.splice(at..at, new);
        document.insert(name.into(), held.into());
    }
}

pub struct Opened {
    pub draft: Draft,
    /// With the platform's own.
    pub behavior: Vec<String>,
    pub items: Vec<Value>,
}

/// Refuses a misspelt `behavior: ["private-iiif"]`, which would leave the resource public.
fn check_privacy_is_understood(body: &Map<String, Value>, behavior: &[String]) -> Result<()> {
    let means_private = |word: &str| {
        near_miss::resembles(word, PRIVATE) || word.trim().eq_ignore_ascii_case("private")
    };
    if behavior.iter().any(|word| word == PRIVATE) {
        return Ok(());
    }
    if let Some(word) = behavior.iter().find(|word| means_private(word)) {
        return Fault::ValidationFailed.refuse(near_miss::refusal(word, PRIVATE).0);
    }
    for (name, value) in body.iter().filter(|(name, _)| near_miss::resembles(name, "behavior")) {
        if list(value).iter().filter_map(Value::as_str).any(means_private) {
            return Fault::ValidationFailed.refuse(near_miss::refusal(name, "behavior").0);
        }
    }
    Ok(())
}

/// Validates a body, and takes off it all that is not the client's own IIIF.
pub fn open(mut body: Map<String, Value>, class: Class, before: Option<&Draft>) -> Result<Opened> {
    body.retain(|name, value| {
        !(READ_ONLY.contains(&name.as_str())
            || value.is_null() && matches!(name.as_str(), "@context" | "label" | "behavior"))
    });
    if body.get("label").is_some_and(|label| !is_label(label)) {
        return Fault::CannotValidateIIIF
            .refuse(r#"label must be a language map, such as {"en": ["A title"]}"#);
    }
    let words = |list: &Value| {
        list.as_array()?.iter().map(|word| marks::text(word).map(String::from)).collect()
    };
    let behavior: Vec<String> = body
        .get("behavior")
        .map_or(Some(Vec::new()), words)
        .ok_or_else(|| Fault::CannotValidateIIIF.because("behavior must be an array of strings"))?;
    check_privacy_is_understood(&body, &behavior)?;
    let items = match body.insert("items".into(), GENERATED.into()) {
        None | Some(Value::Null) => Vec::new(),
        Some(Value::Array(items)) if items.iter().all(Value::is_object) => items,
        Some(_) => return Fault::CannotValidateIIIF.refuse("items must be an array of objects"),
    };
    if class == Class::Manifest {
        walk::check_canvases(&items)?;
    }

    let echoed: &[&str] =
        if class == Class::Manifest { &["pipeline"] } else { &["tags", "itemsOrder"] };
    let extras: Map<_, _> = echoed
        .iter()
        .filter_map(|name| body.shift_remove_entry(*name))
        .filter(|(_, value)| !value.is_null())
        .collect();
    if extras.get("tags").is_some_and(|tags| marks::text(tags).is_none())
        || extras.get("itemsOrder").is_some_and(|order| !order.is_i64())
    {
        return Fault::ValidationFailed
            .refuse("tags must be one string, and itemsOrder an integer");
    }
    withdraw(&mut body, "behavior", before, is_platform_behavior);
    withdraw(&mut body, "seeAlso", before, |link| {
        link["profile"] == PUBLIC || link["profile"] == HIERARCHICAL
    });
    withdraw(&mut body, "@context", before, |context| context == API_CONTEXT);

    let contexts = body.get("@context").map_or(&[][..], list);
    if contexts.last().is_none_or(|last| last != CONTEXT) {
        let others: Vec<_> =
            contexts.iter().filter(|context| *context != CONTEXT).cloned().collect();
        let ensured = if others.is_empty() {
            CONTEXT.into()
        } else {
            [others, vec![CONTEXT.into()]].concat().into()
        };
        body.shift_insert(0, "@context".into(), ensured);
    }
    for (place, name, value) in [(1, "id", OWN_ID), (2, "type", class.iiif_type())] {
        match body.get_mut(name) {
            Some(held) => *held = value.into(),
            None => drop(body.shift_insert(place, name.into(), value.into())),
        }
    }
    Ok(Opened { draft: Draft { document: body, extras, canvases: Vec::new() }, behavior, items })
}

/// What the API view adds to every resource.
pub struct Dress {
    properties: Map<String, Value>,
    behavior: Vec<String>,
    see_also: Vec<Value>,
}

impl Dress {
    pub fn of(visit: &Visit, placed: &Placed) -> Self {
        let (site, resource) = (&visit.site, &placed.resource);
        let user = |name| format!("{}/users/{}", visit.app.platform.urls.api, urls::encode(name));
        let time = |time: vitrine_domain::Timestamp| time.format("%Y-%m-%dT%H:%M:%SZ").to_string();
        let properties = json!({
            "publicId": placed.public_url(site),
            "flatId": resource.id,
            "slug": resource.parent.map(|_| &resource.slug),
            "parent": placed.ancestors.last().map(|parent| site.flat_url(Class::Collection, &parent.id)),
            "created": time(resource.created),
            "createdBy": user(&resource.created_by),
            "modified": time(resource.modified),
            "modifiedBy": user(&resource.modified_by),
        });
        let link = |id: String, profile| object! { "id": id, "type": resource.class().iiif_type(), "label": resource.label(), "profile": profile };
        let public = (!resource.private).then(|| link(placed.public_url(site), PUBLIC));
        Self {
            properties: properties.as_object().cloned().unwrap_or_default(),
            behavior: resource.behavior.clone(),
            see_also: public
                .into_iter()
                .chain([link(site.hierarchical_url(&placed.path()), HIERARCHICAL)])
                .collect(),
        }
    }

    pub fn put_on(self, document: &mut Map<String, Value>, extras: &Map<String, Value>) {
        supply(document, "@context", vec![API_CONTEXT.into()], true);
        supply(document, "seeAlso", self.see_also, false);
        if !self.behavior.is_empty() {
            document.insert("behavior".into(), self.behavior.into());
        }
        let after_type =
            document.keys().position(|name| name == "type").map_or(0, |place| place + 1);
        for (place, (name, value)) in
            (after_type..).zip(self.properties.into_iter().chain(extras.clone()))
        {
            document.shift_insert(place, name, value);
        }
    }
}

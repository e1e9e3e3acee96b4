//! Gathers the assets that a write to a Manifest mentions. One asset may be mentioned many times, and
//! is *defined* by the mentions that give it fields, such as an `origin`.

use std::collections::HashMap;

use serde_json::{Map, Value};
use vitrine_domain::{AssetId, CustomerId, SpaceId, urls};

use crate::error::{ErrorType, Result};

/// Stands for the Manifest's own Space until that is known. No real one has so high an id.
pub const OWN_SPACE: SpaceId = SpaceId(i32::MAX);
/// The properties that say which asset is meant, and define nothing about it.
const IDENTIFYING: [&str; 6] = ["id", "@id", "space", "type", "@type", "customer"];

pub struct AssetDefinition {
    pub id: AssetId,
    pub fields: Map<String, Value>,
    /// Whether any mention asks for it to be ingested again.
    pub reingest: bool,
}

pub struct AssetDefinitions {
    customer: CustomerId,
    /// Each asset once, in the order of first mention.
    pub all: Vec<AssetDefinition>,
    index_by_id: HashMap<AssetId, usize>,
}

impl AssetDefinitions {
    pub fn new(customer: CustomerId) -> Self {
        Self { customer, all: Vec::new(), index_by_id: HashMap::new() }
    }

    /// Notes one mention, and returns the asset's id, whose space may be [`OWN_SPACE`].
    pub fn add(&mut self, asset: Value, reingest: bool) -> Result<AssetId> {
        let mut fields = match asset {
            Value::Object(fields) => fields,
            Value::String(_) => Map::from_iter([("id".to_owned(), asset)]),
            _ => return ErrorType::AssetError.refuse("asset must be an object or a URL"),
        };
        let id = identify(self.customer, &fields)?;
        // An asset's `manifests` follows from what paints it, and cannot be set through an entry.
        fields.retain(|name, _| {
            !IDENTIFYING.contains(&name.as_str()) && !name.eq_ignore_ascii_case("manifests")
        });
        let Some(&index) = self.index_by_id.get(&id) else {
            self.index_by_id.insert(id.clone(), self.all.len());
            self.all.push(AssetDefinition { id: id.clone(), fields, reingest });
            return Ok(id);
        };
        let earlier = &mut self.all[index];
        earlier.reingest |= reingest;
        if earlier.fields.is_empty() {
            earlier.fields = fields;
        } else if !fields.is_empty() && earlier.fields != fields {
            return ErrorType::AssetsDoNotMatch
                .refuse(format!("asset {:?} is defined twice, in different ways", id.name));
        }
        Ok(id)
    }
}

/// The id with the Manifest's real Space in place of [`OWN_SPACE`].
pub fn with_own_space(id: &AssetId, own_space: Option<SpaceId>) -> AssetId {
    match own_space {
        Some(space) if id.space == OWN_SPACE => AssetId { space, ..id.clone() },
        _ => id.clone(),
    }
}

/// The asset that a client names by a URL, a full id, or a short id and perhaps a space.
fn identify(customer: CustomerId, asset: &Map<String, Value>) -> Result<AssetId> {
    let text = |name| asset.get(name).and_then(Value::as_str).filter(|text| !text.is_empty());
    let Some(name) = text("id").or(text("@id")) else {
        return ErrorType::CouldNotRetrieveAssetId.refuse("an asset needs an id");
    };
    let named_space = read_space(asset, name)?;
    let id = match urls::parse_asset(name).or_else(|| name.parse().ok()) {
        Some(id) => id,
        None => {
            // An asset as the API shows it has a short `id`, and its URL in `@id`.
            let space_in_url = || Some(urls::parse_asset(text("@id")?)?.space);
            let space = named_space.or_else(space_in_url).unwrap_or(OWN_SPACE);
            AssetId::new(customer, space, name)
                .map_err(|reason| ErrorType::AssetError.error(format!("asset {reason}")))?
        }
    };
    if id.customer != customer || named_space.is_some_and(|space| space != id.space) {
        return ErrorType::AssetError
            .refuse(format!("asset {id} is in another customer or space than the request says"));
    }
    Ok(id)
}

/// An asset's `space`. Zero counts as none.
fn read_space(asset: &Map<String, Value>, name: &str) -> Result<Option<SpaceId>> {
    let Some(sent) = asset.get("space").filter(|sent| !sent.is_null()) else { return Ok(None) };
    match vitrine_json::from_value::<i32>(sent.clone(), "space") {
        Ok(0) => Ok(None),
        Ok(space @ 1..) => Ok(Some(SpaceId(space))),
        _ => ErrorType::AssetError
            .refuse(format!("the space of asset {name:?} must be a positive integer")),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::error::Error;

    #[test]
    fn an_asset_is_in_the_space_that_it_names_or_else_in_the_manifests() {
        let url = "https://api.example/customers/2/spaces/5/images/a";
        for (asset, expected) in [
            (json!({ "id": "a" }), Some("2/9/a")),
            (json!({ "id": "a", "space": 0 }), Some("2/9/a")),
            (json!({ "id": "a", "space": 5 }), Some("2/5/a")),
            (json!({ "id": "a", "@id": url }), Some("2/5/a")),
            (json!(url), Some("2/5/a")),
            (json!({ "id": "a", "space": -1 }), None),
            (json!({ "id": url, "space": 6 }), None),
            (json!("3/5/a"), None),
        ] {
            let id = AssetDefinitions::new(CustomerId(2)).add(asset.clone(), false).ok();
            let id = id.map(|id| with_own_space(&id, Some(SpaceId(9))).to_string());
            assert_eq!(id.as_deref(), expected, "{asset}");
        }
    }

    #[test]
    fn an_asset_may_be_mentioned_often_but_defined_in_one_way_only() {
        let mut definitions = AssetDefinitions::new(CustomerId(2));
        definitions.add(json!({ "id": "a" }), true).unwrap();
        definitions.add(json!({ "id": "a", "origin": "one" }), false).unwrap();
        assert!(
            matches!(&definitions.all[..], [only] if only.reingest && only.fields["origin"] == "one")
        );

        let redefined = definitions.add(json!({ "id": "a", "origin": "two" }), false);
        assert!(matches!(redefined, Err(Error::Refused(ErrorType::AssetsDoNotMatch, _))));
    }
}

//! What the API view adds to every resource, whether it is a Manifest or a Collection.
//!
//! The *API view* is the form that editors get, with credentials and `X-IIIF-CS-Show-Extras: All`.

use serde_json::{Map, Value, json};
use vitrine_domain::Timestamp;
use vitrine_domain::repository::Class;
use vitrine_iiif::object;

use crate::lists;
use crate::vocabulary::{API_CONTEXT, API_HIERARCHICAL, PUBLIC_IIIF};

pub struct ApiViewProperties {
    pub class: Class,
    pub label: Value,
    /// Every behavior, including the platform's own.
    pub behavior: Vec<String>,
    pub is_private: bool,
    pub flat_id: String,
    /// The root has none.
    pub slug: Option<String>,
    /// The parent's flat URL. The root has none.
    pub parent_url: Option<String>,
    pub public_url: String,
    pub hierarchical_url: String,
    pub created: Timestamp,
    /// The URL of the user.
    pub created_by: String,
    pub modified: Timestamp,
    /// The URL of the user.
    pub modified_by: String,
}

impl ApiViewProperties {
    /// Adds these properties, and then the draft's `extras`, straight after the document's `type`.
    pub fn add_to(self, document: &mut Map<String, Value>, extras: &Map<String, Value>) {
        lists::add_missing(document, "@context", vec![API_CONTEXT.into()]);
        lists::add_missing(document, "seeAlso", self.see_also());
        // This replaces the draft's list, which has only the client's own behaviors.
        if !self.behavior.is_empty() {
            document.insert("behavior".into(), self.behavior.into());
        }
        let to_the_second = |time: Timestamp| time.format("%Y-%m-%dT%H:%M:%SZ").to_string();
        let own = [
            ("publicId", json!(self.public_url)),
            ("flatId", json!(self.flat_id)),
            ("slug", json!(self.slug)),
            ("parent", json!(self.parent_url)),
            ("created", json!(to_the_second(self.created))),
            ("createdBy", json!(self.created_by)),
            ("modified", json!(to_the_second(self.modified))),
            ("modifiedBy", json!(self.modified_by)),
        ];
        let own = own.into_iter().map(|(name, value)| (name.to_owned(), value));
        let after_type = document.keys().position(|name| name == "type").map_or(0, |at| at + 1);
        for (index, (name, value)) in (after_type..).zip(own.chain(extras.clone())) {
            document.shift_insert(index, name, value);
        }
    }

    fn see_also(&self) -> Vec<Value> {
        let link = |url: &str, profile: &str| {
            object! {
                "id": url,
                "type": self.class.iiif_type(),
                "label": self.label.clone(),
                "profile": profile,
            }
        };
        let mut links = Vec::new();
        if !self.is_private {
            links.push(link(&self.public_url, PUBLIC_IIIF));
        }
        links.push(link(&self.hierarchical_url, API_HIERARCHICAL));
        links
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::object;

    #[test]
    fn the_properties_follow_type_and_a_private_resource_has_no_public_link() {
        let properties = ApiViewProperties {
            class: Class::Collection,
            label: Value::Null,
            behavior: Vec::new(),
            is_private: true,
            flat_id: "root".into(),
            slug: None,
            parent_url: None,
            public_url: "public".into(),
            hierarchical_url: "path".into(),
            created: Timestamp::default(),
            created_by: "user".into(),
            modified: Timestamp::default(),
            modified_by: "user".into(),
        };
        let mut document = object(json!({ "@context": "iiif", "type": "Collection", "items": [] }));

        properties.add_to(&mut document, &object(json!({ "tags": "t" })));

        let expected = json!({
            "@context": [API_CONTEXT, "iiif"], "type": "Collection",
            "publicId": "public", "flatId": "root", "slug": null, "parent": null,
            "created": "1970-01-01T00:00:00Z", "createdBy": "user",
            "modified": "1970-01-01T00:00:00Z", "modifiedBy": "user",
            "tags": "t", "items": [],
            "seeAlso": [{ "id": "path", "type": "Collection", "profile": "api-hierarchical" }],
        });
        assert_eq!(json!(document).to_string(), expected.to_string());
    }
}

//! Lists, in the shape that the Hydra vocabulary gives them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vitrine_domain::Invalid;

use crate::resource::Resource;

pub type Collection<T> = Resource<Members<T>>;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "{T}Collection")]
pub struct Members<T> {
    // On all pages together.
    pub total_items: i64,
    pub page_size: i64,
    pub member: Vec<Resource<T>>,
    // The links to other pages. A list that fits on one has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub view: Option<Resource<View>>,
}

impl<T> Members<T> {
    /// A list that comes whole, with no pages.
    pub fn whole(member: Vec<Resource<T>>) -> Self {
        let count = member.len() as i64;
        Self { total_items: count, page_size: count, member, view: None }
    }

    pub fn at(self, url: String) -> Collection<T> {
        Resource::new(url, "Collection", self)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct View {
    pub page: i64,
    pub page_size: i64,
    pub total_pages: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last: Option<String>,
}

/// A collection sent as input.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{T}List")]
pub struct Submitted<T> {
    pub member: Option<Vec<T>>,
}

impl<T> From<Option<Vec<T>>> for Submitted<T> {
    fn from(member: Option<Vec<T>>) -> Self {
        Self { member }
    }
}

impl<T> Submitted<T> {
    /// The members, if there are from `least` to `most` of them.
    pub fn members(self, least: usize, most: usize) -> Result<Vec<T>, Invalid> {
        let members = self.member.ok_or_else(|| Invalid::new("member is required"))?;
        let count = members.len();
        if !(least..=most).contains(&count) {
            return Err(Invalid(format!("member has {count} entries; it needs 1 to {most}")));
        }
        Ok(members)
    }
}

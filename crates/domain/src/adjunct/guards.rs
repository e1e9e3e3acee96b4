//! Who may fetch an adjunct. A *guard* is a list of roles of which a caller needs one.

use serde::{Deserialize, Serialize};

use super::{Adjunct, Kind};
use crate::asset::Asset;
use crate::role;

/// What content goes on being served under while other content is awaited.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Superseded {
    /// How the content came here.
    pub kind: Kind,
    /// Whether the asset's guard has applied to it.
    pub needs_asset_roles: bool,
    /// What its own earlier guards have in common, if it had any.
    pub roles: Option<Vec<String>>,
}

impl Superseded {
    /// For the content of `adjunct`, which a write is about to replace.
    pub(super) fn of(adjunct: &Adjunct) -> Option<Self> {
        let earlier = adjunct.content.as_ref()?.superseded.as_ref();
        let own = adjunct.roles.clone().filter(|roles| !roles.is_empty());
        let roles = match (earlier.and_then(|earlier| earlier.roles.clone()), own) {
            (Some(earlier), Some(own)) => Some(role::common(&earlier, &own)),
            (earlier, own) => earlier.or(own),
        };
        let needed_asset_roles = earlier.is_some_and(|earlier| earlier.needs_asset_roles);
        Some(Self {
            kind: adjunct.content_kind()?.clone(),
            needs_asset_roles: adjunct.roles.is_none() || needed_asset_roles,
            roles,
        })
    }
}

impl Adjunct {
    /// The first of [`Self::guards`], leaving aside the adjunct that it was made from.
    pub fn guard<'a>(&'a self, asset: &'a Asset) -> Option<&'a [String]> {
        self.guards(asset, &[]).first().copied()
    }

    /// Every guard that a caller must pass: its own or the asset's, those of content that awaits
    /// its replacement, and those of what it was made from. `siblings` are adjuncts of the same
    /// asset, and must include the one that [`Self::source_id`] names.
    pub fn guards<'a>(&'a self, asset: &'a Asset, siblings: &'a [Self]) -> Vec<&'a [String]> {
        if self.is_external() {
            return Vec::new();
        }
        let mut guards = Vec::new();
        match &self.roles {
            Some(own) if own.is_empty() => {}
            Some(own) => guards.push(own.as_slice()),
            None => guards.extend(asset.guard()),
        }
        if let Some(earlier) = self.content.as_ref().and_then(|content| content.superseded.as_ref())
        {
            guards.extend(earlier.roles.as_deref());
            guards.extend(asset.guard().filter(|_| earlier.needs_asset_roles));
        }
        if self.reads_alto() {
            let source_id = self.source_id();
            let source = siblings.iter().find(|sibling| source_id.as_deref() == Some(&sibling.id));
            guards.extend(source.into_iter().flat_map(|source| source.guards(asset, &[])));
        } else if matches!(self.kind, Kind::Generated(_)) {
            guards.extend(asset.guard());
        }
        guards.dedup();
        guards
    }
}

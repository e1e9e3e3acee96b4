//! Who may fetch an adjunct. A *guard* is a list of roles of which a caller needs one.

use super::{Adjunct, AdjunctKind, Superseded};
use crate::asset::Asset;
use crate::role;

impl Superseded {
    /// For the content of `adjunct`, which a write is about to replace.
    pub(super) fn of(adjunct: &Adjunct) -> Option<Self> {
        let earlier = adjunct.content.as_ref()?.superseded.as_ref();
        let own = adjunct.roles.clone().filter(|roles| !roles.is_empty());
        // Several writes can come before any new content does. Each can only narrow the roles.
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
    /// Every guard that a caller must pass: its own or the asset's, those of content that awaits
    /// its replacement, and those of what it was made from. `siblings` are adjuncts of the same
    /// asset, and must include the one that [`Self::source_id`] names.
    pub fn guards<'a>(&'a self, asset: &'a Asset, siblings: &'a [Self]) -> Vec<&'a [String]> {
        if self.is_external() {
            return Vec::new();
        }
        let mut guards = Vec::new();
        match &self.roles {
            // An empty list opens the adjunct, even on a restricted asset.
            Some(own) if own.is_empty() => {}
            Some(own) => guards.push(own.as_slice()),
            None => guards.extend(asset.guard()),
        }
        // The content may be older than the roles above, which were meant for its replacement.
        if let Some(earlier) = self.content.as_ref().and_then(|content| content.superseded.as_ref())
        {
            guards.extend(earlier.roles.as_deref());
            guards.extend(asset.guard().filter(|_| earlier.needs_asset_roles));
        }
        // What is generated repeats its source, so it is no more open than that source.
        if self.reads_alto() {
            let source_id = self.source_id();
            let source = siblings.iter().find(|sibling| source_id.as_deref() == Some(&sibling.id));
            guards.extend(source.into_iter().flat_map(|source| source.guards(asset, &[])));
        } else if matches!(self.kind, AdjunctKind::Generated(_)) {
            guards.extend(asset.guard());
        }
        guards.dedup();
        guards
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adjunct::Pipeline;
    use crate::fixtures::{adjunct, image};

    #[test]
    fn an_adjunct_has_its_own_roles_or_the_assets_and_a_generated_one_has_both() {
        let asset = Asset { roles: vec!["staff".into()], ..image() };
        let ocr = AdjunctKind::Generated(Pipeline::Ocr);
        let reader = || Some(vec!["reader".to_owned()]);
        for (kind, roles, expected) in [
            (AdjunctKind::Uploaded, None, &["staff"][..]),
            (AdjunctKind::Uploaded, Some(Vec::new()), &[]),
            (AdjunctKind::Uploaded, reader(), &["reader"]),
            (ocr, reader(), &["reader", "staff"]),
            (AdjunctKind::External("https://example.org/".into()), reader(), &[]),
        ] {
            let adjunct = Adjunct { kind, roles, ..adjunct("text") };
            assert_eq!(adjunct.guards(&asset, &[]).concat(), expected, "{adjunct:?}");
        }
    }
}

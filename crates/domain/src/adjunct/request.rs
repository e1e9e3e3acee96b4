//! The rules of a request that writes one adjunct or several: all of its changes apply, or none.

use std::collections::HashMap;

use super::{Adjunct, AdjunctChange};
use crate::asset::Asset;
use crate::{AssetId, Invalid, Problems, RejectedWrite, Timestamp};

/// The most adjuncts on one asset.
pub const MAX_PER_ASSET: usize = 1000;

/// How a request writes its adjuncts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdjunctWriteMode {
    /// Each must be new.
    Create,
    /// Each may exist.
    Replace,
    /// Each may exist, and together they are one new batch.
    Batch,
}

/// One adjunct as it is stored, and as a request leaves it.
#[derive(Debug)]
pub struct AdjunctWrite<'a> {
    pub before: Option<&'a Adjunct>,
    pub after: Adjunct,
}

/// What `changes` make of their adjuncts. `owners` are those of their assets that exist, and
/// `existing` has the adjuncts of those assets.
pub fn plan_writes<'a>(
    changes: &[AdjunctChange],
    mode: AdjunctWriteMode,
    owners: &[Asset],
    existing: &'a HashMap<AssetId, Vec<Adjunct>>,
    now: Timestamp,
) -> Result<Vec<AdjunctWrite<'a>>, RejectedWrite> {
    let mut problems = Problems::default();
    let mut writes: Vec<AdjunctWrite<'a>> = Vec::with_capacity(changes.len());
    for (index, change) in changes.iter().enumerate() {
        let siblings = existing.get(&change.asset).map_or(&[][..], Vec::as_slice);
        let before = siblings.iter().find(|sibling| sibling.id == change.id);
        let added = writes
            .iter()
            .filter(|write| write.before.is_none() && write.after.asset == change.asset)
            .count();
        let has_owner = owners.iter().any(|owner| owner.id == change.asset);
        let is_repeated = changes[..index]
            .iter()
            .any(|earlier| earlier.asset == change.asset && earlier.id == change.id);

        // A batch names its assets in its body, so a missing one is a fault of that member. Any
        // other request names one asset in its URL.
        let written = if mode == AdjunctWriteMode::Batch && !has_owner {
            Err(Invalid(format!("there is no asset {}", change.asset)))
        } else if owners.is_empty() {
            return Err(RejectedWrite::NotFound("asset"));
        } else if mode == AdjunctWriteMode::Create && before.is_some() {
            let conflict = format!("there is already an adjunct {}", change.id);
            return Err(RejectedWrite::Conflict(conflict));
        } else if is_repeated {
            Err(Invalid(format!("{} is listed more than once", change.id)))
        } else if before.is_none() && siblings.len() + added >= MAX_PER_ASSET {
            Err(Invalid(format!("an asset has at most {MAX_PER_ASSET} adjuncts")))
        } else {
            change.apply(before, now)
        };
        let written = if changes.len() == 1 {
            problems.keep(written)
        } else {
            problems.keep_member(index, written)
        };
        writes.extend(written.map(|after| AdjunctWrite { before, after }));
    }
    problems.finish()?;
    Ok(writes)
}

#[cfg(test)]
mod tests {
    use super::AdjunctWriteMode::{Batch, Create, Replace};
    use super::*;
    use crate::fixtures::{NOW, adjunct, adjunct_change, asset_id, image};

    #[test]
    fn a_request_is_refused_for_a_missing_asset_a_taken_id_a_repeat_or_a_full_asset() {
        let owner = [image()];
        let stored = (1..MAX_PER_ASSET).map(|number| adjunct(&number.to_string())).collect();
        let existing = HashMap::from([(asset_id(), stored)]);
        for (ids, mode, owners, refusal) in [
            (&["1", "new"][..], Replace, &owner[..], None),
            (&["new"], Replace, &[], Some("there is no such asset")),
            (&["new"], Batch, &[], Some("there is no asset 2/1/page")),
            (&["1"], Create, &owner, Some("there is already an adjunct 1")),
            (&["1", "1"], Batch, &owner, Some("member[1]: 1 is listed more than once")),
            (&["a", "b"], Create, &owner, Some("member[1]: an asset has at most 1000 adjuncts")),
        ] {
            let changes: Vec<_> = ids.iter().map(|id| adjunct_change(id)).collect();
            let planned = plan_writes(&changes, mode, owners, &existing, NOW);
            assert_eq!(planned.err().map(|error| error.to_string()).as_deref(), refusal);
        }
    }
}

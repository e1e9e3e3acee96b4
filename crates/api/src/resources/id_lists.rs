//! What the requests that read or delete by id have in common: lists of asset ids, and `deleteFrom`.

use schemars::JsonSchema;
use serde::Deserialize;
use vitrine_domain::{AssetId, CustomerId, Invalid, Problems};
use vitrine_registration::check_distinct;

/// DLCS's choice of which caches a deletion also clears. It is ignored: every deletion clears ours,
/// and calls the CDN's purge URL if one is set.
#[derive(Deserialize, JsonSchema)]
pub struct DeleteFrom {
    #[serde(rename = "deleteFrom")]
    _places: Option<String>,
}

/// Reads `customer/space/id`, which must name one of this customer's assets.
pub fn own_id(customer: CustomerId, text: &str) -> Result<AssetId, Invalid> {
    let id: AssetId = text.parse()?;
    if id.customer != customer {
        return Err(Invalid(format!("{id} belongs to another customer")));
    }
    Ok(id)
}

/// The same for each member of a list. Notes those that are wrong or repeated.
pub fn own_ids<'a>(
    customer: CustomerId,
    texts: impl Iterator<Item = &'a str>,
    problems: &mut Problems,
) -> Vec<AssetId> {
    let mut ids = Vec::new();
    for (index, text) in texts.enumerate() {
        ids.extend(problems.keep_member(index, own_id(customer, text)));
    }
    check_distinct(&ids, problems);
    ids
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_foreign_or_repeated_id_is_reported() {
        let mut problems = Problems::default();
        own_ids(CustomerId(2), ["2/1/a", "3/1/a", "2/1/a"].into_iter(), &mut problems);
        assert_eq!(
            problems.finish().unwrap_err().0,
            "member[1]: 3/1/a belongs to another customer; 2/1/a is listed more than once"
        );
    }
}

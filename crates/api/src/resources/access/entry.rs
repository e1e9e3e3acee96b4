//! What roles, auth services and role providers have in common, so that one set of handlers serves
//! all three.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use vitrine_catalog::secrets::Vault;
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::{CustomerId, Invalid, urls};
use vitrine_rest::ApiResult;

/// An entry in one of the three lists. It is implemented on the entry's wire type.
pub trait Entry: Serialize + JsonSchema + Sized + 'static {
    type Stored: Clone;
    type Input: DeserializeOwned + JsonSchema + 'static;
    /// The list's segment in URLs.
    const LIST: &'static str;
    const TYPE_NAME: &'static str;
    /// What errors call an entry.
    const NOUN: &'static str;

    fn list(rules: &mut AccessRules) -> &mut BTreeMap<String, Self::Stored>;

    /// The id in the input, or the one that a new entry gets without it.
    fn id(input: &Self::Input, is_new: bool) -> Option<String>;

    /// Checks the input. `before` is the entry that it replaces.
    fn to_stored(
        input: Self::Input,
        before: Option<&Self::Stored>,
        context: &Context,
    ) -> ApiResult<Self::Stored>;

    fn from_stored(customer_url: &str, id: &str, stored: Self::Stored) -> Self;

    /// Words for an entry of another list that links to this one, and so keeps it from deletion.
    fn linked_from(rules: &AccessRules, id: &str) -> Option<String>;
}

/// What an input is checked against.
pub struct Context<'a> {
    pub customer: CustomerId,
    pub rules: &'a AccessRules,
    pub vault: &'a Vault,
}

pub fn url_of<E: Entry>(customer_url: &str, id: &str) -> String {
    format!("{customer_url}/{}/{}", E::LIST, urls::encode(id))
}

/// The id of the entry in `known` that the link in `field` names, by its URL or by that id.
pub fn resolve<E: Entry>(
    customer: CustomerId,
    field: &str,
    link: Option<String>,
    known: &BTreeMap<String, E::Stored>,
) -> Result<Option<String>, Invalid> {
    let Some(link) = link.filter(|link| !link.is_empty()) else { return Ok(None) };
    let id = match urls::match_tail(&link, &format!("customers/*/{}/*", E::LIST)) {
        Some([owner, id]) if owner == customer.to_string() => id,
        _ => link.clone(),
    };
    if !known.contains_key(&id) {
        return Err(Invalid(format!("{field} {link:?} is not one of this customer's {}", E::LIST)));
    }
    Ok(Some(id))
}

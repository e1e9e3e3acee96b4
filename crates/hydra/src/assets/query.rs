//! Lists of assets: their filters, their order and their pages.

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use vitrine_catalog::Paged;
use vitrine_catalog::assets::{self, AssetFilter, AssetOrder, SortField};
use vitrine_domain::{Invalid, SpaceId, Timestamp, policy};
use vitrine_runtime::json::{self, OneOrMany};

use super::body::Image;
use crate::prelude::*;
use crate::shapes::ordering;

pub const PARAMETERS: &[&str] = &[
    "page",
    "pageSize",
    "q",
    "string1",
    "string2",
    "string3",
    "number1",
    "number2",
    "number3",
    "manifests",
    "orderBy",
    "orderByDescending",
    "include",
];

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Q {
    string1: OneOrMany<String>,
    string2: OneOrMany<String>,
    string3: OneOrMany<String>,
    number1: OneOrMany<i32>,
    number2: OneOrMany<i32>,
    number3: OneOrMany<i32>,
    manifests: OneOrMany<String>,
    tags: OneOrMany<String>,
    roles: OneOrMany<String>,
    id: OneOrMany<String>,
    space: Option<i32>,
    policy: Option<String>,
    finished_before: Option<String>,
    text: Option<String>,
    failed: Option<bool>,
}

/// A time without a zone is in UTC.
fn time(text: &str) -> Result<Timestamp, Invalid> {
    let zoned = DateTime::parse_from_rfc3339(text).map(|time| time.to_utc());
    let naive = || {
        text.parse::<NaiveDateTime>()
            .or_else(|_| text.parse::<NaiveDate>().map(Into::into))
            .map(|time| time.and_utc())
    };
    let parsed = zoned
        .or_else(|_| naive())
        .ok()
        .filter(|time| (1..=9999).contains(&chrono::Datelike::year(time)));
    parsed.ok_or_else(|| Invalid(format!("finishedBefore {text:?} is not an ISO 8601 time")))
}

fn filter(call: &Call) -> ApiResult<AssetFilter> {
    let q: Q = match call.query("q") {
        None => Q::default(),
        Some(text) => {
            let mut value = json::parse(text, "q")?;
            if let Some(conditions) = value.as_object_mut() {
                conditions.retain(|_, value| {
                    value != "" && value.as_array().is_none_or(|values| !values.is_empty())
                });
            }
            json::from_value(value, "q")?
        }
    };
    let texts = |OneOrMany(values): OneOrMany<String>| {
        values.into_iter().filter(|value| !value.is_empty()).collect::<Vec<_>>()
    };
    let string =
        |name, values| call.query(name).map_or_else(|| texts(values), |value| vec![value.into()]);
    let number = |name, OneOrMany(values)| {
        call.query(name)
            .and_then(|value| value.trim().parse().ok())
            .map_or(values, |value| vec![value])
    };
    let listed = call
        .query("manifests")
        .map(|list| OneOrMany(list.split(',').map(|id| id.trim().into()).collect()));
    let policy = q.policy.map(|url| match policy::parse_url(&url) {
        Some((customer, channel, name)) if call.customer().is_ok_and(|own| own == customer) => {
            Ok((channel, name))
        }
        _ => Err(Invalid(format!(
            "policy {url:?} is not the URL of one of this customer's policies"
        ))),
    });
    Ok(AssetFilter {
        space: q.space.map(SpaceId),
        names: texts(q.id),
        strings: [
            string("string1", q.string1),
            string("string2", q.string2),
            string("string3", q.string3),
        ],
        numbers: [
            number("number1", q.number1),
            number("number2", q.number2),
            number("number3", q.number3),
        ],
        manifests: texts(listed.unwrap_or(q.manifests)),
        tags: texts(q.tags),
        roles: texts(q.roles),
        policy: policy.transpose()?,
        finished_before: q.finished_before.as_deref().map(time).transpose()?,
        text: q.text,
        failed: q.failed,
        ..AssetFilter::default()
    })
}

fn order(call: &Call) -> Result<AssetOrder, Invalid> {
    let (name, descending) = ordering(call).unwrap_or(("created", false));
    match SortField::NAMED.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        Some(&(_, field)) => Ok(AssetOrder { field, descending }),
        None => {
            let names: Vec<_> = SortField::NAMED.iter().map(|(name, _)| *name).collect();
            Err(Invalid(format!(
                "assets cannot be ordered by {name:?}; the fields are {}",
                names.join(", ")
            )))
        }
    }
}

/// The page that the request asks for, of the assets that `scope` leaves.
pub async fn page(
    call: &Call,
    scope: impl FnOnce(&mut AssetFilter),
) -> ApiResult<Collection<Image>> {
    let (mut filter, order, paging) = (filter(call)?, order(call)?, Paging::of(call));
    scope(&mut filter);
    let page =
        assets::list(&mut *call.conn().await?, call.customer()?, &filter, order, paging.window())
            .await?;
    Ok(paging.collection(
        call,
        Paged { items: Image::members(call, page.items).await?, total: page.total },
    ))
}

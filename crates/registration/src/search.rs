//! Lists of assets: their filters, their order and their pages.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};
use schemars::JsonSchema;
use serde::Deserialize;
use vitrine_catalog::assets::{self, AssetFilter, AssetOrder, SortField};
use vitrine_catalog::{Paged, adjuncts};
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::{CustomerId, Invalid, SpaceId, Timestamp, policy};
use vitrine_json::OneOrMany;
use vitrine_rest::{ApiError, ApiResult, Describe, Operation, Page, Paging, Query, SortOrder};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::adjunct::Adjunct;
use vitrine_wire::asset::{Adjuncts, Image};
use vitrine_wire::bulk::AssetConditions;

/// Extracts every query parameter of a list of assets.
pub struct AssetSearch {
    pub paging: Paging,
    pub query: AssetQuery,
    pub order: SortOrder,
    pub include: Include,
}

impl AssetSearch {
    /// The page that was asked for. `narrow` adds the route's own conditions, such as its space.
    pub async fn run(
        self,
        platform: &Platform,
        customer: CustomerId,
        narrow: impl FnOnce(&mut AssetFilter),
    ) -> ApiResult<Page<Image>> {
        let mut filter = self.query.filter(customer)?;
        narrow(&mut filter);
        let order = asset_order(&self.order)?;
        let mut conn = platform.database.get_for(customer).await?;
        let found = assets::list(&mut conn, customer, &filter, order, self.paging.window()).await?;
        // Including the adjuncts takes a connection of its own.
        drop(conn);
        let items = self.include.resources(platform, customer, found.items).await?;
        Ok(self.paging.page(Paged { items, total: found.total }))
    }

    fn of(request: &HttpRequest, payload: &mut Payload) -> ApiResult<Self> {
        let paging = Paging::from_request(request, payload).into_inner()?;
        let Query(query) = Query::from_request(request, payload).into_inner()?;
        let Query(order) = Query::from_request(request, payload).into_inner()?;
        let Query(include) = Query::from_request(request, payload).into_inner()?;
        Ok(Self { paging, query, order, include })
    }
}

impl FromRequest for AssetSearch {
    type Error = ApiError;
    type Future = Ready<ApiResult<Self>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        ready(Self::of(request, payload))
    }
}

impl Describe for AssetSearch {
    fn describe(operation: &mut Operation) {
        Paging::describe(operation);
        Query::<AssetQuery>::describe(operation);
        Query::<SortOrder>::describe(operation);
        Query::<Include>::describe(operation);
    }
}

/// The query parameters that filter assets. Each of the others replaces its namesake in `q`.
#[derive(Default, Deserialize, JsonSchema)]
pub struct AssetQuery {
    /// [`AssetConditions`], as JSON.
    q: Option<String>,
    string1: Option<String>,
    string2: Option<String>,
    string3: Option<String>,
    number1: Option<String>,
    number2: Option<String>,
    number3: Option<String>,
    /// Comma-separated.
    manifests: Option<String>,
}

impl AssetQuery {
    fn filter(self, customer: CustomerId) -> ApiResult<AssetFilter> {
        let q = self.q.as_deref().map(parse_conditions).transpose()?.unwrap_or_default();
        let manifests = match self.manifests {
            Some(list) => OneOrMany(list.split(',').map(|id| id.trim().into()).collect()),
            None => q.manifests,
        };
        Ok(AssetFilter {
            space: q.space.map(SpaceId),
            names: non_empty(q.id),
            strings: [
                strings(self.string1, q.string1),
                strings(self.string2, q.string2),
                strings(self.string3, q.string3),
            ],
            numbers: [
                numbers(self.number1, q.number1),
                numbers(self.number2, q.number2),
                numbers(self.number3, q.number3),
            ],
            manifests: non_empty(manifests),
            tags: non_empty(q.tags),
            roles: non_empty(q.roles),
            policy: q.policy.map(|url| own_policy(customer, &url)).transpose()?,
            finished_before: q.finished_before.as_deref().map(parse_time).transpose()?,
            text: q.text,
            failed: q.failed,
            ..AssetFilter::default()
        })
    }
}

fn parse_conditions(json: &str) -> ApiResult<AssetConditions> {
    let mut value = vitrine_json::parse(json, "q")?;
    // An empty value is no condition, whatever type its property has.
    if let Some(conditions) = value.as_object_mut() {
        conditions.retain(|_, value| value != "" && !value.as_array().is_some_and(Vec::is_empty));
    }
    Ok(vitrine_json::from_value(value, "q")?)
}

fn non_empty(OneOrMany(values): OneOrMany<String>) -> Vec<String> {
    values.into_iter().filter(|value| !value.is_empty()).collect()
}

fn strings(parameter: Option<String>, in_q: OneOrMany<String>) -> Vec<String> {
    match parameter {
        Some(value) => vec![value],
        None => non_empty(in_q),
    }
}

fn numbers(parameter: Option<String>, in_q: OneOrMany<i32>) -> Vec<i32> {
    match parameter.and_then(|text| text.trim().parse().ok()) {
        Some(value) => vec![value],
        None => in_q.0,
    }
}

fn own_policy(customer: CustomerId, url: &str) -> Result<(Channel, String), Invalid> {
    match policy::parse_url(url) {
        Some((owner, channel, name)) if owner == customer => Ok((channel, name)),
        _ => Err(Invalid(format!(
            "policy {url:?} is not the URL of one of this customer's policies"
        ))),
    }
}

/// A time without a zone is in UTC, and a date alone is its midnight.
fn parse_time(text: &str) -> Result<Timestamp, Invalid> {
    let time = DateTime::parse_from_rfc3339(text)
        .map(|zoned| zoned.naive_utc())
        .or_else(|_| text.parse::<NaiveDateTime>())
        .or_else(|_| text.parse::<NaiveDate>().map(Into::into));
    match time {
        // chrono reads years that PostgreSQL would refuse.
        Ok(time) if (1..=9999).contains(&time.year()) => Ok(time.and_utc()),
        _ => Err(Invalid(format!("finishedBefore {text:?} is not an ISO 8601 time"))),
    }
}

fn asset_order(order: &SortOrder) -> Result<AssetOrder, Invalid> {
    let name = order.field().unwrap_or("created");
    let known = SortField::NAMED.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let Some(&(_, field)) = known else {
        let names: Vec<_> = SortField::NAMED.iter().map(|(name, _)| *name).collect();
        let names = names.join(", ");
        return Err(Invalid(format!(
            "assets cannot be ordered by {name:?}; the fields are {names}"
        )));
    };
    Ok(AssetOrder { field, descending: order.is_descending() })
}

/// The query parameter that puts each asset's adjuncts in place of the link to them.
#[derive(Deserialize, JsonSchema)]
pub struct Include {
    include: Option<String>,
}

impl Include {
    fn has_adjuncts(&self) -> bool {
        let mut words = self.include.iter().flat_map(|list| list.split(','));
        words.any(|word| word.trim().eq_ignore_ascii_case("adjuncts"))
    }

    /// The assets as members of a list.
    pub async fn resources(
        &self,
        platform: &Platform,
        customer: CustomerId,
        assets: Vec<Asset>,
    ) -> ApiResult<Vec<Resource<Image>>> {
        let urls = &platform.urls;
        if !self.has_adjuncts() {
            return Ok(assets.into_iter().map(|asset| Image::resource(urls, asset)).collect());
        }
        let ids: Vec<_> = assets.iter().map(|asset| asset.id.clone()).collect();
        let mut conn = platform.database.get_for(customer).await?;
        let mut by_asset = adjuncts::of_assets(&mut conn, customer, &ids).await?;
        let with_adjuncts = |asset: Asset| {
            let own = by_asset.remove(&asset.id).unwrap_or_default();
            let own = own.into_iter().map(|adjunct| Adjunct::resource(urls, adjunct));
            let mut resource = Image::resource(urls, asset);
            resource.fields.adjuncts = Adjuncts::Included(own.collect());
            resource
        };
        Ok(assets.into_iter().map(with_adjuncts).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameter_replaces_the_same_condition_in_q() {
        let query = AssetQuery {
            q: Some(r#"{"string1": "a", "string2": ["b", ""], "number1": 4, "space": ""}"#.into()),
            string1: Some("c".into()),
            number1: Some("not a number".into()),
            ..AssetQuery::default()
        };
        let filter = query.filter(CustomerId(2)).unwrap();
        assert_eq!(filter.strings, [vec!["c"], vec!["b"], vec![]]);
        assert_eq!(filter.numbers[0], [4]);
        assert_eq!(filter.space, None);
    }

    #[test]
    fn a_time_may_lack_its_zone_or_its_hour() {
        for text in ["2024-03-01T01:00:00+01:00", "2024-03-01T00:00:00", "2024-03-01"] {
            assert_eq!(parse_time(text).unwrap().to_rfc3339(), "2024-03-01T00:00:00+00:00");
        }
        assert!(parse_time("+12024-03-01").is_err());
    }

    #[test]
    fn another_customers_policy_is_refused() {
        let url = "https://api.example.org/customers/3/deliveryChannelPolicies/thumbs/small";
        assert_eq!(own_policy(CustomerId(3), url).unwrap(), (Channel::Thumbs, "small".into()));
        assert!(own_policy(CustomerId(2), url).is_err());
    }
}

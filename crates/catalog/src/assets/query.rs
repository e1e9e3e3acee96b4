//! Searching a customer's assets.

use diesel::dsl::{exists, sql};
use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Bool, Integer, Jsonb, Text, Timestamptz};
use diesel_async::RunQueryDsl;
use futures_util::TryStreamExt;
use vitrine_domain::asset::Asset;
use vitrine_domain::channel::Channel;
use vitrine_domain::named_query::{Field, MAX_MATCHES, Query};
use vitrine_domain::{AssetId, BatchId, CustomerId, Invalid, SpaceId, Timestamp};

use super::AssetRow;
use crate::schema::{assets, batch_assets, spaces};
use crate::snapshot::in_snapshot;
use crate::{Conn, Paged, Result, Window, usage};

/// Conditions that must all hold. A list matches any of its values, and an empty one is no
/// condition.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AssetFilter {
    pub space: Option<SpaceId>,
    pub names: Vec<String>,
    pub strings: [Vec<String>; 3],
    pub numbers: [Vec<i32>; 3],
    pub manifests: Vec<String>,
    pub tags: Vec<String>,
    pub roles: Vec<String>,
    /// The asset's latest batch.
    pub batches: Vec<BatchId>,
    /// Any batch that the asset was ever in.
    pub submitted_in: Option<BatchId>,
    pub policy: Option<(Channel, String)>,
    /// With `policy`: the outputs were built from other entries than these.
    pub built_without: Option<Vec<String>>,
    pub finished_before: Option<Timestamp>,
    pub failed: Option<bool>,
    /// Part of the id or of one of the three strings, in any case.
    pub text: Option<String>,
}

/// Defines [`SortField`] from one list of each field's variant, API name and column.
macro_rules! sort_fields {
    ($($variant:ident $name:literal $expression:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum SortField {
            $($variant,)*
        }

        impl SortField {
            /// Each field under the name that the API gives it.
            pub const NAMED: &[(&str, Self)] = &[$(($name, Self::$variant),)*];

            fn append<'a, T>(
                self,
                query: assets::BoxedQuery<'a, Pg, T>,
                descending: bool,
            ) -> assets::BoxedQuery<'a, Pg, T> {
                match (self, descending) {
                    $((Self::$variant, false) => query.then_order_by($expression.asc()),
                    (Self::$variant, true) => query.then_order_by($expression.desc()),)*
                }
            }
        }
    };
}

sort_fields! {
    Id "id" assets::name,
    Space "space" assets::space_id,
    Created "created" assets::created,
    Finished "finished" assets::finished,
    Origin "origin" assets::origin,
    MediaType "mediaType" assets::media_type,
    Family "family" assets::family,
    Batch "batch" assets::batch_id,
    Ingesting "ingesting" assets::finished.is_null(),
    Error "error" assets::error,
    Width "width" assets::width,
    Height "height" assets::height,
    Duration "duration" assets::duration,
    MaxWidth "maxWidth" assets::max_width,
    OpenFullMax "openFullMax" assets::open_full_max,
    OpenMaxWidth "openMaxWidth" assets::open_max_width,
    MaxUnauthorised "maxUnauthorised" assets::max_unauthorised,
    String1 "string1" assets::string1,
    String2 "string2" assets::string2,
    String3 "string3" assets::string3,
    Number1 "number1" assets::number1,
    Number2 "number2" assets::number2,
    Number3 "number3" assets::number3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AssetOrder {
    pub field: SortField,
    pub descending: bool,
}

type Keys<'a> = assets::BoxedQuery<'a, Pg, (Integer, Text)>;

impl AssetFilter {
    /// The assets on a policy whose outputs were not built from its present `entries`.
    pub fn outdated(channel: Channel, policy: &str, entries: Vec<String>) -> Self {
        Self {
            policy: Some((channel, policy.into())),
            built_without: Some(entries),
            ..Self::default()
        }
    }

    pub(super) fn select(&self, customer: CustomerId) -> assets::BoxedQuery<'_, Pg> {
        let mut query = assets::table.filter(assets::customer_id.eq(customer.0)).into_boxed();
        macro_rules! any_of {
            ($($values:expr => $column:ident $test:ident,)*) => {
                $(if !$values.is_empty() {
                    query = query.filter(assets::$column.$test(&$values));
                })*
            };
        }
        any_of! {
            self.names => name eq_any,
            self.strings[0] => string1 eq_any,
            self.strings[1] => string2 eq_any,
            self.strings[2] => string3 eq_any,
            self.numbers[0] => number1 eq_any,
            self.numbers[1] => number2 eq_any,
            self.numbers[2] => number3 eq_any,
            self.tags => tags overlaps_with,
            self.roles => roles overlaps_with,
        }
        if !self.manifests.is_empty() {
            // This is the index's own condition, which the planner cannot infer.
            let is_indexed = sql::<Bool>("manifests <> '{}'");
            query =
                query.filter(assets::manifests.overlaps_with(&self.manifests)).filter(is_indexed);
        }
        if !self.batches.is_empty() {
            let batches: Vec<_> = self.batches.iter().map(|batch| batch.0).collect();
            query = query.filter(assets::batch_id.eq_any(batches));
        }
        if let Some(space) = self.space {
            query = query.filter(assets::space_id.eq(space.0));
        }
        if let Some(batch) = self.submitted_in {
            let same_asset = batch_assets::customer_id
                .eq(assets::customer_id)
                .and(batch_assets::space_id.eq(assets::space_id))
                .and(batch_assets::name.eq(assets::name));
            query = query.filter(exists(
                batch_assets::table.filter(batch_assets::batch_id.eq(batch.0).and(same_asset)),
            ));
        }
        if let Some((channel, name)) = &self.policy {
            query = match channel {
                Channel::File => query.filter(assets::file_policy.eq(name)),
                Channel::Av => query.filter(assets::av_policy.eq(name)),
                Channel::Image => query.filter(assets::image_policy.eq(name)),
                Channel::Thumbs => query.filter(assets::thumbs_policy.eq(name)),
            };
            if let Some(entries) = &self.built_without {
                // Only these two channels have policies with entries.
                let differs_from = if *channel == Channel::Av {
                    "outputs->'avPolicy' <> "
                } else {
                    "outputs->'thumbsPolicy' <> "
                };
                let entries = serde_json::Value::from(entries.clone());
                query = query.filter(sql::<Bool>(differs_from).bind::<Jsonb, _>(entries));
            }
        }
        if let Some(time) = self.finished_before {
            // A failed ingest moves `finished` on, and leaves the older outputs in service.
            let serves_older = sql::<Bool>("(error <> '' AND (outputs->>'built')::timestamptz < ")
                .bind::<Timestamptz, _>(time)
                .sql(")");
            query = query.filter(assets::finished.lt(time).or(serves_older));
        }
        if let Some(failed) = self.failed {
            query = query.filter(assets::error.ne("").eq(failed));
        }
        if let Some(text) = &self.text {
            // A line break keeps a match from spanning two fields. The columns' own collation
            // would lower only ASCII.
            let haystack = "strpos(lower(concat_ws(chr(10), name, string1, string2, string3) \
                            COLLATE \"default\"), lower(";
            query = query.filter(sql::<Bool>(haystack).bind::<Text, _>(text).sql(")) > 0"));
        }
        query
    }

    fn keys(&self, customer: CustomerId) -> Keys<'_> {
        self.select(customer).select((assets::space_id, assets::name))
    }
}

async fn load_ids(conn: &mut Conn, customer: CustomerId, query: Keys<'_>) -> Result<Vec<AssetId>> {
    let keys: Vec<(i32, String)> = query.load(conn).await?;
    Ok(keys
        .into_iter()
        .map(|(space, name)| AssetId { customer, space: SpaceId(space), name })
        .collect())
}

pub async fn count(conn: &mut Conn, customer: CustomerId, filter: &AssetFilter) -> Result<i64> {
    // A whole customer or space has a running total, which saves counting its rows.
    if *filter == (AssetFilter { space: filter.space, ..AssetFilter::default() }) {
        return match usage::get(conn, customer, filter.space).await {
            Err(crate::Error::NotFound(_)) => Ok(0),
            Err(error) => Err(error),
            Ok((usage, _updated)) => Ok(usage.assets),
        };
    }
    Ok(filter.select(customer).count().get_result(conn).await?)
}

/// One page of the matches, and their total.
pub async fn list(
    conn: &mut Conn,
    customer: CustomerId,
    filter: &AssetFilter,
    order: AssetOrder,
    window: Window,
) -> Result<Paged<Asset>> {
    // The offsets are worked out from the total, so all three queries must see the same rows.
    in_snapshot(conn, async |conn| {
        let total = count(conn, customer, filter).await?;
        let limit = window.limit.min(total - window.offset);
        if limit <= 0 {
            return Ok(Paged { items: Vec::new(), total });
        }
        // The offset is walked over keys alone, which an index can supply, and from whichever end
        // is nearer.
        let beyond = total - window.offset - limit;
        let backwards = beyond < window.offset;
        let mut query = filter.keys(customer).offset(beyond.min(window.offset)).limit(limit);
        // The key breaks ties, so that no asset is on two pages.
        for field in [order.field, SortField::Space, SortField::Id] {
            query = field.append(query, order.descending != backwards);
        }
        let mut ids = load_ids(conn, customer, query).await?;
        if backwards {
            ids.reverse();
        }
        let items = super::get_many(conn, customer, &ids).await?;
        Ok(Paged { items, total })
    })
    .await
}

/// The first `limit` matches past `after`, in id order.
pub async fn ids_after(
    conn: &mut Conn,
    customer: CustomerId,
    filter: &AssetFilter,
    after: Option<&AssetId>,
    limit: i64,
) -> Result<Vec<AssetId>> {
    let mut query = filter.keys(customer).order((assets::space_id, assets::name)).limit(limit);
    if let Some(last) = after {
        let past = sql::<Bool>("(space_id, name) > (")
            .bind::<Integer, _>(last.space.0)
            .sql(", ")
            .bind::<Text, _>(&last.name)
            .sql(")");
        query = query.filter(past);
    }
    load_ids(conn, customer, query).await
}

/// All that a named query matches, in its order.
pub async fn matching(conn: &mut Conn, customer: CustomerId, query: &Query) -> Result<Vec<Asset>> {
    let found = matching_within(conn, customer, query, MAX_MATCHES).await?;
    let too_many = || format!("the query matches more than {MAX_MATCHES} assets or pages");
    Ok(found.ok_or_else(|| Invalid(too_many()))?)
}

/// Like [`matching`], but `None` if the assets have more than `max_pages` between them. An asset
/// without pages counts as one.
pub async fn matching_within(
    conn: &mut Conn,
    customer: CustomerId,
    query: &Query,
    max_pages: usize,
) -> Result<Option<Vec<Asset>>> {
    let mut filter = AssetFilter {
        space: query.space,
        strings: query.strings.clone().map(Vec::from_iter),
        numbers: query.numbers.map(Vec::from_iter),
        batches: query.batches.clone(),
        manifests: query.manifests.clone(),
        ..AssetFilter::default()
    };
    if let Some(name) = &query.space_name {
        let named =
            spaces::table.filter(spaces::customer_id.eq(customer.0).and(spaces::name.eq(name)));
        let space = named.select(spaces::id).first(conn).await.optional()?;
        let Some(space) = space else { return Ok(Some(Vec::new())) };
        filter.space = Some(SpaceId(space));
    }
    let mut select = filter.select(customer);
    for &(field, descending) in &query.order {
        select = sort_field(field).append(select, descending);
    }
    for tie_breaker in [SortField::Space, SortField::Id] {
        select = tie_breaker.append(select, false);
    }
    // Each asset counts as at least one page, so one row more shows that there are too many.
    let select = select.limit(max_pages as i64 + 1).select(AssetRow::as_select());
    // A row is several times the size of its asset, so they are not all held at once.
    let rows = select.load_stream::<AssetRow>(conn).await?;
    let mut rows = std::pin::pin!(rows);
    let mut found = Vec::new();
    let mut pages = 0;
    while let Some(row) = rows.try_next().await? {
        let asset = row.into_asset()?;
        pages += asset.pages().len().max(1);
        if pages > max_pages {
            return Ok(None);
        }
        found.push(asset);
    }
    Ok(Some(found))
}

fn sort_field(field: Field) -> SortField {
    match field {
        Field::String(index) => [SortField::String1, SortField::String2, SortField::String3][index],
        Field::Number(index) => [SortField::Number1, SortField::Number2, SortField::Number3][index],
    }
}

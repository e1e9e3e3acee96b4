//! Runs named queries, for Manifests, lists of ids, PDFs and zips.
//!
//! A *named query* is a template, stored under a name, that selects and orders a customer's assets.
//! A URL gives the name and the template's arguments. Anyone may run one, and it may match a great
//! many assets, so the memory for results is shared out between customers.

use std::sync::LazyLock;

use vitrine_catalog::{Database, assets, named_queries};
use vitrine_domain::CustomerId;
use vitrine_domain::asset::Asset;
use vitrine_domain::named_query::Query;
use vitrine_runtime::fair::{FairShare, Share};

use crate::error::{Error, Result};
use crate::request::DeliveryRequest;
use crate::route::QueryAddress;

/// Counts the pages of the results that are in memory, each of which takes some kilobytes.
static PAGES_IN_MEMORY: LazyLock<FairShare<CustomerId>> =
    LazyLock::new(|| FairShare::new(8000, 4000));
/// A query with more pages than this runs alone, apart from the reserve.
const SMALL_QUERY_PAGES: usize = 2000;

/// Assets that have been read into memory.
pub struct LoadedAssets {
    pub assets: Vec<Asset>,
    /// To be kept for as long as the assets, or what is made from them.
    pub memory_share: Share<CustomerId>,
}

impl LoadedAssets {
    /// Waits until there is room for the pages of one asset.
    pub async fn of_one(asset: Asset) -> Self {
        let pages = asset.pages().len() as u64;
        let memory_share = PAGES_IN_MEMORY.take(asset.id.customer, pages).await;
        Self { assets: vec![asset], memory_share }
    }
}

/// Finds the customer and its template, and fills in the URL's arguments.
pub async fn resolve(
    request: &mut DeliveryRequest<'_>,
    address: QueryAddress<'_>,
) -> Result<(CustomerId, Query)> {
    let customer = request.app.asset_cache.customer_id(address.customer).await?;
    request.mark_as_named_query(customer);
    let mut conn = request.app.platform.database.get_for(customer).await?;
    let stored = named_queries::by_name(&mut conn, customer, address.name).await?;
    let query = Query::parse(&stored.template, address.arguments).map_err(Error::bad_request)?;
    Ok((customer, query))
}

/// Reads the assets that match.
pub async fn run(database: &Database, customer: CustomerId, query: &Query) -> Result<LoadedAssets> {
    // The size of the result is not known yet, so the query is first tried as a small one.
    let memory_share = PAGES_IN_MEMORY.take(customer, SMALL_QUERY_PAGES as u64).await;
    let mut conn = database.get_for(customer).await?;
    let few = assets::matching_within(&mut conn, customer, query, SMALL_QUERY_PAGES).await?;
    if let Some(assets) = few {
        return Ok(LoadedAssets { assets, memory_share });
    }
    // The wait below is for all of the memory, so it would never end while this holds some.
    drop(conn);
    drop(memory_share);

    let memory_share = PAGES_IN_MEMORY.take(customer, u64::MAX).await;
    let mut conn = database.get_for(customer).await?;
    let assets = assets::matching(&mut conn, customer, query).await?;
    Ok(LoadedAssets { assets, memory_share })
}

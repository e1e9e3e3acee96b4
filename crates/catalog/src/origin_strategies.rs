//! How a customer's origins are fetched.

use std::collections::BTreeMap;

use diesel::prelude::*;
use diesel::sql_types::{Jsonb, Text};
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::CustomerId;
use vitrine_domain::origin::Strategy;

use crate::error::{OrNotFound, require_row};
use crate::list_limits::ListLimit;
use crate::schema::origin_strategies as strategies;
use crate::{Conn, Error, Result};

const RESOURCE_NAME: &str = "origin strategy";

#[derive(Clone, Debug)]
pub struct OriginStrategy {
    pub id: Uuid,
    pub regex: String,
    pub strategy: Strategy,
    pub sealed_credentials: Option<Vec<u8>>,
    /// Whether the origin is read in place, and no copy of it kept.
    pub optimised: bool,
    pub order: i32,
    /// SFTP host key fingerprints, by `host:port`.
    pub host_keys: BTreeMap<String, String>,
}

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = strategies, treat_none_as_null = true)]
struct Row {
    id: Uuid,
    customer_id: i32,
    regex: String,
    strategy: String,
    sealed_credentials: Option<Vec<u8>>,
    optimised: bool,
    position: i32,
    host_keys: serde_json::Value,
}

impl Row {
    fn into_strategy(self) -> Result<OriginStrategy> {
        Ok(OriginStrategy {
            id: self.id,
            regex: self.regex,
            strategy: self.strategy.parse().map_err(|_| Error::Corrupt(self.strategy))?,
            sealed_credentials: self.sealed_credentials,
            optimised: self.optimised,
            order: self.position,
            host_keys: serde_json::from_value(self.host_keys)?,
        })
    }
}

/// In the order in which they are tried.
pub async fn list(conn: &mut Conn, customer: CustomerId) -> Result<Vec<OriginStrategy>> {
    let own =
        strategies::table.filter(strategies::customer_id.eq(customer.0)).select(Row::as_select());
    let rows = own.order((strategies::position, strategies::created)).load(conn).await?;
    rows.into_iter().map(Row::into_strategy).collect()
}

/// The strategy, which nothing else can change until the transaction ends.
pub async fn get(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<OriginStrategy> {
    let row = strategies::table
        .find(id)
        .filter(strategies::customer_id.eq(customer.0))
        .select(Row::as_select());
    row.for_update().first(conn).await.or_not_found(RESOURCE_NAME)?.into_strategy()
}

pub async fn save(conn: &mut Conn, customer: CustomerId, strategy: &OriginStrategy) -> Result<()> {
    let stored: i64 = strategies::table.find(strategy.id).count().get_result(conn).await?;
    if stored == 0 {
        ListLimit::ORIGIN_STRATEGIES.check_room(conn, customer).await?;
    }
    let row = Row {
        id: strategy.id,
        customer_id: customer.0,
        regex: strategy.regex.clone(),
        strategy: strategy.strategy.name().into(),
        sealed_credentials: strategy.sealed_credentials.clone(),
        optimised: strategy.optimised,
        position: strategy.order,
        host_keys: serde_json::to_value(&strategy.host_keys)?,
    };
    diesel::insert_into(strategies::table)
        .values(&row)
        .on_conflict(strategies::id)
        .do_update()
        .set(&row)
        .execute(conn)
        .await?;
    Ok(())
}

pub async fn delete(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<()> {
    let row = strategies::table.find(id).filter(strategies::customer_id.eq(customer.0));
    let deleted = diesel::delete(row).execute(conn).await?;
    require_row(deleted, RESOURCE_NAME)
}

/// Records `fingerprint` for `host` unless one is known, and returns the one that holds.
pub async fn pin_host_key(
    conn: &mut Conn,
    id: Uuid,
    host: &str,
    fingerprint: &str,
) -> Result<String> {
    let first_seen = serde_json::json!({ host: fingerprint }).into_sql::<Jsonb>();
    // In `||` the right side wins, so a known key stays, even if two engines get here together.
    diesel::update(strategies::table.find(id))
        .set(strategies::host_keys.eq(first_seen.concat(strategies::host_keys)))
        .returning(strategies::host_keys.retrieve_as_text(host.into_sql::<Text>()))
        .get_result(conn)
        .await
        .or_not_found(RESOURCE_NAME)
}

/// Every customer's stored credentials.
pub async fn all_sealed(conn: &mut Conn) -> Result<Vec<(CustomerId, Vec<u8>)>> {
    let sealed = strategies::sealed_credentials;
    let columns = (strategies::customer_id, sealed.assume_not_null());
    let rows: Vec<(i32, Vec<u8>)> =
        strategies::table.filter(sealed.is_not_null()).select(columns).load(conn).await?;
    Ok(rows.into_iter().map(|(customer, sealed)| (customer.into(), sealed)).collect())
}

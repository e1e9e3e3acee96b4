//! Customers: the tenants of the platform.

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::access_rules::AccessRules;
use vitrine_domain::defaults::{DefaultChannel, STARTER_DEFAULTS};
use vitrine_domain::policy::STARTER_POLICIES;
use vitrine_domain::{CustomerId, Timestamp};

use crate::error::OrNotFound;
use crate::schema::{customers, lower};
use crate::{Conn, Result, default_channels, policies, usage};

#[derive(Clone, Debug, Queryable, Selectable)]
#[diesel(table_name = customers)]
pub struct Customer {
    #[diesel(deserialize_as = i32)]
    pub id: CustomerId,
    pub name: String,
    pub display_name: String,
    pub created: Timestamp,
}

pub async fn get(conn: &mut Conn, id: CustomerId) -> Result<Customer> {
    customers::table
        .find(id.0)
        .select(Customer::as_select())
        .first(conn)
        .await
        .or_not_found("customer")
}

pub async fn id_of_name(conn: &mut Conn, name: &str) -> Result<CustomerId> {
    let named = customers::table.filter(lower(customers::name).eq(lower(name)));
    named.select(customers::id).first(conn).await.map(CustomerId).or_not_found("customer")
}

pub async fn list(conn: &mut Conn) -> Result<Vec<Customer>> {
    Ok(customers::table.select(Customer::as_select()).order(customers::id).load(conn).await?)
}

pub async fn rename(conn: &mut Conn, id: CustomerId, display_name: &str) -> Result<Customer> {
    let update =
        diesel::update(customers::table.find(id.0)).set(customers::display_name.eq(display_name));
    update.returning(Customer::as_returning()).get_result(conn).await.or_not_found("customer")
}

/// Creates a customer under the next id.
pub async fn create(conn: &mut Conn, name: &str, display_name: &str) -> Result<Customer> {
    conn.transaction(async |conn| {
        // The first id is the administrator's, even when there is no administrator yet.
        let last = last_id(conn).await?.unwrap_or(CustomerId::ADMIN.0);
        let id = last + 1;
        insert(conn, CustomerId(id), name, display_name).await
    })
    .await
}

/// Creates the administrator unless it exists, and says whether it did.
pub(crate) async fn create_admin(conn: &mut Conn) -> Result<bool> {
    let missing = last_id(conn).await?.is_none();
    if missing {
        insert(conn, CustomerId::ADMIN, "admin", "Administrator").await?;
    }
    Ok(missing)
}

/// The highest id, which stays so until the transaction ends.
async fn last_id(conn: &mut Conn) -> Result<Option<i32>> {
    // An empty table has no row to lock, so the lock is an advisory one, keyed by the table's oid.
    diesel::sql_query("SELECT pg_advisory_xact_lock('customers'::regclass::oid::bigint)")
        .execute(conn)
        .await?;
    Ok(customers::table.select(diesel::dsl::max(customers::id)).first(conn).await?)
}

async fn insert(
    conn: &mut Conn,
    id: CustomerId,
    name: &str,
    display_name: &str,
) -> Result<Customer> {
    let customer = diesel::insert_into(customers::table)
        .values((
            customers::id.eq(id.0),
            customers::name.eq(name),
            customers::display_name.eq(display_name),
            customers::access_rules.eq(serde_json::to_value(AccessRules::starter())?),
        ))
        .returning(Customer::as_returning())
        .get_result(conn)
        .await?;
    usage::open(conn, id, None).await?;
    crate::repository::create_root(conn, id, name).await?;
    for (channel, name, display_name, data) in STARTER_POLICIES {
        policies::create(conn, id, channel, name, Some(display_name), data).await?;
    }
    for (pattern, channel, policy) in STARTER_DEFAULTS {
        let entry = DefaultChannel {
            space: None,
            pattern: pattern.into(),
            channel: Some(channel),
            policy: policy.into(),
        };
        default_channels::insert(conn, id, &entry).await?;
    }
    Ok(customer)
}

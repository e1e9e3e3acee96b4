//! Each customer's roles, access services and role providers.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::CustomerId;
use vitrine_domain::access_rules::AccessRules;

use crate::error::OrNotFound;
use crate::events::{Topic, notify};
use crate::schema::customers;
use crate::{Conn, CustomerLock, Result};

pub async fn get(conn: &mut Conn, customer: CustomerId) -> Result<AccessRules> {
    let stored = customers::table
        .find(customer.0)
        .select(customers::access_rules)
        .first(conn)
        .await
        .or_not_found("customer")?;
    Ok(serde_json::from_value(stored)?)
}

pub async fn save(conn: &mut Conn, lock: &CustomerLock, rules: &AccessRules) -> Result<()> {
    diesel::update(customers::table.find(lock.customer().0))
        .set(customers::access_rules.eq(serde_json::to_value(rules)?))
        .execute(conn)
        .await?;
    // Stored Manifests describe the access services of their restricted assets.
    crate::repository::publications::follow_access_rules(conn, lock).await?;
    notify(conn, Topic::Customers, vec![lock.customer().to_string()]).await
}

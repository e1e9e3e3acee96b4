//! Stored Manifests and Collections.

pub mod contents;
mod listing;
pub mod publications;
mod resource;
mod tree;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::CustomerId;
use vitrine_domain::repository::Configuration;

pub use self::listing::{Among, Order, list};
pub use self::resource::{Details, Placed, Resource};
pub use self::tree::{by_id, by_ids, by_keys, by_path, by_slugs, create, delete, height, update};
pub(crate) use self::tree::{create_root, forget_space};
use crate::error::Found;
use crate::events::{Topic, notify};
use crate::schema::customers;
use crate::{Conn, CustomerLock, Result};

pub async fn configuration(conn: &mut Conn, customer: CustomerId) -> Result<Configuration> {
    let stored = customers::table.find(customer.0).select(customers::repository_configuration);
    Ok(serde_json::from_value(stored.first(conn).await.found("customer")?)?)
}

pub async fn configure(
    conn: &mut Conn,
    lock: &CustomerLock,
    configuration: &Configuration,
) -> Result<()> {
    diesel::update(customers::table.find(lock.customer().0))
        .set(customers::repository_configuration.eq(serde_json::to_value(configuration)?))
        .execute(conn)
        .await?;
    announce(conn, lock).await
}

async fn announce(conn: &mut Conn, lock: &CustomerLock) -> Result<()> {
    notify(conn, Topic::Repository, vec![lock.customer().to_string()]).await
}

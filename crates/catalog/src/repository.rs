//! Stored Manifests and Collections, which together are called *resources*.
//!
//! A resource has a `key`, which is its row's and is never shown, and an `id`, which is the flat id
//! of its URLs. Each customer's resources form a tree under one root.

pub mod contents;
mod listing;
pub mod publications;
mod resource;
mod tree;

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::CustomerId;
use vitrine_domain::repository::Configuration;

pub use self::listing::{ListScope, ResourceOrder, list};
pub use self::resource::{Resource, ResourceDetails, ResourceWithPath};
pub use self::tree::{by_id, by_ids, by_keys, by_path, by_slugs, create, delete, height, update};
pub(crate) use self::tree::{create_root, forget_space};
pub use crate::compat::repository::*;
use crate::error::OrNotFound;
use crate::events::{Topic, notify};
use crate::schema::customers;
use crate::{Conn, CustomerLock, Result};

pub async fn configuration(conn: &mut Conn, customer: CustomerId) -> Result<Configuration> {
    let query = customers::table.find(customer.0).select(customers::repository_configuration);
    let stored = query.first(conn).await.or_not_found("customer")?;
    Ok(serde_json::from_value(stored)?)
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

/// Has every replica forget what it knows of the customer's resources.
async fn announce(conn: &mut Conn, lock: &CustomerLock) -> Result<()> {
    notify(conn, Topic::Repository, vec![lock.customer().to_string()]).await
}

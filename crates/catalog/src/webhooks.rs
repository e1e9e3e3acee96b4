//! The URL that a customer wants called when one of its batches finishes.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::{CustomerId, Timestamp};

use crate::error::require_row;
use crate::schema::webhooks;
use crate::{Conn, Result};

#[derive(Clone, Debug, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = webhooks, treat_none_as_null = true)]
pub struct Webhook {
    pub url: String,
    pub sealed_secret: Vec<u8>,
    pub last_attempt: Option<Timestamp>,
    pub last_error: Option<String>,
}

pub async fn find(conn: &mut Conn, customer: CustomerId) -> Result<Option<Webhook>> {
    Ok(webhooks::table
        .find(customer.0)
        .select(Webhook::as_select())
        .first(conn)
        .await
        .optional()?)
}

pub async fn save(conn: &mut Conn, customer: CustomerId, webhook: &Webhook) -> Result<()> {
    let insert = diesel::insert_into(webhooks::table)
        .values((webhooks::customer_id.eq(customer.0), webhook));
    insert.on_conflict(webhooks::customer_id).do_update().set(webhook).execute(conn).await?;
    Ok(())
}

pub async fn delete(conn: &mut Conn, customer: CustomerId) -> Result<()> {
    let deleted = diesel::delete(webhooks::table.find(customer.0)).execute(conn).await?;
    require_row(deleted, "webhook")
}

pub async fn record_attempt(
    conn: &mut Conn,
    customer: CustomerId,
    error: Option<&str>,
) -> Result<()> {
    let outcome = (webhooks::last_attempt.eq(diesel::dsl::now), webhooks::last_error.eq(error));
    diesel::update(webhooks::table.find(customer.0)).set(outcome).execute(conn).await?;
    Ok(())
}

//! Headers that a customer adds to its public responses.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::custom_header::CustomHeader;
use vitrine_domain::{CustomerId, SpaceId};

use crate::error::{OrNotFound, require_row};
use crate::events::{Topic, notify};
use crate::list_limits::ListLimit;
use crate::schema::custom_headers as headers;
use crate::{Conn, Result};

const RESOURCE_NAME: &str = "custom header";

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = headers, treat_none_as_null = true)]
struct Row {
    id: Uuid,
    customer_id: i32,
    key: String,
    value: String,
    space_id: Option<i32>,
    role: Option<String>,
}

impl Row {
    fn new(customer: CustomerId, id: Uuid, header: &CustomHeader) -> Self {
        let CustomHeader { key, value, space, role } = header.clone();
        Self { id, customer_id: customer.0, key, value, space_id: space.map(|space| space.0), role }
    }

    fn into_header(self) -> CustomHeader {
        CustomHeader {
            key: self.key,
            value: self.value,
            space: self.space_id.map(SpaceId),
            role: self.role,
        }
    }
}

/// Oldest first.
pub async fn list(conn: &mut Conn, customer: CustomerId) -> Result<Vec<(Uuid, CustomHeader)>> {
    let own = headers::table.filter(headers::customer_id.eq(customer.0)).select(Row::as_select());
    let rows = own.order((headers::created, headers::id)).load(conn).await?;
    Ok(rows.into_iter().map(|row| (row.id, row.into_header())).collect())
}

pub async fn get(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<CustomHeader> {
    let row = headers::table
        .find(id)
        .filter(headers::customer_id.eq(customer.0))
        .select(Row::as_select());
    row.first(conn).await.map(Row::into_header).or_not_found(RESOURCE_NAME)
}

pub async fn insert(conn: &mut Conn, customer: CustomerId, header: &CustomHeader) -> Result<Uuid> {
    ListLimit::CUSTOM_HEADERS.check_room(conn, customer).await?;
    let id = Uuid::new_v4();
    diesel::insert_into(headers::table)
        .values(Row::new(customer, id, header))
        .execute(conn)
        .await?;
    notify(conn, Topic::Customers, vec![customer.to_string()]).await?;
    Ok(id)
}

pub async fn update(
    conn: &mut Conn,
    customer: CustomerId,
    id: Uuid,
    header: &CustomHeader,
) -> Result<()> {
    let row = headers::table.find(id).filter(headers::customer_id.eq(customer.0));
    let updated = diesel::update(row).set(Row::new(customer, id, header)).execute(conn).await?;
    require_row(updated, RESOURCE_NAME)?;
    notify(conn, Topic::Customers, vec![customer.to_string()]).await
}

pub async fn delete(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<()> {
    let row = headers::table.find(id).filter(headers::customer_id.eq(customer.0));
    let deleted = diesel::delete(row).execute(conn).await?;
    require_row(deleted, RESOURCE_NAME)?;
    notify(conn, Topic::Customers, vec![customer.to_string()]).await
}

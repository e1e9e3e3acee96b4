//! Stored query templates, which public URLs run by name.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::CustomerId;

use crate::error::{OrNotFound, require_row};
use crate::list_limits::ListLimit;
use crate::schema::named_queries as queries;
use crate::{Conn, Result};

const RESOURCE_NAME: &str = "named query";

#[derive(Clone, Debug, Queryable, Selectable, Insertable)]
#[diesel(table_name = queries)]
pub struct NamedQuery {
    pub id: Uuid,
    pub customer_id: i32,
    pub name: String,
    pub template: String,
    pub global: bool,
}

/// The customer's own queries and the global ones.
#[diesel::dsl::auto_type]
fn visible_to(customer: i32) -> _ {
    queries::table.filter(queries::customer_id.eq(customer).or(queries::global))
}

pub async fn list(conn: &mut Conn, customer: CustomerId) -> Result<Vec<NamedQuery>> {
    let query = visible_to(customer.0).order((queries::name, queries::customer_id));
    Ok(query.select(NamedQuery::as_select()).load(conn).await?)
}

pub async fn get(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<NamedQuery> {
    visible_to(customer.0)
        .filter(queries::id.eq(id))
        .select(NamedQuery::as_select())
        .first(conn)
        .await
        .or_not_found(RESOURCE_NAME)
}

/// The customer's own query of this name, or else a global one.
pub async fn by_name(conn: &mut Conn, customer: CustomerId, name: &str) -> Result<NamedQuery> {
    // False sorts before true. Among global queries, the oldest customer's wins.
    let own_first = (queries::customer_id.ne(customer.0), queries::customer_id);
    visible_to(customer.0)
        .filter(queries::name.eq(name))
        .order(own_first)
        .select(NamedQuery::as_select())
        .first(conn)
        .await
        .or_not_found(RESOURCE_NAME)
}

pub async fn insert(conn: &mut Conn, query: &NamedQuery) -> Result<()> {
    ListLimit::NAMED_QUERIES.check_room(conn, query.customer_id.into()).await?;
    diesel::insert_into(queries::table).values(query).execute(conn).await?;
    Ok(())
}

pub async fn update(
    conn: &mut Conn,
    id: Uuid,
    template: &str,
    global: Option<bool>,
) -> Result<NamedQuery> {
    let change = (queries::template.eq(template), global.map(|global| queries::global.eq(global)));
    diesel::update(queries::table.find(id))
        .set(change)
        .returning(NamedQuery::as_returning())
        .get_result(conn)
        .await
        .or_not_found(RESOURCE_NAME)
}

pub async fn delete(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<()> {
    let own = queries::table.find(id).filter(queries::customer_id.eq(customer.0));
    let deleted = diesel::delete(own).execute(conn).await?;
    require_row(deleted, RESOURCE_NAME)
}

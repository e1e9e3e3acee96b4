//! People who sign in with an email address and a password.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::{CustomerId, Timestamp};

use crate::error::{OrNotFound, require_row};
use crate::list_limits::ListLimit;
use crate::schema::{lower, portal_users as users};
use crate::{Conn, Result};

#[derive(Clone, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = users)]
pub struct PortalUser {
    pub id: Uuid,
    pub customer_id: i32,
    pub email: String,
    /// Argon2id, in the PHC string format.
    pub password_hash: String,
    pub created: Timestamp,
}

const RESOURCE_NAME: &str = "portal user";

pub async fn list(conn: &mut Conn, customer: CustomerId) -> Result<Vec<PortalUser>> {
    Ok(users::table
        .filter(users::customer_id.eq(customer.0))
        .order((users::created, users::id))
        .select(PortalUser::as_select())
        .load(conn)
        .await?)
}

pub async fn get(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<PortalUser> {
    users::table
        .find(id)
        .filter(users::customer_id.eq(customer.0))
        .select(PortalUser::as_select())
        .first(conn)
        .await
        .or_not_found(RESOURCE_NAME)
}

/// One address can be a user of several customers.
pub async fn by_email(conn: &mut Conn, email: &str) -> Result<Vec<PortalUser>> {
    Ok(users::table
        .filter(lower(users::email).eq(lower(email)))
        .order(users::customer_id)
        .select(PortalUser::as_select())
        .load(conn)
        .await?)
}

pub async fn insert(conn: &mut Conn, user: &PortalUser) -> Result<()> {
    ListLimit::PORTAL_USERS.check_room(conn, user.customer_id.into()).await?;
    diesel::insert_into(users::table).values(user).execute(conn).await?;
    Ok(())
}

pub async fn update(conn: &mut Conn, user: &PortalUser) -> Result<()> {
    // Whoever signed in with the old address or password is signed out.
    crate::portal_sessions::end_those_of(conn, user.id).await?;
    let updated = diesel::update(users::table.find(user.id)).set(user).execute(conn).await?;
    require_row(updated, RESOURCE_NAME)
}

pub async fn delete(conn: &mut Conn, customer: CustomerId, id: Uuid) -> Result<()> {
    let row = users::table.find(id).filter(users::customer_id.eq(customer.0));
    let deleted = diesel::delete(row).execute(conn).await?;
    require_row(deleted, RESOURCE_NAME)
}

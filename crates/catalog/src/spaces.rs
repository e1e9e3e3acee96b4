//! Spaces: the folders that a customer's assets live in.

use diesel::dsl::exists;
use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::{CustomerId, Invalid, SpaceId, Timestamp};

use crate::error::OrNotFound;
use crate::schema::{customers, spaces, usage};
use crate::{Conn, CustomerLock, Error, Paged, Result, Window};

/// A stored Manifest can have a space of its own, so this allows for a very large library.
const MAX_SPACES: i32 = 5_000_000;

#[derive(Clone, Debug, Queryable, Selectable)]
#[diesel(table_name = spaces)]
pub struct Space {
    #[diesel(column_name = customer_id, deserialize_as = i32)]
    pub customer: CustomerId,
    #[diesel(deserialize_as = i32)]
    pub id: SpaceId,
    pub name: String,
    pub created: Timestamp,
    pub default_tags: Vec<String>,
    pub default_roles: Vec<String>,
    /// Stored and returned for older clients. It has no effect.
    pub max_unauthorised: i32,
}

/// The fields that a client supplied.
#[derive(Clone, Debug, Default, PartialEq, Eq, AsChangeset)]
#[diesel(table_name = spaces)]
pub struct SpaceChange {
    pub name: Option<String>,
    pub default_tags: Option<Vec<String>>,
    pub default_roles: Option<Vec<String>>,
    pub max_unauthorised: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpaceOrder {
    Id,
    Name,
    Created,
}

pub async fn get(conn: &mut Conn, customer: CustomerId, id: SpaceId) -> Result<Space> {
    spaces::table
        .find((customer.0, id.0))
        .select(Space::as_select())
        .first(conn)
        .await
        .or_not_found("space")
}

pub(crate) async fn get_many(
    conn: &mut Conn,
    customer: CustomerId,
    ids: &[i32],
) -> Result<Vec<Space>> {
    Ok(spaces::table
        .filter(spaces::customer_id.eq(customer.0).and(spaces::id.eq_any(ids)))
        .select(Space::as_select())
        .load(conn)
        .await?)
}

/// Spaces, each with the number of assets in it.
pub async fn list(
    conn: &mut Conn,
    customer: CustomerId,
    order: SpaceOrder,
    descending: bool,
    window: Window,
) -> Result<Paged<(Space, i64)>> {
    let own = spaces::table.filter(spaces::customer_id.eq(customer.0));
    let totals = usage::table
        .on(usage::customer_id.eq(spaces::customer_id).and(usage::space_id.eq(spaces::id)));
    let query = own.inner_join(totals).select((Space::as_select(), usage::assets)).into_boxed();
    let query = match (order, descending) {
        (SpaceOrder::Id, false) => query,
        (SpaceOrder::Id, true) => query.order(spaces::id.desc()),
        (SpaceOrder::Name, false) => query.order(spaces::name),
        (SpaceOrder::Name, true) => query.order(spaces::name.desc()),
        (SpaceOrder::Created, false) => query.order(spaces::created),
        (SpaceOrder::Created, true) => query.order(spaces::created.desc()),
    };
    let items = query
        .then_order_by(spaces::id)
        .offset(window.offset)
        .limit(window.limit)
        .load(conn)
        .await?;
    let total = own.count().get_result(conn).await?;
    Ok(Paged { items, total })
}

async fn is_taken(conn: &mut Conn, customer: CustomerId, id: SpaceId) -> Result<bool> {
    Ok(diesel::select(exists(spaces::table.find((customer.0, id.0)))).get_result(conn).await?)
}

/// Creates a space under the next id that is free.
pub async fn create(conn: &mut Conn, lock: &CustomerLock, change: SpaceChange) -> Result<Space> {
    let customer = lock.customer();
    // A PUT can create a space at any id, ahead of the counter.
    loop {
        let next = diesel::update(customers::table.find(customer.0))
            .set(customers::last_space_id.eq(customers::last_space_id + 1));
        let id = SpaceId(next.returning(customers::last_space_id).get_result(conn).await?);
        if !is_taken(conn, customer, id).await? {
            return insert(conn, customer, id, change).await;
        }
    }
}

/// Updates the space or creates it at this id, and says whether it is new.
pub async fn put(
    conn: &mut Conn,
    lock: &CustomerLock,
    id: SpaceId,
    change: SpaceChange,
) -> Result<(Space, bool)> {
    if is_taken(conn, lock.customer(), id).await? {
        let updated = update(conn, lock.customer(), id, change).await?;
        Ok((updated, false))
    } else {
        let created = insert(conn, lock.customer(), id, change).await?;
        Ok((created, true))
    }
}

pub async fn update(
    conn: &mut Conn,
    customer: CustomerId,
    id: SpaceId,
    change: SpaceChange,
) -> Result<Space> {
    // diesel refuses an update that sets nothing.
    if change == SpaceChange::default() {
        return get(conn, customer, id).await;
    }
    diesel::update(spaces::table.find((customer.0, id.0)))
        .set(change)
        .returning(Space::as_returning())
        .get_result(conn)
        .await
        .or_not_found("space")
}

async fn insert(
    conn: &mut Conn,
    customer: CustomerId,
    id: SpaceId,
    change: SpaceChange,
) -> Result<Space> {
    // Ids are distinct and positive, so a customer whose ids are small cannot have many spaces.
    let own = spaces::table.filter(spaces::customer_id.eq(customer.0));
    let highest: Option<i32> = own.select(diesel::dsl::max(spaces::id)).first(conn).await?;
    if highest >= Some(MAX_SPACES) {
        let count: i64 = own.count().get_result(conn).await?;
        if count >= MAX_SPACES.into() {
            return Err(Invalid(format!("a customer has at most {MAX_SPACES} spaces")).into());
        }
    }
    let name = change.name.ok_or_else(|| Invalid::new("name is required for a new space"))?;
    let values = (
        spaces::customer_id.eq(customer.0),
        spaces::id.eq(id.0),
        spaces::name.eq(name),
        spaces::default_tags.eq(change.default_tags.unwrap_or_default()),
        spaces::default_roles.eq(change.default_roles.unwrap_or_default()),
        spaces::max_unauthorised.eq(change.max_unauthorised.unwrap_or(-1)),
    );
    let space = diesel::insert_into(spaces::table)
        .values(values)
        .returning(Space::as_returning())
        .get_result(conn)
        .await?;
    crate::usage::open(conn, customer, Some(id)).await?;
    Ok(space)
}

pub async fn delete(conn: &mut Conn, customer: CustomerId, id: SpaceId) -> Result<()> {
    conn.transaction(async |conn| {
        // Under the lock the count is exact, and no asset can be added before the space has gone.
        CustomerLock::take(conn, customer).await?;
        let (held, _) = crate::usage::get(conn, customer, Some(id)).await?;
        if held.assets > 0 {
            return Err(Error::Conflict(format!("the space still holds {} assets", held.assets)));
        }
        diesel::delete(spaces::table.find((customer.0, id.0))).execute(conn).await?;
        crate::repository::forget_space(conn, customer, id).await?;
        crate::usage::close(conn, customer, id).await
    })
    .await
}

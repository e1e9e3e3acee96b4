//! The default delivery channels of customers and spaces. A *level* is one space, or the customer
//! as a whole.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::channel::{Channel, NONE};
use vitrine_domain::defaults::DefaultChannel;
use vitrine_domain::{CustomerId, SpaceId};

use crate::error::{OrNotFound, require_row};
use crate::list_limits::ListLimit;
use crate::schema::default_channels as defaults;
use crate::{Conn, Result};

const RESOURCE_NAME: &str = "default delivery channel";

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = defaults)]
struct Row {
    id: Uuid,
    customer_id: i32,
    space_id: Option<i32>,
    media_type: String,
    channel: String,
    policy: String,
}

impl Row {
    fn new(id: Uuid, customer: CustomerId, entry: &DefaultChannel) -> Self {
        Self {
            id,
            customer_id: customer.0,
            space_id: entry.space.map(|space| space.0),
            media_type: entry.pattern.clone(),
            channel: entry.channel.map_or(NONE, Channel::name).into(),
            policy: entry.policy.clone(),
        }
    }

    fn into_entry(self) -> DefaultChannel {
        DefaultChannel {
            space: self.space_id.map(SpaceId),
            pattern: self.media_type,
            // The `none` marker is not the name of a channel, and so is read as `None`.
            channel: self.channel.parse().ok(),
            policy: self.policy,
        }
    }
}

/// The entries of exactly this level.
#[diesel::dsl::auto_type]
fn at_level(customer: i32, space: Option<i32>) -> _ {
    defaults::table.filter(
        defaults::customer_id.eq(customer).and(defaults::space_id.is_not_distinct_from(space)),
    )
}

pub async fn list(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> Result<Vec<(Uuid, DefaultChannel)>> {
    let level = at_level(customer.0, space.map(|space| space.0));
    let query = level.order((defaults::media_type, defaults::channel)).select(Row::as_select());
    let rows = query.load(conn).await?;
    Ok(rows.into_iter().map(|row| (row.id, row.into_entry())).collect())
}

/// The customer's entries and those of these spaces.
pub(crate) async fn for_spaces(
    conn: &mut Conn,
    customer: CustomerId,
    spaces: &[i32],
) -> Result<Vec<DefaultChannel>> {
    let relevant = defaults::space_id.is_null().or(defaults::space_id.eq_any(spaces));
    let query = defaults::table
        .filter(defaults::customer_id.eq(customer.0))
        .filter(relevant)
        .order(defaults::media_type);
    let rows = query.select(Row::as_select()).load(conn).await?;
    Ok(rows.into_iter().map(Row::into_entry).collect())
}

pub async fn get(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
    id: Uuid,
) -> Result<DefaultChannel> {
    let level = at_level(customer.0, space.map(|space| space.0));
    let query = level.filter(defaults::id.eq(id)).select(Row::as_select());
    let row = query.first(conn).await.or_not_found(RESOURCE_NAME)?;
    Ok(row.into_entry())
}

pub async fn insert(conn: &mut Conn, customer: CustomerId, entry: &DefaultChannel) -> Result<Uuid> {
    ListLimit::DEFAULT_CHANNELS.check_room(conn, customer).await?;
    let id = Uuid::new_v4();
    diesel::insert_into(defaults::table)
        .values(Row::new(id, customer, entry))
        .execute(conn)
        .await?;
    Ok(id)
}

pub async fn update(
    conn: &mut Conn,
    customer: CustomerId,
    id: Uuid,
    entry: &DefaultChannel,
) -> Result<()> {
    let row = Row::new(id, customer, entry);
    let target = at_level(customer.0, row.space_id).filter(defaults::id.eq(id));
    let updated = diesel::update(target).set(row).execute(conn).await?;
    require_row(updated, RESOURCE_NAME)
}

pub async fn delete(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
    id: Uuid,
) -> Result<()> {
    let target = at_level(customer.0, space.map(|space| space.0)).filter(defaults::id.eq(id));
    let deleted = diesel::delete(target).execute(conn).await?;
    require_row(deleted, RESOURCE_NAME)
}

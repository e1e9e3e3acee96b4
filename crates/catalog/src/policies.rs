//! A customer's own delivery channel policies.

use diesel::dsl::exists;
use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use vitrine_domain::channel::Channel;
use vitrine_domain::policy::PolicyNames;
use vitrine_domain::{CustomerId, Timestamp};

use crate::assets::{self, AssetFilter};
use crate::error::OrNotFound;
use crate::list_limits::ListLimit;
use crate::schema::{default_channels, policies};
use crate::{Conn, CustomerLock, Error, Result};

#[derive(Clone, Debug, Queryable, Selectable)]
#[diesel(table_name = policies)]
pub struct Policy {
    pub name: String,
    pub display_name: Option<String>,
    /// Exactly as the client sent it.
    pub data: String,
    pub created: Timestamp,
    pub modified: Timestamp,
}

impl Policy {
    pub fn entries(&self) -> Result<Vec<String>> {
        Ok(serde_json::from_str(&self.data)?)
    }
}

pub async fn names(conn: &mut Conn, customer: CustomerId) -> Result<PolicyNames> {
    let own = policies::table.filter(policies::customer_id.eq(customer.0));
    let rows: Vec<(String, String)> =
        own.select((policies::channel, policies::name)).load(conn).await?;
    let names = rows
        .into_iter()
        .filter_map(|(channel, name)| Some((channel.parse().ok()?, name)))
        .collect();
    Ok(PolicyNames { customer, names })
}

pub async fn list(conn: &mut Conn, customer: CustomerId, channel: Channel) -> Result<Vec<Policy>> {
    let own = policies::table
        .filter(policies::customer_id.eq(customer.0).and(policies::channel.eq(channel.name())));
    Ok(own.order(policies::name).select(Policy::as_select()).load(conn).await?)
}

pub async fn get(
    conn: &mut Conn,
    customer: CustomerId,
    channel: Channel,
    name: &str,
) -> Result<Policy> {
    policies::table
        .find((customer.0, channel.name(), name))
        .select(Policy::as_select())
        .first(conn)
        .await
        .or_not_found("policy")
}

pub async fn create(
    conn: &mut Conn,
    customer: CustomerId,
    channel: Channel,
    name: &str,
    display_name: Option<&str>,
    data: &str,
) -> Result<Policy> {
    ListLimit::POLICIES.check_room(conn, customer).await?;
    let now = crate::now();
    let values = (
        policies::customer_id.eq(customer.0),
        policies::channel.eq(channel.name()),
        policies::name.eq(name),
        policies::display_name.eq(display_name),
        policies::data.eq(data),
        policies::created.eq(now),
        policies::modified.eq(now),
    );
    Ok(diesel::insert_into(policies::table)
        .values(values)
        .returning(Policy::as_returning())
        .get_result(conn)
        .await?)
}

pub async fn update(
    conn: &mut Conn,
    customer: CustomerId,
    channel: Channel,
    name: &str,
    display_name: Option<&str>,
    data: &str,
) -> Result<Policy> {
    diesel::update(policies::table.find((customer.0, channel.name(), name)))
        .set((
            policies::display_name.eq(display_name),
            policies::data.eq(data),
            policies::modified.eq(crate::now()),
        ))
        .returning(Policy::as_returning())
        .get_result(conn)
        .await
        .or_not_found("policy")
}

pub async fn delete(
    conn: &mut Conn,
    customer: CustomerId,
    channel: Channel,
    name: &str,
) -> Result<()> {
    conn.transaction(async |conn| {
        // Assets are written under this lock, so none can take up the policy after the check below.
        CustomerLock::take(conn, customer).await?;
        // This is only to fail if there is no such policy.
        get(conn, customer, channel, name).await?;
        let defaults =
            default_channels::table.filter(default_channels::customer_id.eq(customer.0)).filter(
                default_channels::channel.eq(channel.name()).and(default_channels::policy.eq(name)),
            );
        let has_default: bool = diesel::select(exists(defaults)).get_result(conn).await?;
        if has_default {
            return Err(Error::Conflict("a default delivery channel uses the policy".into()));
        }
        let users = AssetFilter { policy: Some((channel, name.into())), ..AssetFilter::default() };
        let first_user = assets::ids_after(conn, customer, &users, None, 1).await?;
        if !first_user.is_empty() {
            return Err(Error::Conflict("an asset uses the policy".into()));
        }
        diesel::delete(policies::table.find((customer.0, channel.name(), name)))
            .execute(conn)
            .await?;
        Ok(())
    })
    .await
}

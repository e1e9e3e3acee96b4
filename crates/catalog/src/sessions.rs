//! The public's login sessions, and the single-use *steps* that carry a login's state from one
//! request to the next. Only hashes of cookies, tokens and step keys are stored.

use std::time::Duration;

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, Timestamp};

pub use crate::compat::sessions::*;
use crate::events::{Topic, notify};
use crate::schema::{login_steps, session_keys, sessions};
pub use crate::secrets::Digest;
use crate::{Conn, Result, secrets};

/// A lapsed session is kept this long, so that its cookie is told from an unknown one.
const LAPSED_SESSION_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const MAX_ORIGINS: usize = 100;

/// What a request shows to name its session. A cookie never works as a token, nor a token as a
/// cookie.
#[derive(Clone, Copy, Debug)]
pub enum SessionKey<'a> {
    Cookie(&'a str),
    Token(&'a str),
}

impl SessionKey<'_> {
    pub fn digest(self) -> Digest {
        match self {
            Self::Cookie(value) => secrets::keyed_hash(b"cookie", value.as_bytes()),
            Self::Token(value) => secrets::keyed_hash(b"token", value.as_bytes()),
        }
    }
}

#[derive(Clone, Debug, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = sessions)]
pub struct Session {
    pub id: Uuid,
    pub customer_id: i32,
    pub roles: Vec<String>,
    /// The origins that may be given its access token.
    pub origins: Vec<String>,
    pub expires: Timestamp,
    /// No use extends it past this, so that a role that has been withdrawn does not last for ever.
    pub ends: Timestamp,
}

/// The session, even if it has lapsed.
pub async fn find(conn: &mut Conn, key: SessionKey<'_>) -> Result<Option<Session>> {
    let named = session_keys::table.find(key.digest().to_vec()).inner_join(sessions::table);
    Ok(named.select(Session::as_select()).first(conn).await.optional()?)
}

async fn add_key(conn: &mut Conn, session: Uuid, key: SessionKey<'_>) -> Result<()> {
    let values =
        (session_keys::digest.eq(key.digest().to_vec()), session_keys::session_id.eq(session));
    diesel::insert_into(session_keys::table)
        .values(values)
        .on_conflict_do_nothing()
        .execute(conn)
        .await?;
    Ok(())
}

/// Has every replica forget what it knows of the session.
async fn announce(conn: &mut Conn, session: Uuid) -> Result<()> {
    let digests: Vec<Vec<u8>> = session_keys::table
        .filter(session_keys::session_id.eq(session))
        .select(session_keys::digest)
        .load(conn)
        .await?;
    notify(conn, Topic::Sessions, digests.iter().map(secrets::to_text).collect()).await
}

/// The roles that a login has earned.
pub struct RoleGrant<'a> {
    pub customer: CustomerId,
    pub roles: Vec<String>,
    /// The origin of the viewer that opened the login.
    pub origin: &'a str,
    pub lifetime: Duration,
    pub max_lifetime: Duration,
}

impl Session {
    fn add(&mut self, grant: RoleGrant<'_>, now: Timestamp) {
        self.roles.extend(grant.roles);
        self.roles.sort();
        self.roles.dedup();
        // The latest origin goes first, so that the limit drops the one that was used longest ago.
        self.origins.retain(|origin| origin != grant.origin);
        self.origins.insert(0, grant.origin.into());
        self.origins.truncate(MAX_ORIGINS);
        self.expires = self.ends.min(now + grant.lifetime);
    }
}

/// The customer's live session that `cookie` names. The cookie stops working.
async fn take_over(
    conn: &mut Conn,
    cookie: &str,
    customer: CustomerId,
    now: Timestamp,
) -> Result<Option<Session>> {
    let key = SessionKey::Cookie(cookie);
    let found = find(conn, key).await?;
    let live = found.filter(|found| found.customer_id == customer.0 && found.expires > now);
    let Some(live) = live else { return Ok(None) };
    // The announcement reads the session's keys, so it comes before the old one is deleted.
    announce(conn, live.id).await?;
    // Of two logins that come with the same cookie, only one deletes it and gets the session.
    let deleted =
        diesel::delete(session_keys::table.find(key.digest().to_vec())).execute(conn).await?;
    Ok((deleted > 0).then_some(live))
}

/// Adds to the live session of `cookie`, or starts one. Returns the cookie that replaces it.
pub async fn grant(conn: &mut Conn, cookie: Option<&str>, grant: RoleGrant<'_>) -> Result<String> {
    let now = crate::now();
    let new_cookie = secrets::mint();
    // Each login clears away the sessions that lapsed long ago, so no job has to.
    diesel::delete(sessions::table.filter(sessions::expires.lt(now - LAPSED_SESSION_LIFETIME)))
        .execute(conn)
        .await?;
    conn.transaction(async |conn| {
        let existing = match cookie {
            Some(cookie) => take_over(conn, cookie, grant.customer, now).await?,
            None => None,
        };
        let mut session = existing.unwrap_or_else(|| Session {
            id: Uuid::new_v4(),
            customer_id: grant.customer.0,
            roles: Vec::new(),
            origins: Vec::new(),
            expires: now,
            ends: now + grant.max_lifetime,
        });
        session.add(grant, now);
        diesel::insert_into(sessions::table)
            .values(&session)
            .on_conflict(sessions::id)
            .do_update()
            .set(&session)
            .execute(conn)
            .await?;
        add_key(conn, session.id, SessionKey::Cookie(&new_cookie)).await
    })
    .await?;
    Ok(new_cookie)
}

/// The access token of a session. It is a one-way function of the cookie, so asking again stores
/// nothing more.
pub async fn token(conn: &mut Conn, session: Uuid, cookie: &str) -> Result<String> {
    let token = secrets::to_text(secrets::keyed_hash(cookie.as_bytes(), b"access token"));
    add_key(conn, session, SessionKey::Token(&token)).await?;
    Ok(token)
}

/// Moves the end of a session that has not lapsed.
pub async fn extend(conn: &mut Conn, session: Uuid, until: Timestamp) -> Result<()> {
    diesel::update(sessions::table.find(session).filter(sessions::expires.gt(crate::now())))
        .set(sessions::expires.eq(until))
        .execute(conn)
        .await?;
    Ok(())
}

/// Takes a role from everyone who holds it. Replicas notice when the customer's rules are saved.
pub async fn withdraw(conn: &mut Conn, customer: CustomerId, role: &Role) -> Result<()> {
    let role = role.to_string();
    diesel::update(sessions::table)
        .filter(
            sessions::customer_id.eq(customer.0).and(sessions::roles.contains([&role].as_slice())),
        )
        .set(sessions::roles.eq(diesel::dsl::array_remove(sessions::roles, &role)))
        .execute(conn)
        .await?;
    Ok(())
}

pub async fn end(conn: &mut Conn, session: Uuid) -> Result<()> {
    conn.transaction(async |conn| {
        // The announcement reads the session's keys, which are deleted with it.
        announce(conn, session).await?;
        diesel::delete(sessions::table.find(session)).execute(conn).await?;
        Ok(())
    })
    .await
}

/// Keeps `state` for `lifetime`, and returns the key that takes it.
pub async fn leave_step(
    conn: &mut Conn,
    state: &impl Serialize,
    lifetime: Duration,
) -> Result<String> {
    let now = crate::now();
    let key = secrets::mint();
    diesel::delete(login_steps::table.filter(login_steps::expires.lt(now))).execute(conn).await?;
    let values = (
        login_steps::digest.eq(step_digest(&key)),
        login_steps::state.eq(serde_json::to_value(state)?),
        login_steps::expires.eq(now + lifetime),
    );
    diesel::insert_into(login_steps::table).values(values).execute(conn).await?;
    Ok(key)
}

/// The state, once, if it is still good and of this kind.
pub async fn take_step<T: DeserializeOwned>(conn: &mut Conn, key: &str) -> Result<Option<T>> {
    let step =
        login_steps::table.find(step_digest(key)).filter(login_steps::expires.gt(crate::now()));
    // Reading by deleting means that two requests cannot both get it.
    let state =
        diesel::delete(step).returning(login_steps::state).get_result(conn).await.optional()?;
    Ok(state.and_then(|state| serde_json::from_value(state).ok()))
}

fn step_digest(key: &str) -> Vec<u8> {
    secrets::keyed_hash(b"step", key.as_bytes()).into()
}

//! The public's login sessions, and the single-use steps that lead to one. Only hashes of cookies,
//! tokens and step keys are stored.

use std::time::Duration;

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, Timestamp};

use crate::events::{Topic, notify};
use crate::schema::{login_steps, session_keys, sessions};
use crate::{Conn, Result, secrets};

/// A lapsed session is kept this long, so that its cookie is told from an unknown one.
const REMEMBERED: Duration = Duration::from_secs(24 * 3600);
const MAX_ORIGINS: usize = 100;

/// A cookie never works as a token, nor a token as a cookie.
#[derive(Clone, Copy, Debug)]
pub enum Aspect<'a> {
    Cookie(&'a str),
    Token(&'a str),
}

pub type Digest = [u8; 32];

impl Aspect<'_> {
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
pub async fn find(conn: &mut Conn, aspect: Aspect<'_>) -> Result<Option<Session>> {
    let named = session_keys::table.find(aspect.digest().to_vec()).inner_join(sessions::table);
    Ok(named.select(Session::as_select()).first(conn).await.optional()?)
}

async fn add_key(conn: &mut Conn, session: Uuid, aspect: Aspect<'_>) -> Result<()> {
    let values =
        (session_keys::digest.eq(aspect.digest().to_vec()), session_keys::session_id.eq(session));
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

pub struct Grant<'a> {
    pub customer: CustomerId,
    pub roles: Vec<String>,
    pub origin: &'a str,
    pub lifetime: Duration,
    pub max_lifetime: Duration,
}

/// Adds to the live session of `cookie`, or starts one. Returns the cookie that replaces it.
pub async fn grant(conn: &mut Conn, cookie: Option<&str>, grant: Grant<'_>) -> Result<String> {
    let (now, fresh) = (crate::now(), secrets::mint());
    diesel::delete(sessions::table.filter(sessions::expires.lt(now - REMEMBERED)))
        .execute(conn)
        .await?;
    conn.transaction(async |conn| {
        let mut session = Session {
            id: Uuid::new_v4(),
            customer_id: grant.customer.0,
            roles: Vec::new(),
            origins: Vec::new(),
            expires: now,
            ends: now + grant.max_lifetime,
        };
        if let Some(old) = cookie.map(Aspect::Cookie)
            && let Some(live) = find(conn, old)
                .await?
                .filter(|found| found.customer_id == grant.customer.0 && found.expires > now)
        {
            announce(conn, live.id).await?;
            if diesel::delete(session_keys::table.find(old.digest().to_vec())).execute(conn).await?
                > 0
            {
                session = live;
            }
        }
        session.roles.extend(grant.roles);
        session.roles.sort();
        session.roles.dedup();
        session.origins.retain(|origin| origin != grant.origin);
        session.origins.insert(0, grant.origin.into());
        session.origins.truncate(MAX_ORIGINS);
        session.expires = session.ends.min(now + grant.lifetime);
        diesel::insert_into(sessions::table)
            .values(&session)
            .on_conflict(sessions::id)
            .do_update()
            .set(&session)
            .execute(conn)
            .await?;
        add_key(conn, session.id, Aspect::Cookie(&fresh)).await
    })
    .await?;
    Ok(fresh)
}

/// The access token of a session. It is a one-way function of the cookie, so asking again stores
/// nothing more.
pub async fn token(conn: &mut Conn, session: Uuid, cookie: &str) -> Result<String> {
    let token = secrets::to_text(secrets::keyed_hash(cookie.as_bytes(), b"access token"));
    add_key(conn, session, Aspect::Token(&token)).await?;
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
    let (now, key) = (crate::now(), secrets::mint());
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
    let state =
        diesel::delete(step).returning(login_steps::state).get_result(conn).await.optional()?;
    Ok(state.and_then(|state| serde_json::from_value(state).ok()))
}

fn step_digest(key: &str) -> Vec<u8> {
    secrets::keyed_hash(b"step", key.as_bytes()).into()
}

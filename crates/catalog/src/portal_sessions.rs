//! Who is signed in to the portal, and who has been trying. Only hashes of cookies are stored.

use std::time::Duration;

use diesel::prelude::*;
use diesel::sql_types::{Binary, Double, Integer};
use diesel_async::RunQueryDsl;
use uuid::Uuid;
use vitrine_domain::CustomerId;

pub use crate::compat::portal_sessions::*;
use crate::schema::portal_sessions as sessions;
use crate::{Conn, Result, secrets};

/// What someone signed in with.
pub enum SignInCredential {
    User(Uuid),
    Key(String),
}

fn digest(text: &str) -> Vec<u8> {
    secrets::keyed_hash(b"portal", text.as_bytes()).into()
}

/// Returns the session's cookie.
pub async fn begin(
    conn: &mut Conn,
    customer: CustomerId,
    credential: SignInCredential,
    lifetime: Duration,
) -> Result<String> {
    let cookie = secrets::mint();
    let now = crate::now();
    let (user, key) = match credential {
        SignInCredential::User(id) => (Some(id), None),
        SignInCredential::Key(key) => (None, Some(key)),
    };
    // Each sign-in clears away the sessions that have expired, so no job has to.
    diesel::delete(sessions::table.filter(sessions::expires.lt(now))).execute(conn).await?;
    let values = (
        sessions::digest.eq(digest(&cookie)),
        sessions::customer_id.eq(customer.0),
        sessions::user_id.eq(user),
        sessions::key.eq(key),
        sessions::expires.eq(now + lifetime),
    );
    diesel::insert_into(sessions::table).values(values).execute(conn).await?;
    Ok(cookie)
}

pub async fn customer(conn: &mut Conn, cookie: &str) -> Result<Option<CustomerId>> {
    let live = sessions::table.find(digest(cookie)).filter(sessions::expires.gt(crate::now()));
    let customer = live.select(sessions::customer_id).first(conn).await.optional()?;
    Ok(customer.map(CustomerId))
}

pub async fn end(conn: &mut Conn, cookie: &str) -> Result<()> {
    diesel::delete(sessions::table.find(digest(cookie))).execute(conn).await?;
    Ok(())
}

pub(crate) async fn end_those_of(conn: &mut Conn, user: Uuid) -> Result<()> {
    diesel::delete(sessions::table.filter(sessions::user_id.eq(user))).execute(conn).await?;
    Ok(())
}

/// Counts an attempt, or with -1 takes one back. Returns the number since the `window` began.
pub async fn count_attempt(
    conn: &mut Conn,
    subject: &str,
    change: i32,
    window: Duration,
) -> Result<i32> {
    #[derive(QueryableByName)]
    struct Row {
        #[diesel(sql_type = Integer)]
        attempts: i32,
    }
    const FORGET_OLD: &str =
        "DELETE FROM portal_attempts WHERE since < now() - make_interval(secs => $1)";
    const COUNT: &str = "INSERT INTO portal_attempts VALUES ($1, $2) ON CONFLICT (subject) \
                         DO UPDATE SET attempts = portal_attempts.attempts + $2 RETURNING attempts";
    // A subject whose window has passed loses its row, and so starts a new window.
    diesel::sql_query(FORGET_OLD).bind::<Double, _>(window.as_secs_f64()).execute(conn).await?;
    let count =
        diesel::sql_query(COUNT).bind::<Binary, _>(digest(subject)).bind::<Integer, _>(change);
    let row: Row = count.get_result(conn).await?;
    Ok(row.attempts)
}

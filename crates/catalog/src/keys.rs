//! API keys. Only a hash of each secret is stored.

use diesel::prelude::*;
use diesel_async::{AsyncConnection, RunQueryDsl};
use subtle::ConstantTimeEq;
use uuid::Uuid;
use vitrine_domain::{CustomerId, Invalid};

use crate::list_limits::ListLimit;
use crate::schema::api_keys;
use crate::{Conn, CustomerLock, Error, Result, customers, secrets};

pub struct KeyPair {
    pub key: String,
    pub secret: String,
}

impl KeyPair {
    pub fn mint() -> Self {
        Self { key: Uuid::new_v4().to_string(), secret: secrets::mint() }
    }

    /// Reads the value of an `Authorization: Basic` header.
    pub fn from_basic(header: &str) -> Option<Self> {
        use base64::Engine;
        let (scheme, encoded) = header.split_once(' ')?;
        let decoded = base64::engine::general_purpose::STANDARD.decode(encoded.trim()).ok()?;
        let (key, secret) = std::str::from_utf8(&decoded).ok()?.split_once(':')?;
        // The key goes into a query, and PostgreSQL text cannot hold a NUL.
        (scheme.eq_ignore_ascii_case("basic") && !key.contains('\0'))
            .then(|| Self { key: key.into(), secret: secret.into() })
    }

    fn hash(&self) -> Vec<u8> {
        secrets::keyed_hash(self.key.as_bytes(), self.secret.as_bytes()).into()
    }
}

/// The customer that `pair` belongs to, if it is right.
pub async fn authenticate(conn: &mut Conn, pair: &KeyPair) -> Result<Option<CustomerId>> {
    let query =
        api_keys::table.find(&pair.key).select((api_keys::customer_id, api_keys::secret_hash));
    let stored: Option<(i32, Vec<u8>)> = query.first(conn).await.optional()?;
    let Some((customer, hash)) = stored else { return Ok(None) };
    // Compared in constant time, so that the time taken says nothing of the stored hash.
    let is_right = bool::from(hash.ct_eq(&pair.hash()));
    Ok(is_right.then_some(CustomerId(customer)))
}

pub async fn list(conn: &mut Conn, customer: CustomerId) -> Result<Vec<String>> {
    let own = api_keys::table.filter(api_keys::customer_id.eq(customer.0));
    Ok(own.order((api_keys::created, api_keys::key)).select(api_keys::key).load(conn).await?)
}

pub async fn create(conn: &mut Conn, customer: CustomerId) -> Result<KeyPair> {
    ListLimit::KEYS.check_room(conn, customer).await?;
    let pair = KeyPair::mint();
    insert(conn, customer, &pair, false).await?;
    Ok(pair)
}

async fn insert(
    conn: &mut Conn,
    customer: CustomerId,
    pair: &KeyPair,
    from_settings: bool,
) -> Result<()> {
    let values = (
        api_keys::key.eq(&pair.key),
        api_keys::customer_id.eq(customer.0),
        api_keys::secret_hash.eq(pair.hash()),
        api_keys::from_settings.eq(from_settings),
    );
    diesel::insert_into(api_keys::table).values(values).execute(conn).await?;
    Ok(())
}

pub async fn delete(conn: &mut Conn, customer: CustomerId, key: &str) -> Result<()> {
    conn.transaction(async |conn| {
        // Without the lock, two requests could each delete one of the last two keys.
        CustomerLock::take(conn, customer).await?;
        if customer == CustomerId::ADMIN && list(conn, customer).await? == [key] {
            return Err(Invalid::new("the administrator's last key cannot be deleted").into());
        }
        diesel::delete(api_keys::table.find(key).filter(api_keys::customer_id.eq(customer.0)))
            .execute(conn)
            .await?;
        Ok(())
    })
    .await
}

/// Makes `pair` a key of the administrator, in place of the one that the settings gave before.
pub async fn install_admin_key(conn: &mut Conn, pair: &KeyPair) -> Result<()> {
    conn.transaction(async |conn| {
        // This takes a lock even if the administrator exists, so replicas that start together take
        // turns.
        customers::create_admin(conn).await?;
        if authenticate(conn, pair).await? == Some(CustomerId::ADMIN) {
            return Ok(());
        }
        let replaced = api_keys::from_settings.or(api_keys::key.eq(&pair.key));
        diesel::delete(api_keys::table.filter(replaced)).execute(conn).await?;
        insert(conn, CustomerId::ADMIN, pair, true).await
    })
    .await
}

/// Creates the administrator with its first key.
pub async fn set_up(conn: &mut Conn) -> Result<KeyPair> {
    conn.transaction(async |conn| {
        if !customers::create_admin(conn).await? {
            return Err(Error::Conflict("the platform is already set up".into()));
        }
        create(conn, CustomerId::ADMIN).await
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::KeyPair;

    #[test]
    fn basic_credentials_split_at_the_first_colon() {
        // These encode "key:se:cret", "key" and "k\0:s".
        for (header, expected) in [
            ("Basic a2V5OnNlOmNyZXQ=", Some(("key", "se:cret"))),
            ("basic a2V5OnNlOmNyZXQ=", Some(("key", "se:cret"))),
            ("Bearer a2V5OnNlOmNyZXQ=", None),
            ("Basic a2V5", None),
            ("Basic awA6cw==", None),
        ] {
            let pair = KeyPair::from_basic(header);
            let parts = pair.as_ref().map(|pair| (pair.key.as_str(), pair.secret.as_str()));
            assert_eq!(parts, expected, "{header}");
        }
    }
}

//! Portal users' passwords, which are stored as Argon2id hashes.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;

/// The hashing itself failed. A wrong password is not an error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HashError(String);

pub async fn hash(password: String) -> Result<String, HashError> {
    let hashed = run_hasher(move || Argon2::default().hash_password(password.as_bytes())).await?;
    let hash = hashed.map_err(|error| HashError(error.to_string()))?;
    Ok(hash.to_string())
}

pub async fn verify(password: String, hash: String) -> Result<bool, HashError> {
    run_hasher(move || {
        Argon2::default().verify_password(password.as_bytes(), hash.as_str()).is_ok()
    })
    .await
}

async fn run_hasher<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, HashError> {
    // Each hash takes 19 MB, and anyone can ask for one by trying to sign in.
    static HASHERS: Semaphore = Semaphore::const_new(2);
    let _permit = HASHERS.acquire().await;
    tokio::task::spawn_blocking(work).await.map_err(|error| HashError(error.to_string()))
}

//! Portal users' passwords, under Argon2id.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;
use vitrine_hydra::error::{ApiError, ApiResult};

/// Each hash takes 19 MB.
async fn in_turn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> ApiResult<T> {
    static HASHERS: Semaphore = Semaphore::const_new(2);
    let _turn = HASHERS.acquire().await;
    actix_web::web::block(work).await.map_err(ApiError::internal)
}

pub async fn hash(password: String) -> ApiResult<String> {
    in_turn(move || {
        Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string())
    })
    .await?
    .map_err(ApiError::internal)
}

pub async fn verify(password: String, hash: String) -> ApiResult<bool> {
    in_turn(move || Argon2::default().verify_password(password.as_bytes(), hash.as_str()).is_ok())
        .await
}

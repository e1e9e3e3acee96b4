//! Runs work on a document off the threads that answer requests. A document can be tens of megabytes
//! long, so parsing, rendering or compressing it would hold up other requests.

use std::sync::LazyLock;

use vitrine_domain::CustomerId;
use vitrine_rest::ApiError;
use vitrine_runtime::fair::FairShare;

use crate::error::Result;

/// How many documents are worked on at once.
const CAPACITY: u64 = 4;
/// How many more may be, for customers that have none being worked on.
const RESERVE: u64 = 2;

static PERMITS: LazyLock<FairShare<CustomerId>> =
    LazyLock::new(|| FairShare::new(CAPACITY, RESERVE));

pub async fn blocking<T: Send + 'static>(
    customer: CustomerId,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let _permit = PERMITS.take(customer, 1).await;
    tokio::task::spawn_blocking(work).await.map_err(ApiError::internal)?
}

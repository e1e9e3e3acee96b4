//! Keeps slow clients from filling memory with large responses.
//!
//! The HTTP server copies a body that is in memory into its connection's buffer, whole, and holds
//! it for as long as the client takes. So a large body is handed over piece by piece, and waits on
//! the scratch disk once a budget of memory is used up.

use std::convert::Infallible;

use actix_web::HttpResponse;
use actix_web::body::{BodySize, BoxBody, MessageBody, SizedStream};
use bytes::Bytes;
use futures_util::stream;
use tokio::sync::{Semaphore, SemaphorePermit};
use vitrine_runtime::Scratch;
use vitrine_storage::Object;

use crate::error::Result;

const LARGE_BYTES: u64 = 512 << 10;
const PIECE_BYTES: usize = 128 << 10;

/// The memory that bodies may wait in, as one permit for each byte.
static MEMORY: Semaphore = Semaphore::const_new(24 << 20);

pub fn is_large(response: &HttpResponse) -> bool {
    matches!(response.body().size(), BodySize::Sized(length) if length > LARGE_BYTES)
}

/// Gives the same response, with a body that the server takes a piece at a time.
pub async fn send_in_pieces(response: HttpResponse, scratch: &Scratch) -> Result<HttpResponse> {
    let (head, body) = response.into_parts();
    let bytes = match body.try_into_bytes() {
        Ok(bytes) => bytes,
        // It is a stream already.
        Err(stream) => return Ok(head.set_body(stream)),
    };
    let permits = u32::try_from(bytes.len()).unwrap_or(u32::MAX);
    let body = match MEMORY.try_acquire_many(permits) {
        Ok(permit) => from_memory(bytes, permit),
        Err(_) => from_disk(bytes, scratch).await?,
    };
    Ok(head.set_body(body))
}

fn from_memory(mut rest: Bytes, permit: SemaphorePermit<'static>) -> BoxBody {
    let length = rest.len() as u64;
    let pieces = std::iter::from_fn(move || {
        // This moves the permit into the closure, so that it lasts as long as the body.
        let _held = &permit;
        let piece = rest.split_to(PIECE_BYTES.min(rest.len()));
        (!piece.is_empty()).then_some(Ok::<_, Infallible>(piece))
    });
    SizedStream::new(length, stream::iter(pieces)).boxed()
}

async fn from_disk(bytes: Bytes, scratch: &Scratch) -> Result<BoxBody> {
    let length = bytes.len() as u64;
    let directory = scratch.directory()?;
    let path = directory.path().join("body");
    let target = path.clone();
    let write = tokio::task::spawn_blocking(move || std::fs::write(target, bytes));
    write.await.map_err(std::io::Error::other)??;
    // The stream has the file open, so it outlives its directory.
    let pieces = Object::File(path).stream(0..length).await?;
    Ok(SizedStream::new(length, pieces).boxed())
}

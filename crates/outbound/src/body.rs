//! Reads the bodies of responses, under limits on their size. A megabyte is 2²⁰ bytes.

use std::path::Path;

use reqwest::Response;
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};

use crate::error::FetchError;

const WRITE_BUFFER_BYTES: usize = 1 << 20;

fn exceeds(bytes: u64, megabytes: u32) -> bool {
    bytes > u64::from(megabytes) << 20
}

/// Refuses an origin that is larger than `max_megabytes`, in words that name the setting.
pub fn check_origin_size(bytes: u64, max_megabytes: u32) -> Result<(), FetchError> {
    if exceeds(bytes, max_megabytes) {
        return Err(FetchError::Final(format!(
            "the origin is larger than the {max_megabytes} MB of VITRINE_ORIGINS__MAX_SIZE_MB"
        )));
    }
    Ok(())
}

/// Reads a whole body into memory, and fails as soon as it passes `max_megabytes`.
pub async fn read_small_body(
    mut response: Response,
    max_megabytes: u32,
) -> Result<Vec<u8>, FetchError> {
    let broke_off = |error: reqwest::Error| {
        FetchError::from_network("the response broke off", &error.without_url())
    };
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(broke_off)? {
        body.extend_from_slice(&chunk);
        if exceeds(body.len() as u64, max_megabytes) {
            let reason = format!("the response is larger than {max_megabytes} MB");
            return Err(FetchError::Final(reason));
        }
    }
    Ok(body)
}

/// Streams a body into a new file, and stops as soon as `check_size` refuses its size.
pub(crate) async fn save_body<E: From<FetchError> + From<std::io::Error>>(
    mut response: Response,
    path: &Path,
    check_size: impl Fn(u64) -> Result<(), E>,
) -> Result<(), E> {
    let broke_off = |error: reqwest::Error| {
        FetchError::from_network("the download from the origin broke off", &error.without_url())
    };
    // An announced size lets a file be refused before any of it is fetched.
    check_size(response.content_length().unwrap_or(0))?;
    let file = File::create(path).await?;
    let mut file = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
    let mut received = 0;
    while let Some(chunk) = response.chunk().await.map_err(broke_off)? {
        // A chunked response announces no size, so what arrives is counted too.
        received += chunk.len() as u64;
        check_size(received)?;
        file.write_all(&chunk).await?;
    }
    Ok(file.flush().await?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_may_be_exactly_as_large_as_the_limit() {
        assert!(check_origin_size(2 * 1024 * 1024, 2).is_ok());
        assert_eq!(
            check_origin_size(2 * 1024 * 1024 + 1, 2).unwrap_err().to_string(),
            "the origin is larger than the 2 MB of VITRINE_ORIGINS__MAX_SIZE_MB"
        );
    }
}

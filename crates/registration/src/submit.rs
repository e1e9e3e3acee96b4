//! Registers assets, and waits for the ingest of one that was written directly, outside a batch.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use vitrine_catalog::assets::{self, Registered, Submission};
use vitrine_catalog::batches::Batch;
use vitrine_domain::channel::Channel;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::{AssetId, CustomerId, Invalid, Problems};
use vitrine_rest::{ApiError, ApiResult, Saved};
use vitrine_runtime::{IngestWaiter, Platform, Uploads};
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;

/// One asset of a request, whose inline content is not stored yet.
pub struct Member {
    pub submission: Submission,
    /// The content in base64, if it was sent in place of an origin.
    pub file: Option<String>,
}

impl Member {
    pub fn new(id: AssetId, mut input: ImageInput) -> Self {
        let file = input.take_file();
        Self { submission: Submission { id, change: input.into_change() }, file }
    }
}

/// Notes each id that an earlier member has too.
pub fn check_distinct<'a>(ids: impl IntoIterator<Item = &'a AssetId>, problems: &mut Problems) {
    let mut seen = HashSet::new();
    for id in ids {
        if !seen.insert(id) {
            problems.add(format!("{id} is listed more than once"));
        }
    }
}

/// Writes the assets and their jobs in one transaction. The batch is there if `dispatch` asks for one.
pub async fn submit(
    platform: &Platform,
    customer: CustomerId,
    members: Vec<Member>,
    expect: ExpectedAsset,
    dispatch: Dispatch,
) -> ApiResult<(Vec<Registered>, Option<Batch>)> {
    // The content is stored first, so that the customer's lock is not held while it is written.
    let (_uploads, submissions) = store_inline(platform, customer, members, expect).await?;
    let customer_settings = platform.settings.customer_settings(customer);
    let registered = platform.database.locked(customer, async |conn, lock| {
        assets::register(conn, lock, &customer_settings, &submissions, expect, dispatch).await
    });
    Ok(registered.await?)
}

/// Stores the members' inline content. Keep the `Uploads` until the submissions are registered.
pub async fn store_inline(
    platform: &Platform,
    customer: CustomerId,
    members: Vec<Member>,
    expect: ExpectedAsset,
) -> ApiResult<(Uploads, Vec<Submission>)> {
    let mut uploads = Uploads::new(platform, customer);
    let mut submissions = Vec::with_capacity(members.len());
    for Member { mut submission, file } in members {
        if let Some(text) = file {
            // Only a PATCH expects that its asset exists.
            if matches!(expect, ExpectedAsset::Existing | ExpectedAsset::ExistingOrSkip) {
                return Err(ApiError::invalid("file can be sent only with PUT or POST"));
            }
            let decoding = actix_web::web::block(|| decode_base64(text));
            let bytes = decoding.await.map_err(ApiError::internal)??;
            submission.change.upload = Some(uploads.store_bytes(bytes).await?);
        }
        submissions.push(submission);
    }
    Ok((uploads, submissions))
}

fn decode_base64(text: String) -> Result<Vec<u8>, Invalid> {
    const END_OF_HEAD: &str = ";base64,";
    // A browser gives a file as a `data:` URL.
    let head_end = text.starts_with("data:").then(|| text.find(END_OF_HEAD)).flatten();
    let start = head_end.map_or(0, |at| at + END_OF_HEAD.len());
    let mut encoded = text.into_bytes();
    encoded.drain(..start);
    // The `base64` command and MIME encoders break their output into lines.
    encoded.retain(|byte| !byte.is_ascii_whitespace());

    let config =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    GeneralPurpose::new(&base64::alphabet::STANDARD, config)
        .decode(encoded)
        .map_err(|error| Invalid(format!("file is not base64: {error}")))
}

/// The answer to a direct write of one asset, once its ingest has ended or has taken too long.
pub async fn await_outcome(
    platform: &Platform,
    waiter: &IngestWaiter,
    mut registered: Vec<Registered>,
) -> ApiResult<Saved<Image>> {
    let Registered { mut asset, created, processed } =
        registered.pop().ok_or(ApiError::NotFound("asset"))?;
    // A transcode can take hours, so no request waits for one.
    if processed && asset.is_ingesting() && !asset.channels.has(Channel::Av) {
        asset = waiter.until_finished(asset, platform.settings.api.wait_seconds.0).await?;
        if let Some(failure) = asset.failure {
            return Err(ApiError::Processing(failure));
        }
    }
    Ok(Saved { resource: Image::resource(&platform.urls, asset), is_new: created })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn base64_is_read_as_tools_write_it() {
        for text in ["aGVsbG8=", "aGVsbG8", "aGVs\r\nbG8=\n", "data:text/plain;base64,aGVsbG8="] {
            assert_eq!(decode_base64(text.into()).unwrap(), b"hello", "{text}");
        }
        assert!(decode_base64("hello, world".into()).is_err());
    }
}

//! Registers assets, first storing any content that came inline.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use vitrine_catalog::assets::{self, Dispatch, Expect, Registered, Submission};
use vitrine_catalog::batches::Batch;
use vitrine_domain::channel::Channel;
use vitrine_domain::{AssetId, Invalid};
use vitrine_runtime::Uploads;

use super::body::Image;
use crate::prelude::*;

pub struct Member {
    pub submission: Submission,
    /// Base64.
    pub file: Option<String>,
}

/// Takes the line breaks that `base64` and MIME encoders add, and a `data:` URL's head.
fn decode(text: String) -> Result<Vec<u8>, Invalid> {
    let config =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let start =
        if text.starts_with("data:") { text.find(";base64,").map_or(0, |at| at + 8) } else { 0 };
    let mut bytes = text.into_bytes();
    bytes.drain(..start);
    bytes.retain(|byte| !byte.is_ascii_whitespace());
    GeneralPurpose::new(&base64::alphabet::STANDARD, config)
        .decode(bytes)
        .map_err(|error| Invalid(format!("file is not base64: {error}")))
}

/// Notes each id that an earlier member has too.
pub fn check_distinct<'a>(ids: impl IntoIterator<Item = &'a AssetId>, problems: &mut Problems) {
    let mut seen = HashSet::new();
    for id in ids.into_iter().filter(|&id| !seen.insert(id)) {
        problems.add(format!("{id} is listed more than once"));
    }
}

/// The uploads must be kept until the submissions are registered.
pub async fn store_inline(
    call: &Call,
    members: Vec<Member>,
    expect: Expect,
) -> ApiResult<(Uploads, Vec<Submission>)> {
    let mut uploads = Uploads::new(&call.app.platform, call.customer()?);
    let mut submissions = Vec::with_capacity(members.len());
    for Member { mut submission, file } in members {
        if let Some(text) = file {
            if matches!(expect, Expect::Existing | Expect::ExistingOrSkip) {
                return Err(ApiError::invalid("file can be sent only with PUT or POST"));
            }
            let bytes =
                actix_web::web::block(|| decode(text)).await.map_err(ApiError::internal)??;
            submission.change.upload = Some(uploads.store_bytes(bytes).await?);
        }
        submissions.push(submission);
    }
    Ok((uploads, submissions))
}

pub async fn submit(
    call: &Call,
    members: Vec<Member>,
    expect: Expect,
    dispatch: Dispatch,
) -> ApiResult<(Vec<Registered>, Option<Batch>)> {
    let (_uploads, submissions) = store_inline(call, members, expect).await?;
    let terms = call.settings().terms(call.customer()?);
    call.locked(async |conn, lock| {
        assets::register(conn, lock, &terms, &submissions, expect, dispatch).await
    })
    .await
}

/// The answer to a direct write, which waits for any ingest but a transcode.
pub async fn outcome(call: &Call, mut registered: Vec<Registered>) -> ApiResult<Resource<Image>> {
    let Registered { mut asset, created, processed } =
        registered.pop().ok_or(ApiError::NotFound("asset"))?;
    if processed && asset.is_ingesting() && !asset.channels.has(Channel::Av) {
        asset = call.app.waiter.until_finished(asset, call.settings().api.wait_seconds.0).await?;
        if let Some(failure) = asset.failure {
            return Err(ApiError::Processing(failure));
        }
    }
    Ok(Image::resource(call.urls(), asset).created_if(created))
}

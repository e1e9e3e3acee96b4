//! The details of an asset's latest transcode.

use vitrine_catalog::{assets, jobs};
use vitrine_domain::channel::Channel;

use crate::resources::prelude::*;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Transcoding {
    /// `Submitted`, `Progressing`, `Complete` or `Error`.
    status: &'static str,
    percent_complete: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    /// What is served now.
    outputs: Vec<Output>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Output {
    preset: String,
    url: String,
    media_type: &'static str,
    /// Bytes.
    size: u64,
    /// Milliseconds.
    duration: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    width: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    height: Option<u32>,
}

pub async fn get(call: &Call) -> ApiResult<Plain<Transcoding>> {
    let (mut conn, id) = (call.conn().await?, call.asset()?);
    let progress = jobs::progress(&mut conn, &id).await?;
    let asset = assets::get(&mut conn, &id).await?;
    if !asset.channels.has(Channel::Av) {
        return Err(ApiError::NotFound("transcode"));
    }
    let (status, share) = match (asset.is_ingesting(), progress) {
        (true, None) => ("Submitted", 0.0),
        (true, Some(share)) => ("Progressing", share.min(0.99)),
        (false, _) if asset.failure.is_some() => ("Error", 0.0),
        (false, _) => ("Complete", 1.0),
    };
    let outputs =
        asset.outputs.into_iter().flat_map(|outputs| outputs.transcodes).map(|transcode| Output {
            url: call.urls().published("iiif-av", &id) + &transcode.path(),
            media_type: transcode.format.media_type(),
            size: transcode.bytes,
            duration: transcode.duration,
            width: transcode.size.map(|size| size.width),
            height: transcode.size.map(|size| size.height),
            preset: transcode.preset,
        });
    Ok(Plain(Transcoding {
        status,
        percent_complete: (share * 100.0) as u8,
        error: asset.failure.map(|failure| failure.message),
        outputs: outputs.collect(),
    }))
}

//! How an asset's latest transcode is going, and what it made.

use actix_web::web::Data;
use vitrine_catalog::{assets, jobs};
use vitrine_domain::AssetId;
use vitrine_domain::channel::Channel;
use vitrine_rest::{ApiError, ApiResult, AuthorisedCustomer, Path, PlainJson};
use vitrine_runtime::Platform;
use vitrine_wire::asset::{Output, Transcoding};

pub async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<AssetId>,
) -> ApiResult<PlainJson<Transcoding>> {
    let mut conn = customer.conn().await?;
    // In the other order, a job that ended between the two reads would look as if it had not begun.
    let progress = jobs::progress(&mut conn, &id).await?;
    let asset = assets::get(&mut conn, &id).await?;
    if !asset.channels.has(Channel::Av) {
        return Err(ApiError::NotFound("transcode"));
    }
    let (status, fraction_done) = match (asset.is_ingesting(), progress) {
        (true, None) => ("Submitted", 0.0),
        // The outputs have still to be stored when ffmpeg is done.
        (true, Some(fraction)) => ("Progressing", fraction.min(0.99)),
        (false, _) if asset.failure.is_some() => ("Error", 0.0),
        (false, _) => ("Complete", 1.0),
    };
    let base_url = platform.urls.published("iiif-av", &id);
    let transcodes = asset.outputs.into_iter().flat_map(|outputs| outputs.transcodes);
    let outputs = transcodes.map(|transcode| Output {
        url: format!("{base_url}{}", transcode.path()),
        media_type: transcode.format.media_type().into(),
        size: transcode.bytes,
        duration: transcode.duration,
        width: transcode.size.map(|size| size.width),
        height: transcode.size.map(|size| size.height),
        preset: transcode.preset,
    });
    Ok(PlainJson(Transcoding {
        status: status.into(),
        percent_complete: (fraction_done * 100.0) as u8,
        error: asset.failure.map(|failure| failure.message),
        outputs: outputs.collect(),
    }))
}

//! A grant: a signed, expiring way in to one asset, for browsers that send no third-party cookie.

use actix_web::web::Data;
use chrono::SubsecRound;
use vitrine_catalog::assets;
use vitrine_domain::{AssetId, format_time, urls};
use vitrine_rest::{ApiError, ApiResult, AuthorisedCustomer, Json, Path, Reply, RequestUrl};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::access::{Grant, GrantInput};

const DEFAULT_SECONDS: u32 = 3600;

pub async fn create(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    RequestUrl(url): RequestUrl,
    Json(input): Json<GrantInput>,
    Path(id): Path<AssetId>,
) -> ApiResult<Reply<Grant>> {
    let mut conn = customer.conn().await?;
    let asset = assets::get(&mut conn, &id).await?;
    let max_seconds = platform.settings.auth.max_grant_seconds;
    let seconds = input.expires_in.unwrap_or(DEFAULT_SECONDS.min(max_seconds).into());
    if !(1..=max_seconds.into()).contains(&seconds) {
        let reason = format!("expiresIn must be from 1 to {max_seconds} seconds");
        return Err(ApiError::invalid(reason));
    }

    // The signature holds whole seconds, and the answer must state the same time.
    let expires = (vitrine_catalog::now() + chrono::Duration::seconds(seconds)).round_subsecs(0);
    let signature = platform.vault.sign(&asset.grant_subject(), expires)?;
    let prefix = format!("{}/grant/{signature}", platform.urls.public);
    let fields = Grant {
        expires: format_time(expires),
        image_service: format!("{prefix}/iiif-img/{}", urls::asset_path(&asset.id)),
        prefix,
    };
    Ok(Reply(Resource::new(url, "vocab:Grant", fields)))
}

//! A signed, expiring way in to one asset, for browsers that send no third-party cookie.

use chrono::SubsecRound;
use vitrine_catalog::assets;
use vitrine_domain::urls;

use crate::resources::prelude::*;

const DEFAULT_SECONDS: u32 = 3600;

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GrantInput {
    /// Seconds; an hour when absent.
    expires_in: Option<i64>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    expires: String,
    /// Stands in for the public origin in the asset's URLs.
    prefix: String,
    image_service: String,
}

pub async fn create(call: &Call, Json(input): Json<GrantInput>) -> ApiResult<Resource<Grant>> {
    let asset = assets::get(&mut *call.conn().await?, &call.asset()?).await?;
    let most = call.settings().auth.max_grant_seconds;
    let seconds = input.expires_in.unwrap_or(DEFAULT_SECONDS.min(most).into());
    if !(1..=most.into()).contains(&seconds) {
        return Err(ApiError::invalid(format!("expiresIn must be from 1 to {most} seconds")));
    }
    let expires = (vitrine_catalog::now() + chrono::Duration::seconds(seconds)).round_subsecs(0);
    let prefix = format!(
        "{}/grant/{}",
        call.urls().public,
        call.app.platform.vault.sign(&asset.grant_subject(), expires)?
    );
    let fields = Grant {
        expires: format_time(expires),
        image_service: format!("{prefix}/iiif-img/{}", urls::asset_path(&asset.id)),
        prefix,
    };
    Ok(Resource::new(call.url(), "vocab:Grant", fields))
}

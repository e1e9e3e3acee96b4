//! The fixed lists behind the policy URLs that clients used before delivery channels.

use vitrine_domain::legacy::OPTIMISATION_POLICIES;
use vitrine_domain::thumbnails::CUSTOMARY_SQUARES;

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    let (list, one) =
        ("List the legacy image optimisation policies", "Read a legacy image optimisation policy");
    vec![
        Route::get("/thumbnailPolicies", "List the legacy thumbnail policies", thumbnail_policies)
            .public()
            .takes(PAGING),
        Route::get("/thumbnailPolicies/{name}", "Read a legacy thumbnail policy", thumbnail_policy)
            .public(),
        Route::get("/imageOptimisationPolicies", list, optimisation_policies)
            .public()
            .takes(PAGING),
        Route::get("/imageOptimisationPolicies/{name}", one, optimisation_policy).public(),
        Route::get(path!(C "/imageOptimisationPolicies"), list, optimisation_policies)
            .takes(PAGING),
        Route::get(path!(C "/imageOptimisationPolicies/{name}"), one, optimisation_policy),
    ]
}

#[derive(Serialize, JsonSchema)]
struct ThumbnailPolicy {
    name: &'static str,
    sizes: [u32; 4],
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ImageOptimisationPolicy {
    name: &'static str,
    technical_details: &'static str,
    global: bool,
}

fn thumbnails(call: &Call) -> Resource<ThumbnailPolicy> {
    let id = format!("{}/thumbnailPolicies/default", call.urls().api);
    Resource::new(
        id,
        "vocab:ThumbnailPolicy",
        ThumbnailPolicy { name: "default", sizes: CUSTOMARY_SQUARES },
    )
}

fn optimisations(call: &Call) -> impl Iterator<Item = Resource<ImageOptimisationPolicy>> {
    OPTIMISATION_POLICIES.into_iter().map(|(name, technical_details)| {
        let id = format!("{}/imageOptimisationPolicies/{name}", call.urls().api);
        Resource::new(
            id,
            "vocab:ImageOptimisationPolicy",
            ImageOptimisationPolicy { name, technical_details, global: true },
        )
    })
}

async fn thumbnail_policies(call: &Call) -> ApiResult<Collection<ThumbnailPolicy>> {
    Ok(Paging::of(call).slice(call, [thumbnails(call)]))
}

async fn thumbnail_policy(call: &Call) -> ApiResult<Resource<ThumbnailPolicy>> {
    let name = call.text("name")?;
    Some(thumbnails(call))
        .filter(|policy| policy.fields.name == name)
        .ok_or(ApiError::NotFound("thumbnail policy"))
}

async fn optimisation_policies(call: &Call) -> ApiResult<Collection<ImageOptimisationPolicy>> {
    Ok(Paging::of(call).slice(call, optimisations(call)))
}

async fn optimisation_policy(call: &Call) -> ApiResult<Resource<ImageOptimisationPolicy>> {
    let name = call.text("name")?;
    optimisations(call)
        .find(|policy| policy.fields.name == name)
        .ok_or(ApiError::NotFound("image optimisation policy"))
}

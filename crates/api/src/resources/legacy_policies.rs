//! The fixed lists behind the policy URLs that clients of DLCS used before it had delivery channels.

use actix_web::web::Data;
use vitrine_domain::legacy::OPTIMISATION_POLICIES;
use vitrine_domain::thumbnails::CUSTOMARY_SQUARES;
use vitrine_domain::urls::Urls;
use vitrine_rest::{ApiError, ApiResult, Name, Page, Paging, Path, Reply, Route};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::platform::{ImageOptimisationPolicy, ThumbnailPolicy};

pub fn routes() -> Vec<Route> {
    let list_summary = "List the legacy image optimisation policies";
    let get_summary = "Read a legacy image optimisation policy";
    vec![
        Route::get("/thumbnailPolicies", list_thumbnail_policies)
            .summary("List the legacy thumbnail policies")
            .public(),
        Route::get("/thumbnailPolicies/{name}", get_thumbnail_policy)
            .summary("Read a legacy thumbnail policy")
            .public(),
        Route::get("/imageOptimisationPolicies", list_optimisation_policies)
            .summary(list_summary)
            .public(),
        Route::get("/imageOptimisationPolicies/{name}", get_optimisation_policy)
            .summary(get_summary)
            .public(),
        // No customer has any of its own, so these give the same list.
        Route::get("/customers/{customer}/imageOptimisationPolicies", list_optimisation_policies)
            .summary(list_summary),
        Route::get(
            "/customers/{customer}/imageOptimisationPolicies/{name}",
            get_optimisation_policy,
        )
        .summary(get_summary),
    ]
}

async fn list_thumbnail_policies(
    platform: Data<Platform>,
    paging: Paging,
) -> Page<ThumbnailPolicy> {
    paging.page_of([only_thumbnail_policy(&platform.urls)])
}

async fn get_thumbnail_policy(
    platform: Data<Platform>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Reply<ThumbnailPolicy>> {
    let policy = only_thumbnail_policy(&platform.urls);
    if policy.fields.name != name {
        return Err(ApiError::NotFound("thumbnail policy"));
    }
    Ok(Reply(policy))
}

async fn list_optimisation_policies(
    platform: Data<Platform>,
    paging: Paging,
) -> Page<ImageOptimisationPolicy> {
    paging.page_of(optimisation_policies(&platform.urls))
}

async fn get_optimisation_policy(
    platform: Data<Platform>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Reply<ImageOptimisationPolicy>> {
    let found = optimisation_policies(&platform.urls).find(|policy| policy.fields.name == name);
    found.map(Reply).ok_or(ApiError::NotFound("image optimisation policy"))
}

fn only_thumbnail_policy(urls: &Urls) -> Resource<ThumbnailPolicy> {
    let url = format!("{}/thumbnailPolicies/default", urls.api);
    let fields = ThumbnailPolicy { name: "default".into(), sizes: CUSTOMARY_SQUARES };
    Resource::new(url, "vocab:ThumbnailPolicy", fields)
}

fn optimisation_policies(urls: &Urls) -> impl Iterator<Item = Resource<ImageOptimisationPolicy>> {
    OPTIMISATION_POLICIES.into_iter().map(|(name, technical_details)| {
        let url = format!("{}/imageOptimisationPolicies/{name}", urls.api);
        let fields = ImageOptimisationPolicy {
            name: name.into(),
            technical_details: technical_details.into(),
            global: true,
        };
        Resource::new(url, "vocab:ImageOptimisationPolicy", fields)
    })
}

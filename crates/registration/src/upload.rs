//! Registers an asset whose content is the body of the request, for clients that have no server
//! from which it could be fetched.

use actix_web::http::header;
use actix_web::{HttpRequest, web};
use schemars::JsonSchema;
use serde::Deserialize;
use vitrine_catalog::assets::{self, Submission};
use vitrine_catalog::spaces;
use vitrine_domain::registration::{Dispatch, ExpectedAsset};
use vitrine_domain::write::{AssetChange, ChannelChoice};
use vitrine_domain::{AssetId, near_miss};
use vitrine_rest::{ApiError, ApiResult, QueryString, Saved};
use vitrine_runtime::{IngestWaiter, Platform, Uploads};
use vitrine_wire::asset::Image;

use crate::submit::await_outcome;

/// The media types that clients send when they have not been told one.
const DEFAULT_TYPES: [&str; 2] = ["application/octet-stream", "application/x-www-form-urlencoded"];

/// The query parameters of an upload, which stand in for the JSON that it has no room for.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UploadOptions {
    media_type: Option<String>,
    /// Such as `iiif-img,file:none`: channels, each with an optional policy.
    delivery_channels: Option<String>,
    /// Comma-separated.
    roles: Option<String>,
    string1: Option<String>,
    string2: Option<String>,
    string3: Option<String>,
}

pub async fn upload(
    platform: &Platform,
    waiter: &IngestWaiter,
    id: AssetId,
    options: UploadOptions,
    request: &HttpRequest,
    payload: web::Payload,
) -> ApiResult<Saved<Image>> {
    // The body can be gigabytes long, so all that can be refused without it is refused first.
    let customer = id.customer;
    let mut conn = platform.database.get_for(customer).await?;
    spaces::get(&mut conn, customer, id.space).await?;
    drop(conn);
    let roles = roles(&QueryString::of(request)?, options.roles.as_deref())?;
    let declared_type = options.media_type.or_else(|| content_type(request));
    if declared_type.as_deref().is_some_and(|declared| declared.starts_with("multipart/")) {
        return Err(ApiError::invalid("send the file itself as the body, not a form"));
    }

    let mut uploads = Uploads::new(platform, customer);
    let received = uploads.receive(request, payload).await?;
    let change = AssetChange {
        media_type: Some(declared_type.unwrap_or_else(|| received.guess_type(&id.name))),
        upload: Some(received.upload),
        channels: options.delivery_channels.as_deref().map(parse_channels),
        roles,
        strings: [options.string1, options.string2, options.string3],
        ..AssetChange::default()
    };
    let customer_settings = platform.settings.customer_settings(customer);
    let submissions = [Submission { id, change }];
    let registering = platform.database.locked(customer, async |conn, lock| {
        assets::register(
            conn,
            lock,
            &customer_settings,
            &submissions,
            ExpectedAsset::Any,
            Dispatch::Direct,
        )
        .await
    });
    let (registered, _) = registering.await?;
    await_outcome(platform, waiter, registered).await
}

/// The `Content-Type`, if it says anything about the content.
fn content_type(request: &HttpRequest) -> Option<String> {
    let sent = request.headers().get(header::CONTENT_TYPE)?.to_str().ok()?;
    (!DEFAULT_TYPES.contains(&sent)).then(|| sent.into())
}

fn parse_channels(list: &str) -> Vec<ChannelChoice> {
    let choice = |entry: &str| match entry.split_once(':') {
        Some((channel, policy)) => {
            ChannelChoice { channel: channel.into(), policy: Some(policy.into()) }
        }
        None => ChannelChoice { channel: entry.into(), policy: None },
    };
    list.split(',').map(str::trim).map(choice).collect()
}

/// The roles in `list`, which are the one restriction that an upload can bring with it.
fn roles(query: &QueryString, list: Option<&str>) -> ApiResult<Option<Vec<String>>> {
    // Ignoring `?role=` or `?maxWidth=` would publish what its sender meant to restrict.
    let restrictions = query.names().filter(|name| near_miss::restricts(name)).count();
    if restrictions == 0 {
        return Ok(None);
    }
    let roles = list.unwrap_or_default().split(',');
    let roles: Vec<String> = roles.map(|role| role.trim().into()).collect();
    if restrictions > 1 || roles.iter().any(String::is_empty) {
        return Err(ApiError::invalid(
            "an upload takes one restriction, ?roles= with one or more roles between commas; \
             PATCH limits, or remove roles, once it has been processed",
        ));
    }
    Ok(Some(roles))
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn roles_in(text: &str) -> ApiResult<Option<Vec<String>>> {
        let query = QueryString::of(&TestRequest::with_uri(text).to_http_request())?;
        roles(&query, query.get("roles"))
    }

    #[test]
    fn roles_are_a_list_and_any_other_restriction_is_refused() {
        assert_eq!(roles_in("/?string1=a").unwrap(), None);
        assert_eq!(roles_in("/?roles=a,%20b").unwrap().unwrap(), ["a", "b"]);
        for text in ["/?roles=", "/?role=a", "/?roles=a,", "/?roles=a&maxWidth=100"] {
            assert!(roles_in(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_channel_may_have_a_policy_after_a_colon() {
        let channels = parse_channels("iiif-img, file:none");
        assert_eq!(channels[0].policy, None);
        assert_eq!(channels[1].channel, "file");
        assert_eq!(channels[1].policy.as_deref(), Some("none"));
    }
}

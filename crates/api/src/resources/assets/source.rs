//! An asset's content as the body of a request, for clients without a server to fetch it from.

use actix_web::http::header;
use actix_web::web;
use schemars::{SchemaGenerator, json_schema};
use vitrine_catalog::assets::{self, Dispatch, Expect, Submission};
use vitrine_catalog::spaces;
use vitrine_domain::near_miss;
use vitrine_domain::write::{Change, ChannelChoice};
use vitrine_runtime::Uploads;

use crate::resources::prelude::*;
use crate::route::Input;
use vitrine_hydra::assets::body::Image;
use vitrine_hydra::shapes::Content;

pub const PARAMETERS: &[&str] =
    &["mediaType", "deliveryChannels", "roles", "string1", "string2", "string3"];

/// A body that the handler streams.
pub struct Raw(pub web::Payload);

impl Input for Raw {
    async fn read(_: &mut Call, payload: web::Payload) -> ApiResult<Self> {
        Ok(Self(payload))
    }

    fn content(_: &mut SchemaGenerator) -> Content {
        Some(("application/octet-stream", json_schema!({ "type": "string", "format": "binary" })))
    }
}

/// The types that clients send when they have not been told one say nothing about the content.
fn declared_type(call: &Call) -> Option<String> {
    let sent =
        call.request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let meaningful = sent.filter(|sent| {
        !["application/octet-stream", "application/x-www-form-urlencoded"].contains(sent)
    });
    call.query("mediaType").or(meaningful).map(Into::into)
}

/// `iiif-img,file:none`: channels, each with an optional policy.
fn channels(list: &str) -> Vec<ChannelChoice> {
    let choice = |entry: &str| {
        let (channel, policy) = entry
            .trim()
            .split_once(':')
            .map_or((entry.trim(), None), |(channel, policy)| (channel, Some(policy.into())));
        ChannelChoice { channel: channel.into(), policy }
    };
    list.split(',').map(choice).collect()
}

/// `?roles=a,b`, the one restriction that an upload can bring with it.
fn roles(call: &Call) -> ApiResult<Option<Vec<String>>> {
    let names: Vec<_> = call.query_names().filter(|name| near_miss::restricts(name)).collect();
    if names.is_empty() {
        return Ok(None);
    }
    let list = call.query("roles").unwrap_or_default();
    let roles: Vec<String> = list.split(',').map(|role| role.trim().into()).collect();
    if names.len() > 1 || roles.iter().any(String::is_empty) {
        return Err(ApiError::invalid(
            "an upload takes one restriction, ?roles= with one or more roles between commas; \
             PATCH limits, or remove roles, once it has been processed",
        ));
    }
    Ok(Some(roles))
}

pub async fn put(call: &Call, Raw(payload): Raw) -> ApiResult<Resource<Image>> {
    let id = call.asset()?;
    spaces::get(&mut *call.conn().await?, id.customer, id.space).await?;
    let roles = roles(call)?;
    let declared = declared_type(call);
    if declared.as_deref().is_some_and(|declared| declared.starts_with("multipart/")) {
        return Err(ApiError::invalid("send the file itself as the body, not a form"));
    }
    let mut uploads = Uploads::new(&call.app.platform, id.customer);
    let received = uploads.receive(&call.request, payload).await?;
    let change = Change {
        media_type: Some(declared.unwrap_or_else(|| received.guess_type(&id.name))),
        upload: Some(received.upload),
        channels: call.query("deliveryChannels").map(channels),
        roles,
        strings: ["string1", "string2", "string3"].map(|name| call.query(name).map(Into::into)),
        ..Change::default()
    };
    let (terms, submissions) = (call.settings().terms(id.customer), [Submission { id, change }]);
    let registered = call.locked(async |conn, lock| {
        assets::register(conn, lock, &terms, &submissions, Expect::Any, Dispatch::Direct).await
    });
    super::outcome(call, registered.await?.0).await
}

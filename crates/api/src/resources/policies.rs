//! A customer's own delivery channel policies.

use actix_web::http::StatusCode;
use vitrine_catalog::assets::{self, AssetFilter};
use vitrine_catalog::jobs::{self, NewJob};
use vitrine_catalog::policies::{self, Policy};
use vitrine_domain::channel::Channel;
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::policy;

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    let (channel, one) = (
        path!(C "/deliveryChannelPolicies/{channel}"),
        path!(C "/deliveryChannelPolicies/{channel}/{name}"),
    );
    vec![
        Route::get(
            path!(C "/deliveryChannelPolicies"),
            "List the channels, each a collection of policies",
            channels,
        ),
        Route::get(channel, "List a channel's policies", list),
        Route::with(Method::POST, channel, "Create a policy", create).gives(&[201, 409]),
        Route::get(one, "Read a policy", get),
        Route::with(Method::PUT, one, "Create or replace a policy", put).gives(&[200, 201]),
        Route::with(Method::PATCH, one, "Change a policy", patch),
        Route::new(Method::DELETE, one, "Delete a policy that nothing uses", delete)
            .gives(&[204, 409]),
        Route::new(
            Method::POST,
            path!(C "/deliveryChannelPolicies/{channel}/{name}/reprocess"),
            "Submit, as batches, every asset built from an older version of the policy",
            reprocess,
        )
        .gives(&[202]),
    ]
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ChannelPolicies {
    title: &'static str,
    total_items: usize,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct DeliveryChannelPolicy {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    display_name: Option<String>,
    channel: &'static str,
    policy_data: String,
    policy_created: String,
    policy_modified: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct PolicyInput {
    name: Option<String>,
    display_name: Option<String>,
    channel: Option<String>,
    /// A JSON array of thumbnail sizes or transcoding presets, inside a string.
    policy_data: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Reprocessing {
    /// The assets that are out of date now.
    count: i64,
    /// Where their batches appear.
    batches: String,
}

fn body(call: &Call, policy: Policy) -> ApiResult<Resource<DeliveryChannelPolicy>> {
    let channel = call.channel()?;
    let id = call.urls().policy(call.customer()?, channel, &policy.name);
    let fields = DeliveryChannelPolicy {
        name: policy.name,
        display_name: policy.display_name,
        channel: channel.name(),
        policy_data: policy.data,
        policy_created: format_time(policy.created),
        policy_modified: format_time(policy.modified),
    };
    Ok(Resource::new(id, "vocab:DeliveryChannelPolicy", fields))
}

fn writable_channel(call: &Call) -> ApiResult<Channel> {
    match call.channel()? {
        channel if channel.presets().is_empty() => Ok(channel),
        channel => Err(ApiError::invalid(format!(
            "{channel} has only presets; policies are for thumbs and iiif-av"
        ))),
    }
}

impl PolicyInput {
    fn check(&self, call: &Call, name: &str, needs_data: bool) -> ApiResult<Channel> {
        let channel = writable_channel(call)?;
        let mut problems = Problems::default();
        problems.keep(policy::check_name(name));
        if self.name.as_ref().is_some_and(|sent| sent != name) {
            problems.add("name does not agree with the URL");
        }
        if self.channel.as_ref().is_some_and(|sent| sent.parse() != Ok(channel)) {
            problems.add("channel does not agree with the URL");
        }
        problems.limit("displayName", self.display_name.as_deref().unwrap_or_default(), 500);
        match &self.policy_data {
            Some(data) => {
                problems.keep(policy::check_data(channel, data, &call.settings().presets()));
            }
            None if needs_data => problems.add("policyData is required"),
            None => {}
        }
        Ok(problems.finish_with(Some(channel))?)
    }
}

async fn channels(call: &Call) -> ApiResult<Collection<ChannelPolicies>> {
    let own = policies::names(&mut *call.conn().await?, call.customer()?).await?;
    let titles = [
        (Channel::Image, "Image service policies"),
        (Channel::Thumbs, "Thumbnail policies"),
        (Channel::Av, "Audio and video policies"),
        (Channel::File, "File policies"),
    ];
    let member = |(channel, title)| {
        let total_items = own.names.iter().filter(|(on, _)| *on == channel).count();
        Resource::new(
            call.urls().policies(own.customer, channel),
            "Collection",
            ChannelPolicies { title, total_items },
        )
    };
    Ok(collection(call, titles.map(member)))
}

async fn list(call: &Call) -> ApiResult<Collection<DeliveryChannelPolicy>> {
    let all = policies::list(&mut *call.conn().await?, call.customer()?, call.channel()?).await?;
    Ok(collection(
        call,
        all.into_iter().map(|policy| body(call, policy)).collect::<ApiResult<Vec<_>>>()?,
    ))
}

async fn create(
    call: &Call,
    Json(input): Json<PolicyInput>,
) -> ApiResult<Resource<DeliveryChannelPolicy>> {
    let name = input.name.clone().unwrap_or_default();
    let channel = input.check(call, &name, true)?;
    let (display_name, data) =
        (input.display_name.as_deref(), input.policy_data.as_deref().unwrap_or_default());
    Ok(body(
        call,
        policies::create(
            &mut *call.conn().await?,
            call.customer()?,
            channel,
            &name,
            display_name,
            data,
        )
        .await?,
    )?
    .created())
}

async fn get(call: &Call) -> ApiResult<Resource<DeliveryChannelPolicy>> {
    body(
        call,
        policies::get(
            &mut *call.conn().await?,
            call.customer()?,
            call.channel()?,
            call.text("name")?,
        )
        .await?,
    )
}

async fn put(
    call: &Call,
    Json(input): Json<PolicyInput>,
) -> ApiResult<Resource<DeliveryChannelPolicy>> {
    call.check_echoed_id()?;
    let name = call.text("name")?;
    let channel = input.check(call, name, true)?;
    let (display_name, data) =
        (input.display_name.as_deref(), input.policy_data.as_deref().unwrap_or_default());
    let saved = call.locked(async |conn, lock| {
        match policies::update(conn, lock.customer(), channel, name, display_name, data).await {
            Err(vitrine_catalog::Error::NotFound(_)) => Ok((
                policies::create(conn, lock.customer(), channel, name, display_name, data).await?,
                true,
            )),
            updated => Ok((updated?, false)),
        }
    });
    let (policy, new) = saved.await?;
    Ok(body(call, policy)?.created_if(new))
}

async fn patch(
    call: &Call,
    Json(input): Json<PolicyInput>,
) -> ApiResult<Resource<DeliveryChannelPolicy>> {
    call.check_echoed_id()?;
    let name = call.text("name")?;
    let channel = input.check(call, name, false)?;
    let saved = call.locked(async |conn, lock| {
        let stored = policies::get(conn, lock.customer(), channel, name).await?;
        let (display_name, data) =
            (input.display_name.or(stored.display_name), input.policy_data.unwrap_or(stored.data));
        policies::update(conn, lock.customer(), channel, name, display_name.as_deref(), &data).await
    });
    body(call, saved.await?)
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(policies::delete(
        &mut *call.conn_for_writing().await?,
        call.customer()?,
        writable_channel(call)?,
        call.text("name")?,
    )
    .await?)
}

async fn reprocess(call: &Call) -> ApiResult<Resource<Reprocessing>> {
    let (customer, channel, name) = (call.customer()?, writable_channel(call)?, call.text("name")?);
    let mut conn = call.conn().await?;
    let entries = policies::get(&mut conn, customer, channel, name).await?.entries()?;
    let count =
        assets::count(&mut conn, customer, &AssetFilter::outdated(channel, name, entries)).await?;
    let task = Task::Reprocess { channel, policy: name.into(), after: None };
    jobs::enqueue(&mut conn, vec![NewJob::new(customer, Lane::Chores, &task)?]).await?;
    let fields = Reprocessing { count, batches: format!("{}/queue/batches", call.customer_url()?) };
    Ok(Resource::new(call.url(), "vocab:Reprocessing", fields).with_status(StatusCode::ACCEPTED))
}

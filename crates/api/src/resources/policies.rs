//! A customer's own policies. A *policy* says what a delivery channel makes of an asset: which sizes
//! of thumbnail, or which transcodes. The other two channels have only built-in ones.

use actix_web::web::Data;
use vitrine_catalog::assets::{self, AssetFilter};
use vitrine_catalog::jobs::{self, NewJob};
use vitrine_catalog::policies::{self, Policy};
use vitrine_domain::channel::Channel;
use vitrine_domain::job::{Lane, Task};
use vitrine_domain::urls::Urls;
use vitrine_domain::{CustomerId, Invalid, Problems, format_time, policy};
use vitrine_rest::{
    Accepted, ApiError, ApiResult, AuthorisedCustomer, Created, FromPath, Json, JsonUpdate, List,
    MatchedPath, Name, NoContent, Path, Reply, RequestUrl, Route, Saved,
};
use vitrine_runtime::Platform;
use vitrine_settings::Settings;
use vitrine_wire::Resource;
use vitrine_wire::policy::{ChannelPolicies, DeliveryChannelPolicy, PolicyInput, Reprocessing};

const MAX_DISPLAY_NAME_LENGTH: usize = 500;

pub fn routes() -> Vec<Route> {
    let channel = "/customers/{customer}/deliveryChannelPolicies/{channel}";
    let one = "/customers/{customer}/deliveryChannelPolicies/{channel}/{name}";
    vec![
        Route::get("/customers/{customer}/deliveryChannelPolicies", list_channels)
            .summary("List the channels, each a collection of policies"),
        Route::get(channel, list).summary("List a channel's policies"),
        Route::post(channel, create).summary("Create a policy").may_fail_with(&[409]),
        Route::get(one, get).summary("Read a policy"),
        Route::put(one, put).summary("Create or replace a policy"),
        Route::patch(one, patch).summary("Change a policy"),
        Route::delete(one, delete)
            .summary("Delete a policy that nothing uses")
            .may_fail_with(&[409]),
        Route::post(
            "/customers/{customer}/deliveryChannelPolicies/{channel}/{name}/reprocess",
            reprocess,
        )
        .summary("Submit, as batches, every asset built from an older version of the policy"),
    ]
}

/// The channel in the path, which must be one that customers can write policies for.
struct WritableChannel(Channel);

impl FromPath for WritableChannel {
    fn from_path(path: &MatchedPath) -> ApiResult<Self> {
        let channel = Channel::from_path(path)?;
        if !channel.built_in_policies().is_empty() {
            let reason = format!("{channel} has only presets; policies are for thumbs and iiif-av");
            return Err(ApiError::invalid(reason));
        }
        Ok(Self(channel))
    }
}

async fn list_channels(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
) -> ApiResult<List<ChannelPolicies>> {
    let mut conn = customer.conn().await?;
    let own = policies::names(&mut conn, customer.id).await?;
    let titles = [
        (Channel::Image, "Image service policies"),
        (Channel::Thumbs, "Thumbnail policies"),
        (Channel::Av, "Audio and video policies"),
        (Channel::File, "File policies"),
    ];
    let mut members = Vec::new();
    for (channel, title) in titles {
        let url = platform.urls.policies(customer.id, channel);
        let total_items = own.names.iter().filter(|(on, _)| *on == channel).count();
        let fields = ChannelPolicies { title: title.into(), total_items };
        members.push(Resource::new(url, "Collection", fields));
    }
    Ok(List(members))
}

async fn list(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(channel): Path<Channel>,
) -> ApiResult<List<DeliveryChannelPolicy>> {
    let mut conn = customer.conn().await?;
    let policies = policies::list(&mut conn, customer.id, channel).await?;
    let resource = |policy| resource(&platform.urls, customer.id, channel, policy);
    Ok(policies.into_iter().map(resource).collect())
}

async fn create(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(input): Json<PolicyInput>,
    Path(WritableChannel(channel)): Path<WritableChannel>,
) -> ApiResult<Created<DeliveryChannelPolicy>> {
    let name = input.name.as_deref().unwrap_or_default();
    let data = check_whole(&platform.settings, channel, name, &input)?;
    let display_name = input.display_name.as_deref();
    let mut conn = customer.conn().await?;
    let policy =
        policies::create(&mut conn, customer.id, channel, name, display_name, data).await?;
    Ok(Created(resource(&platform.urls, customer.id, channel, policy)))
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(channel): Path<Channel>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Reply<DeliveryChannelPolicy>> {
    let mut conn = customer.conn().await?;
    let policy = policies::get(&mut conn, customer.id, channel, &name).await?;
    Ok(Reply(resource(&platform.urls, customer.id, channel, policy)))
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<PolicyInput>,
    Path(WritableChannel(channel)): Path<WritableChannel>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Saved<DeliveryChannelPolicy>> {
    let data = check_whole(&platform.settings, channel, &name, &input)?;
    let display_name = input.display_name.as_deref();
    // Under the lock, two PUTs of a new name cannot both find it missing.
    let saving = customer.locked(async |conn, _| {
        match policies::update(conn, customer.id, channel, &name, display_name, data).await {
            Ok(updated) => Ok((updated, false)),
            Err(vitrine_catalog::Error::NotFound(_)) => {
                let created =
                    policies::create(conn, customer.id, channel, &name, display_name, data).await?;
                Ok((created, true))
            }
            Err(other) => Err(other),
        }
    });
    let (policy, is_new) = saving.await?;
    Ok(Saved { resource: resource(&platform.urls, customer.id, channel, policy), is_new })
}

async fn patch(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<PolicyInput>,
    Path(WritableChannel(channel)): Path<WritableChannel>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Reply<DeliveryChannelPolicy>> {
    problems_of(&platform.settings, channel, &name, &input).finish()?;
    let update = customer.locked(async |conn, _| {
        let stored = policies::get(conn, customer.id, channel, &name).await?;
        let display_name = input.display_name.or(stored.display_name);
        let data = input.policy_data.unwrap_or(stored.data);
        policies::update(conn, customer.id, channel, &name, display_name.as_deref(), &data).await
    });
    let policy = update.await?;
    Ok(Reply(resource(&platform.urls, customer.id, channel, policy)))
}

async fn delete(
    customer: AuthorisedCustomer,
    Path(WritableChannel(channel)): Path<WritableChannel>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<NoContent> {
    let mut conn = customer.conn_for_writing().await?;
    policies::delete(&mut conn, customer.id, channel, &name).await?;
    Ok(NoContent)
}

async fn reprocess(
    customer: AuthorisedCustomer,
    RequestUrl(url): RequestUrl,
    Path(WritableChannel(channel)): Path<WritableChannel>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Accepted<Reprocessing>> {
    let mut conn = customer.conn().await?;
    let policy = policies::get(&mut conn, customer.id, channel, &name).await?;
    let outdated = AssetFilter::outdated(channel, &name, policy.entries()?);
    let count = assets::count(&mut conn, customer.id, &outdated).await?;

    // There may be millions, so a job submits them and this request only counts.
    let task = Task::Reprocess { channel, policy: name, after: None };
    let job = NewJob::new(customer.id, Lane::Chores, &task)?;
    jobs::enqueue(&mut conn, vec![job]).await?;
    let fields = Reprocessing { count, batches: format!("{}/queue/batches", customer.url()) };
    Ok(Accepted(Resource::new(url, "vocab:Reprocessing", fields)))
}

/// What is wrong with the fields that were sent.
fn problems_of(settings: &Settings, channel: Channel, name: &str, input: &PolicyInput) -> Problems {
    let mut problems = Problems::default();
    problems.keep(policy::check_name(name));
    if input.name.as_ref().is_some_and(|sent| sent != name) {
        problems.add("name does not agree with the URL");
    }
    if input.channel.as_ref().is_some_and(|sent| sent.parse() != Ok(channel)) {
        problems.add("channel does not agree with the URL");
    }
    if let Some(display_name) = &input.display_name {
        problems.limit("displayName", display_name, MAX_DISPLAY_NAME_LENGTH);
    }
    if let Some(data) = &input.policy_data {
        problems.keep(policy::check_data(channel, data, &settings.presets()));
    }
    problems
}

/// Checks an input that must be a whole policy, and returns its data.
fn check_whole<'a>(
    settings: &Settings,
    channel: Channel,
    name: &str,
    input: &'a PolicyInput,
) -> Result<&'a str, Invalid> {
    let mut problems = problems_of(settings, channel, name, input);
    if input.policy_data.is_none() {
        problems.add("policyData is required");
    }
    problems.finish_with(input.policy_data.as_deref())
}

fn resource(
    urls: &Urls,
    customer: CustomerId,
    channel: Channel,
    policy: Policy,
) -> Resource<DeliveryChannelPolicy> {
    let url = urls.policy(customer, channel, &policy.name);
    let fields = DeliveryChannelPolicy {
        name: policy.name,
        display_name: policy.display_name,
        channel: channel.name().into(),
        policy_data: policy.data,
        policy_created: format_time(policy.created),
        policy_modified: format_time(policy.modified),
    };
    Resource::new(url, "vocab:DeliveryChannelPolicy", fields)
}

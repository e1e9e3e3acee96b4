//! The default delivery channels of a customer, and of a space.

use uuid::Uuid;
use vitrine_catalog::{Conn, default_channels, policies, spaces};
use vitrine_domain::channel::{Channel, NONE};
use vitrine_domain::defaults::{DefaultChannel, check_pattern};
use vitrine_domain::{CustomerId, MediaType, SpaceId};

use super::prelude::*;

pub fn routes() -> Vec<Route> {
    let levels = [
        (path!(C "/defaultDeliveryChannels"), path!(C "/defaultDeliveryChannels/{id}")),
        (path!(S "/defaultDeliveryChannels"), path!(S "/defaultDeliveryChannels/{id}")),
    ];
    let routes = |(all, one)| {
        [
            Route::get(all, "List this level's default delivery channels", list).takes(PAGING),
            Route::with(Method::POST, all, "Add a default delivery channel", create)
                .gives(&[201, 409]),
            Route::get(one, "Read a default delivery channel", get),
            Route::with(Method::PUT, one, "Replace a default delivery channel", put)
                .gives(&[200, 409]),
            Route::new(Method::DELETE, one, "Delete a default delivery channel", delete),
        ]
    };
    levels.into_iter().flat_map(routes).collect()
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct DefaultDeliveryChannel {
    channel: &'static str,
    policy: String,
    media_type: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct DefaultDeliveryChannelInput {
    channel: Option<String>,
    /// A preset, or the name or URL of one of the customer's policies.
    policy: Option<String>,
    /// A pattern in which `*` is any run of characters.
    media_type: Option<String>,
}

impl DefaultDeliveryChannelInput {
    async fn entry(
        self,
        conn: &mut Conn,
        customer: CustomerId,
        space: Option<SpaceId>,
    ) -> vitrine_catalog::Result<DefaultChannel> {
        check_level(conn, customer, space).await?;
        let mut problems = Problems::default();
        let pattern = problems.required("mediaType", self.media_type, MediaType::MAX_LENGTH);
        problems.keep(check_pattern(&pattern));
        let name = problems.required("channel", self.channel, 100);
        let mut entry = DefaultChannel { space, pattern, channel: None, policy: NONE.into() };
        if name != NONE {
            let reference = problems.required("policy", self.policy, 2000);
            entry.channel = Some(&name)
                .filter(|name| !name.is_empty())
                .and_then(|name| problems.keep(name.parse::<Channel>()));
            if let Some(channel) = entry.channel.filter(|_| !reference.is_empty()) {
                entry.policy = problems
                    .keep(policies::names(conn, customer).await?.resolve(channel, &reference))
                    .unwrap_or_default();
            }
        }
        Ok(problems.finish_with(Some(entry))?)
    }
}

async fn check_level(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> vitrine_catalog::Result<()> {
    match space {
        Some(space) => spaces::get(conn, customer, space).await.map(drop),
        None => Ok(()),
    }
}

fn body(
    call: &Call,
    customer: CustomerId,
    id: Uuid,
    entry: DefaultChannel,
) -> Resource<DefaultDeliveryChannel> {
    let urls = call.urls();
    let level =
        entry.space.map_or_else(|| urls.customer(customer), |space| urls.space(customer, space));
    let fields = DefaultDeliveryChannel {
        channel: entry.channel.map_or(NONE, Channel::name),
        policy: entry
            .channel
            .map_or_else(|| NONE.into(), |channel| urls.policy(customer, channel, &entry.policy)),
        media_type: entry.pattern,
    };
    Resource::new(format!("{level}/defaultDeliveryChannels/{id}"), "vocab:DeliveryChannel", fields)
}

async fn list(call: &Call) -> ApiResult<Collection<DefaultDeliveryChannel>> {
    let (mut conn, customer, space) =
        (call.conn().await?, call.customer()?, call.optional_space()?);
    check_level(&mut conn, customer, space).await?;
    let all = default_channels::list(&mut conn, customer, space).await?;
    Ok(Paging::of(call)
        .slice(call, all.into_iter().map(|(id, entry)| body(call, customer, id, entry))))
}

async fn create(
    call: &Call,
    Json(input): Json<DefaultDeliveryChannelInput>,
) -> ApiResult<Resource<DefaultDeliveryChannel>> {
    let (customer, space) = (call.customer()?, call.optional_space()?);
    let created = call.locked(async |conn, _| {
        let entry = input.entry(conn, customer, space).await?;
        Ok((default_channels::insert(conn, customer, &entry).await?, entry))
    });
    let (id, entry) = created.await?;
    Ok(body(call, customer, id, entry).created())
}

async fn get(call: &Call) -> ApiResult<Resource<DefaultDeliveryChannel>> {
    let (customer, id) = (call.customer()?, call.guid()?);
    Ok(body(
        call,
        customer,
        id,
        default_channels::get(&mut *call.conn().await?, customer, call.optional_space()?, id)
            .await?,
    ))
}

async fn put(
    call: &Call,
    Json(input): Json<DefaultDeliveryChannelInput>,
) -> ApiResult<Resource<DefaultDeliveryChannel>> {
    call.check_echoed_id()?;
    let (customer, space, id) = (call.customer()?, call.optional_space()?, call.guid()?);
    let replaced = call.locked(async |conn, _| {
        let entry = input.entry(conn, customer, space).await?;
        default_channels::update(conn, customer, id, &entry).await.map(|()| entry)
    });
    Ok(body(call, customer, id, replaced.await?))
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(default_channels::delete(
        &mut *call.conn().await?,
        call.customer()?,
        call.optional_space()?,
        call.guid()?,
    )
    .await?)
}

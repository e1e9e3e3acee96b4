//! The delivery channels that a new asset gets, by its media type, when it names none.
//!
//! They are set at two levels, for a customer and for a space, and the same handlers serve both.

use actix_web::web::Data;
use uuid::Uuid;
use vitrine_catalog::{Conn, default_channels, policies, spaces};
use vitrine_domain::channel::{Channel, NONE};
use vitrine_domain::defaults::{DefaultChannel, check_pattern};
use vitrine_domain::urls::Urls;
use vitrine_domain::{CustomerId, MediaType, Problems, SpaceId};
use vitrine_rest::{
    ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, NoContent, Page, Paging, Path, Reply,
    Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::policy::{DefaultDeliveryChannel, DefaultDeliveryChannelInput};

const MAX_CHANNEL_LENGTH: usize = 100;
const MAX_POLICY_LENGTH: usize = 2000;

pub fn routes() -> Vec<Route> {
    let mut routes = routes_at(
        "/customers/{customer}/defaultDeliveryChannels",
        "/customers/{customer}/defaultDeliveryChannels/{id}",
    );
    routes.extend(routes_at(
        "/customers/{customer}/spaces/{space}/defaultDeliveryChannels",
        "/customers/{customer}/spaces/{space}/defaultDeliveryChannels/{id}",
    ));
    routes
}

fn routes_at(all: &'static str, one: &'static str) -> Vec<Route> {
    vec![
        Route::get(all, list).summary("List this level's default delivery channels"),
        Route::post(all, create).summary("Add a default delivery channel").may_fail_with(&[409]),
        Route::get(one, get).summary("Read a default delivery channel"),
        Route::put(one, put).summary("Replace a default delivery channel").may_fail_with(&[409]),
        Route::delete(one, delete).summary("Delete a default delivery channel"),
    ]
}

async fn list(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(space): Path<Option<SpaceId>>,
    paging: Paging,
) -> ApiResult<Page<DefaultDeliveryChannel>> {
    let mut conn = customer.conn().await?;
    check_space_exists(&mut conn, customer.id, space).await?;
    let entries = default_channels::list(&mut conn, customer.id, space).await?;
    let members =
        entries.into_iter().map(|(id, entry)| resource(&platform.urls, customer.id, id, entry));
    Ok(paging.page_of(members))
}

async fn create(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(input): Json<DefaultDeliveryChannelInput>,
    Path(space): Path<Option<SpaceId>>,
) -> ApiResult<Created<DefaultDeliveryChannel>> {
    // Under the lock, the policy and the space cannot be deleted between the check and the write.
    let insertion = customer.locked(async |conn, _| {
        let entry = validate(conn, customer.id, space, input).await?;
        let id = default_channels::insert(conn, customer.id, &entry).await?;
        Ok((id, entry))
    });
    let (id, entry) = insertion.await?;
    Ok(Created(resource(&platform.urls, customer.id, id, entry)))
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(space): Path<Option<SpaceId>>,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<DefaultDeliveryChannel>> {
    let mut conn = customer.conn().await?;
    let entry = default_channels::get(&mut conn, customer.id, space, id).await?;
    Ok(Reply(resource(&platform.urls, customer.id, id, entry)))
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<DefaultDeliveryChannelInput>,
    Path(space): Path<Option<SpaceId>>,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<DefaultDeliveryChannel>> {
    let update = customer.locked(async |conn, _| {
        let entry = validate(conn, customer.id, space, input).await?;
        default_channels::update(conn, customer.id, id, &entry).await?;
        Ok(entry)
    });
    let entry = update.await?;
    Ok(Reply(resource(&platform.urls, customer.id, id, entry)))
}

async fn delete(
    customer: AuthorisedCustomer,
    Path(space): Path<Option<SpaceId>>,
    Path(id): Path<Uuid>,
) -> ApiResult<NoContent> {
    let mut conn = customer.conn().await?;
    default_channels::delete(&mut conn, customer.id, space, id).await?;
    Ok(NoContent)
}

async fn validate(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
    input: DefaultDeliveryChannelInput,
) -> vitrine_catalog::Result<DefaultChannel> {
    check_space_exists(conn, customer, space).await?;
    let mut problems = Problems::default();
    let pattern = problems.required("mediaType", input.media_type, MediaType::MAX_LENGTH);
    problems.keep(check_pattern(&pattern));
    let name = problems.required("channel", input.channel, MAX_CHANNEL_LENGTH);

    // The channel `none` says that such assets are not delivered, and needs no policy.
    let mut entry = DefaultChannel { space, pattern, channel: None, policy: NONE.into() };
    if name != NONE {
        let reference = problems.required("policy", input.policy, MAX_POLICY_LENGTH);
        // What is missing has been noted, and is not reported again as unknown.
        if !name.is_empty() {
            entry.channel = problems.keep(name.parse::<Channel>());
        }
        if let Some(channel) = entry.channel
            && !reference.is_empty()
        {
            let own_policies = policies::names(conn, customer).await?;
            entry.policy =
                problems.keep(own_policies.resolve(channel, &reference)).unwrap_or_default();
        }
    }
    problems.finish()?;
    Ok(entry)
}

async fn check_space_exists(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> vitrine_catalog::Result<()> {
    if let Some(space) = space {
        spaces::get(conn, customer, space).await?;
    }
    Ok(())
}

fn resource(
    urls: &Urls,
    customer: CustomerId,
    id: Uuid,
    entry: DefaultChannel,
) -> Resource<DefaultDeliveryChannel> {
    let level_url = match entry.space {
        Some(space) => urls.space(customer, space),
        None => urls.customer(customer),
    };
    let policy = match entry.channel {
        Some(channel) => urls.policy(customer, channel, &entry.policy),
        None => NONE.into(),
    };
    let fields = DefaultDeliveryChannel {
        channel: entry.channel.map_or(NONE, Channel::name).into(),
        policy,
        media_type: entry.pattern,
    };
    let url = format!("{level_url}/defaultDeliveryChannels/{id}");
    Resource::new(url, "vocab:DeliveryChannel", fields)
}

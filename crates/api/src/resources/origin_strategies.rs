//! Origin strategies. An *origin* is the URL from which an asset's source is fetched. A customer's
//! strategy says how to fetch the origins that match its pattern, and with which credentials.

use std::collections::BTreeMap;

use actix_web::web::Data;
use uuid::Uuid;
use vitrine_catalog::origin_strategies::{self, OriginStrategy as StoredStrategy};
use vitrine_domain::origin::{self, Credentials, Pattern, Strategy};
use vitrine_domain::urls::Urls;
use vitrine_domain::{CustomerId, Invalid, Problems};
use vitrine_rest::{
    ApiError, ApiResult, AuthorisedCustomer, Created, Json, JsonUpdate, List, Name, NoContent,
    Page, Paging, Path, Reply, Route,
};
use vitrine_runtime::Platform;
use vitrine_wire::Resource;
use vitrine_wire::configuration::{CustomerOriginStrategy, OriginStrategyInput};
use vitrine_wire::platform::OriginStrategy;

/// What `credentials` always reads.
const HIDDEN: &str = "xxx";
const MAX_HOST_KEYS: usize = 1000;
const MAX_HOST_LENGTH: usize = 300;
/// `SHA256:` and 32 bytes in base64 without padding.
const FINGERPRINT_LENGTH: usize = 50;

pub fn routes() -> Vec<Route> {
    let all = "/customers/{customer}/originStrategies";
    let one = "/customers/{customer}/originStrategies/{id}";
    vec![
        Route::get("/originStrategies", list_kinds)
            .summary("List the ways of fetching origins")
            .public(),
        Route::get("/originStrategies/{name}", get_kind)
            .summary("Read a way of fetching origins")
            .public(),
        Route::get(all, list)
            .summary("List origin strategies in the order in which they are tried"),
        Route::post(all, create).summary("Add an origin strategy").may_fail_with(&[409]),
        Route::get(one, get).summary("Read an origin strategy"),
        Route::put(one, put).summary("Change an origin strategy").may_fail_with(&[409]),
        Route::delete(one, delete).summary("Delete an origin strategy and its credentials"),
    ]
}

async fn list_kinds(platform: Data<Platform>, paging: Paging) -> Page<OriginStrategy> {
    paging.page_of(Strategy::ALL.map(|kind| kind_resource(&platform.urls, kind)))
}

async fn get_kind(
    platform: Data<Platform>,
    Path(Name(name)): Path<Name>,
) -> ApiResult<Reply<OriginStrategy>> {
    let kind = name.parse().map_err(|_| ApiError::NotFound("origin strategy"))?;
    Ok(Reply(kind_resource(&platform.urls, kind)))
}

async fn list(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
) -> ApiResult<List<CustomerOriginStrategy>> {
    let mut conn = customer.conn().await?;
    let strategies = origin_strategies::list(&mut conn, customer.id).await?;
    Ok(strategies.into_iter().map(|stored| resource(&platform.urls, customer.id, stored)).collect())
}

async fn create(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Json(input): Json<OriginStrategyInput>,
) -> ApiResult<Created<CustomerOriginStrategy>> {
    // A new strategy is an edit of a blank one, which must supply the pattern and the kind.
    let blank = StoredStrategy {
        id: Uuid::new_v4(),
        regex: String::new(),
        strategy: Strategy::BasicHttp,
        sealed_credentials: None,
        optimised: false,
        order: 0,
        host_keys: BTreeMap::new(),
    };
    let is_new = true;
    let strategy = Edit::new(&platform, customer.id, input, is_new)?.apply(blank)?;
    let mut conn = customer.conn().await?;
    origin_strategies::save(&mut conn, customer.id, &strategy).await?;
    Ok(Created(resource(&platform.urls, customer.id, strategy)))
}

async fn get(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<CustomerOriginStrategy>> {
    let mut conn = customer.conn().await?;
    let strategy = origin_strategies::get(&mut conn, customer.id, id).await?;
    Ok(Reply(resource(&platform.urls, customer.id, strategy)))
}

async fn put(
    platform: Data<Platform>,
    customer: AuthorisedCustomer,
    JsonUpdate(input): JsonUpdate<OriginStrategyInput>,
    Path(id): Path<Uuid>,
) -> ApiResult<Reply<CustomerOriginStrategy>> {
    let is_new = false;
    let edit = Edit::new(&platform, customer.id, input, is_new)?;
    let update = customer.locked(async |conn, _| {
        let stored = origin_strategies::get(conn, customer.id, id).await?;
        let strategy = edit.apply(stored)?;
        origin_strategies::save(conn, customer.id, &strategy).await?;
        Ok(strategy)
    });
    let strategy = update.await?;
    Ok(Reply(resource(&platform.urls, customer.id, strategy)))
}

async fn delete(customer: AuthorisedCustomer, Path(id): Path<Uuid>) -> ApiResult<NoContent> {
    let mut conn = customer.conn().await?;
    origin_strategies::delete(&mut conn, customer.id, id).await?;
    Ok(NoContent)
}

/// The fields that were sent, checked and ready to store.
struct Edit {
    input: OriginStrategyInput,
    kind: Option<Strategy>,
    sealed_credentials: Option<Vec<u8>>,
}

impl Edit {
    fn new(
        platform: &Platform,
        customer: CustomerId,
        mut input: OriginStrategyInput,
        is_new: bool,
    ) -> ApiResult<Self> {
        let mut problems = Problems::default();
        if is_new || input.regex.is_some() {
            let regex = problems.required("regex", input.regex.clone(), origin::MAX_LENGTH);
            // A pattern that is too long is not worth compiling.
            if problems.count() == 0 {
                problems.keep(Pattern::compile(&regex));
            }
        }
        if is_new && input.strategy.is_none() {
            problems.add("strategy is required");
        }
        let kind = input.strategy.as_deref().and_then(|text| problems.keep(text.parse()));
        // A client that sends back what it has read keeps the stored credentials.
        let credentials =
            input.credentials.take().filter(|text| !text.is_empty() && text != HIDDEN);
        if let Some(text) = &credentials {
            problems.keep(text.parse::<Credentials>());
        }
        if let Some(host_keys) = &input.host_keys {
            problems.keep(check_host_keys(host_keys));
        }
        problems.finish()?;

        let seal = |text: String| platform.vault.seal(customer, text.as_bytes());
        let sealed_credentials = credentials.map(seal).transpose()?;
        Ok(Self { input, kind, sealed_credentials })
    }

    fn apply(self, mut before: StoredStrategy) -> Result<StoredStrategy, Invalid> {
        let kind = self.kind.unwrap_or(before.strategy);
        // What was given for one way of fetching is never used for another.
        if kind != before.strategy {
            before.sealed_credentials = None;
            before.optimised = false;
            before.host_keys.clear();
        }
        let after = StoredStrategy {
            id: before.id,
            regex: self.input.regex.unwrap_or(before.regex),
            strategy: kind,
            sealed_credentials: self.sealed_credentials.or(before.sealed_credentials),
            optimised: self.input.optimised.unwrap_or(before.optimised),
            order: self.input.order.unwrap_or(before.order),
            host_keys: self.input.host_keys.unwrap_or(before.host_keys),
        };
        let mut problems = Problems::default();
        match (kind.needs_credentials(), after.sealed_credentials.is_some()) {
            (true, false) => problems.add(format!("{} needs credentials", kind.name())),
            (false, true) => problems.add(format!("{} takes no credentials", kind.name())),
            _ => {}
        }
        if after.optimised && kind != Strategy::S3Ambient {
            problems.add("optimised is only for s3-ambient");
        }
        problems.finish()?;
        Ok(after)
    }
}

fn check_host_keys(host_keys: &BTreeMap<String, String>) -> Result<(), Invalid> {
    let is_host_and_port = |text: &str| {
        let has_port = text.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        has_port && text.len() <= MAX_HOST_LENGTH && text == text.to_lowercase()
    };
    let is_fingerprint =
        |text: &str| text.starts_with("SHA256:") && text.len() == FINGERPRINT_LENGTH;
    let is_valid = host_keys.len() <= MAX_HOST_KEYS
        && host_keys.iter().all(|(host, key)| is_host_and_port(host) && is_fingerprint(key));
    if !is_valid {
        return Err(Invalid(format!(
            "hostKeys maps up to {MAX_HOST_KEYS} lower-case host:port names to fingerprints \
             as ssh-keygen -l prints them"
        )));
    }
    Ok(())
}

fn kind_resource(urls: &Urls, kind: Strategy) -> Resource<OriginStrategy> {
    let url = format!("{}/originStrategies/{}", urls.api, kind.name());
    let fields = OriginStrategy { requires_credentials: kind.needs_credentials() };
    Resource::new(url, "vocab:OriginStrategy", fields)
}

fn resource(
    urls: &Urls,
    customer: CustomerId,
    stored: StoredStrategy,
) -> Resource<CustomerOriginStrategy> {
    let url = format!("{}/originStrategies/{}", urls.customer(customer), stored.id);
    let fields = CustomerOriginStrategy {
        regex: stored.regex,
        strategy: kind_resource(urls, stored.strategy).url,
        credentials: HIDDEN.into(),
        optimised: stored.optimised,
        order: stored.order,
        host_keys: (stored.strategy == Strategy::Sftp).then_some(stored.host_keys),
    };
    Resource::new(url, "vocab:CustomerOriginStrategy", fields)
}

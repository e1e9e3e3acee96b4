//! The ways of fetching origins, and a customer's rules for choosing among them.

use std::collections::BTreeMap;

use uuid::Uuid;
use vitrine_catalog::origin_strategies::{self as stored, OriginStrategy as Stored};
use vitrine_domain::origin::{self, Credentials, Pattern, Strategy};
use vitrine_domain::{CustomerId, Invalid};

use super::prelude::*;

/// What `credentials` always reads.
const HIDDEN: &str = "xxx";
const MAX_HOST_KEYS: usize = 1000;

pub fn routes() -> Vec<Route> {
    let (all, one) = (path!(C "/originStrategies"), path!(C "/originStrategies/{id}"));
    vec![
        Route::get("/originStrategies", "List the ways of fetching origins", kinds)
            .public()
            .takes(PAGING),
        Route::get("/originStrategies/{name}", "Read a way of fetching origins", kind).public(),
        Route::get(all, "List origin strategies in the order in which they are tried", list),
        Route::with(Method::POST, all, "Add an origin strategy", create).gives(&[201, 409]),
        Route::get(one, "Read an origin strategy", get),
        Route::with(Method::PUT, one, "Change an origin strategy", put).gives(&[200, 409]),
        Route::new(Method::DELETE, one, "Delete an origin strategy and its credentials", delete),
    ]
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct OriginStrategy {
    requires_credentials: bool,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct CustomerOriginStrategy {
    regex: String,
    strategy: String,
    credentials: &'static str,
    optimised: bool,
    order: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    host_keys: Option<BTreeMap<String, String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct OriginStrategyInput {
    /// Searched for in the origin, in any case.
    regex: Option<String>,
    strategy: Option<String>,
    /// A JSON object with `user` and `password`, inside a string.
    credentials: Option<String>,
    /// With `s3-ambient`: serve originals from the customer's bucket, without a copy.
    optimised: Option<bool>,
    order: Option<i32>,
    /// With `sftp`: `SHA256:` fingerprints by `host:port`. A host that is not listed is added on
    /// first contact.
    host_keys: Option<BTreeMap<String, String>>,
}

/// The supplied fields, checked and ready to store.
struct Edit {
    input: OriginStrategyInput,
    strategy: Option<Strategy>,
    sealed: Option<Vec<u8>>,
}

impl Edit {
    fn new(call: &Call, mut input: OriginStrategyInput, is_new: bool) -> ApiResult<Self> {
        let mut problems = Problems::default();
        if is_new || input.regex.is_some() {
            let regex = problems.required("regex", input.regex.clone(), origin::MAX_LENGTH);
            if problems.count() == 0 {
                problems.keep(Pattern::compile(&regex));
            }
        }
        if is_new && input.strategy.is_none() {
            problems.add("strategy is required");
        }
        let strategy = input.strategy.as_deref().and_then(|text| problems.keep(text.parse()));
        let credentials =
            input.credentials.take().filter(|text| !text.is_empty() && text != HIDDEN);
        if let Some(text) = &credentials {
            problems.keep(text.parse::<Credentials>());
        }
        let host_keys = input.host_keys.iter().flatten();
        let is_place = |place: &str| {
            place.len() <= 300
                && place == place.to_lowercase()
                && place.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
        };
        if host_keys.clone().count() > MAX_HOST_KEYS
            || host_keys.clone().any(|(place, key)| {
                !is_place(place) || !key.starts_with("SHA256:") || key.len() != 50
            })
        {
            problems.add(format!("hostKeys maps up to {MAX_HOST_KEYS} lower-case host:port names to fingerprints as ssh-keygen -l prints them"));
        }
        problems.finish()?;
        let customer = call.customer()?;
        let sealed = credentials
            .map(|text| call.app.platform.vault.seal(customer, text.as_bytes()))
            .transpose()?;
        Ok(Self { input, strategy, sealed })
    }

    fn apply(self, mut before: Stored) -> Result<Stored, Invalid> {
        let strategy = self.strategy.unwrap_or(before.strategy);
        if strategy != before.strategy {
            (before.sealed_credentials, before.optimised, before.host_keys) =
                (None, false, BTreeMap::new());
        }
        let after = Stored {
            id: before.id,
            regex: self.input.regex.unwrap_or(before.regex),
            strategy,
            sealed_credentials: self.sealed.or(before.sealed_credentials),
            optimised: self.input.optimised.unwrap_or(before.optimised),
            order: self.input.order.unwrap_or(before.order),
            host_keys: self.input.host_keys.unwrap_or(before.host_keys),
        };
        let mut problems = Problems::default();
        match (strategy.needs_credentials(), after.sealed_credentials.is_some()) {
            (true, false) => problems.add(format!("{} needs credentials", strategy.name())),
            (false, true) => problems.add(format!("{} takes no credentials", strategy.name())),
            _ => {}
        }
        if after.optimised && strategy != Strategy::S3Ambient {
            problems.add("optimised is only for s3-ambient");
        }
        problems.finish_with(Some(after))
    }
}

fn kind_body(call: &Call, strategy: Strategy) -> Resource<OriginStrategy> {
    let id = format!("{}/originStrategies/{}", call.urls().api, strategy.name());
    Resource::new(
        id,
        "vocab:OriginStrategy",
        OriginStrategy { requires_credentials: strategy.needs_credentials() },
    )
}

fn body(call: &Call, customer: CustomerId, stored: Stored) -> Resource<CustomerOriginStrategy> {
    let fields = CustomerOriginStrategy {
        regex: stored.regex,
        strategy: kind_body(call, stored.strategy).id,
        credentials: HIDDEN,
        optimised: stored.optimised,
        order: stored.order,
        host_keys: (stored.strategy == Strategy::Sftp).then_some(stored.host_keys),
    };
    Resource::new(
        format!("{}/originStrategies/{}", call.urls().customer(customer), stored.id),
        "vocab:CustomerOriginStrategy",
        fields,
    )
}

async fn kinds(call: &Call) -> ApiResult<Collection<OriginStrategy>> {
    Ok(Paging::of(call).slice(call, Strategy::ALL.map(|strategy| kind_body(call, strategy))))
}

async fn kind(call: &Call) -> ApiResult<Resource<OriginStrategy>> {
    Ok(kind_body(
        call,
        call.text("name")?.parse().map_err(|_| ApiError::NotFound("origin strategy"))?,
    ))
}

async fn list(call: &Call) -> ApiResult<Collection<CustomerOriginStrategy>> {
    let customer = call.customer()?;
    Ok(collection(
        call,
        stored::list(&mut *call.conn().await?, customer)
            .await?
            .into_iter()
            .map(|stored| body(call, customer, stored)),
    ))
}

async fn create(
    call: &Call,
    Json(input): Json<OriginStrategyInput>,
) -> ApiResult<Resource<CustomerOriginStrategy>> {
    let blank = Stored {
        id: Uuid::new_v4(),
        regex: String::new(),
        strategy: Strategy::BasicHttp,
        sealed_credentials: None,
        optimised: false,
        order: 0,
        host_keys: BTreeMap::new(),
    };
    let (customer, strategy) = (call.customer()?, Edit::new(call, input, true)?.apply(blank)?);
    stored::save(&mut *call.conn().await?, customer, &strategy).await?;
    Ok(body(call, customer, strategy).created())
}

async fn get(call: &Call) -> ApiResult<Resource<CustomerOriginStrategy>> {
    let customer = call.customer()?;
    Ok(body(call, customer, stored::get(&mut *call.conn().await?, customer, call.guid()?).await?))
}

async fn put(
    call: &Call,
    Json(input): Json<OriginStrategyInput>,
) -> ApiResult<Resource<CustomerOriginStrategy>> {
    call.check_echoed_id()?;
    let (customer, id, edit) = (call.customer()?, call.guid()?, Edit::new(call, input, false)?);
    let saved = call.locked(async |conn, _| {
        let strategy = edit.apply(stored::get(conn, customer, id).await?)?;
        stored::save(conn, customer, &strategy).await.map(|()| strategy)
    });
    Ok(body(call, customer, saved.await?))
}

async fn delete(call: &Call) -> ApiResult<()> {
    Ok(stored::delete(&mut *call.conn().await?, call.customer()?, call.guid()?).await?)
}

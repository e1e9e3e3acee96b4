//! Deprecated. This crate keeps programs compiling that were written against its paths. Nothing in
//! Vitrine uses it, and it has no rules of its own: each item forwards to `vitrine-wire`,
//! `vitrine-credentials`, `vitrine-rest` or `vitrine-registration`.

#![deprecated(
    note = "use vitrine-wire, vitrine-credentials, vitrine-rest and vitrine-registration"
)]
#![allow(deprecated)]

pub mod assets;
pub mod call;
pub mod shapes;

use vitrine_credentials::Authenticator;
use vitrine_runtime::{IngestWaiter, Platform};
pub use vitrine_wire::links;

pub struct App {
    pub platform: Platform,
    pub waiter: IngestWaiter,
    authenticator: Authenticator,
}

impl App {
    pub fn new(platform: &Platform) -> anyhow::Result<Self> {
        Ok(Self {
            platform: platform.clone(),
            waiter: IngestWaiter::start(platform),
            authenticator: Authenticator::new(platform)?,
        })
    }
}

pub mod prelude {
    pub use schemars::JsonSchema;
    pub use serde::{Deserialize, Serialize};
    pub use vitrine_domain::{Problems, format_time};

    pub use crate::call::Call;
    pub use crate::error::{ApiError, ApiResult};
    pub use crate::links;
    pub use crate::shapes::{Collection, PAGING, Paging, Plain, Resource, collection};
}

pub mod error {
    pub use vitrine_rest::{ApiError, ApiResult};
    pub use vitrine_wire::ErrorBody;
}

pub mod path {
    pub use vitrine_rest::{Parameters, Pattern, segments};
}

pub mod auth {
    use actix_web::HttpRequest;
    pub use vitrine_credentials::JwtVerifier as Tokens;
    use vitrine_domain::CustomerId;
    use vitrine_rest::ApiResult;

    use crate::App;

    pub fn portal_token(app: &App, customer: CustomerId) -> ApiResult<String> {
        Ok(vitrine_credentials::portal_token::issue(&app.platform.vault, customer)?)
    }

    pub async fn caller(app: &App, request: &HttpRequest) -> ApiResult<CustomerId> {
        vitrine_rest::authenticate(&app.authenticator, request).await
    }

    pub async fn authorise(
        app: &App,
        caller: CustomerId,
        customer: Option<&str>,
    ) -> ApiResult<CustomerId> {
        vitrine_rest::authorise(&app.platform, caller, customer).await?;
        Ok(caller)
    }
}

pub mod adjuncts {
    use vitrine_domain::adjunct;
    use vitrine_domain::urls::Urls;
    pub use vitrine_wire::adjunct::AdjunctInput;

    use crate::prelude::{JsonSchema, Resource, Serialize};

    #[derive(Serialize, JsonSchema)]
    #[serde(transparent)]
    pub struct Adjunct(vitrine_wire::adjunct::Adjunct);

    impl Adjunct {
        pub fn resource(urls: &Urls, adjunct: adjunct::Adjunct) -> Resource<Self> {
            Resource::from_wire(vitrine_wire::adjunct::Adjunct::resource(urls, adjunct), Self)
        }
    }
}

pub mod batches {
    use vitrine_catalog::batches;

    use crate::prelude::{Call, JsonSchema, Resource, Serialize};

    #[derive(Serialize, JsonSchema)]
    #[serde(transparent)]
    pub struct Progress(vitrine_wire::queue::Progress);

    impl From<&batches::Batch> for Progress {
        fn from(batch: &batches::Batch) -> Self {
            Self(vitrine_registration::batches::progress(batch))
        }
    }

    #[derive(Serialize, JsonSchema)]
    #[serde(transparent)]
    pub struct Batch(vitrine_wire::queue::Batch);

    impl Batch {
        pub fn resource(call: &Call, batch: &batches::Batch) -> Resource<Self> {
            Resource::from_wire(vitrine_registration::batches::resource(call.urls(), batch), Self)
        }
    }
}

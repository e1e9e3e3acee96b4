//! What the management API and the presentation service have in common: credentials, the Hydra
//! shapes of responses, and assets as clients read and write them.

pub mod adjuncts;
pub mod assets;
pub mod auth;
pub mod batches;
pub mod call;
pub mod error;
pub mod path;
pub mod shapes;

use vitrine_runtime::{Platform, Waiter};

pub struct App {
    pub platform: Platform,
    pub waiter: Waiter,
    tokens: Option<auth::Tokens>,
}

impl App {
    pub fn new(platform: &Platform) -> anyhow::Result<Self> {
        Ok(Self {
            platform: platform.clone(),
            waiter: Waiter::start(platform),
            tokens: auth::Tokens::new(&platform.settings.jwt)?,
        })
    }
}

/// What every module of resources needs.
pub mod prelude {
    pub use schemars::JsonSchema;
    pub use serde::{Deserialize, Serialize};
    pub use vitrine_domain::{Problems, format_time};

    pub use crate::call::Call;
    pub use crate::error::{ApiError, ApiResult};
    pub use crate::links;
    pub use crate::shapes::{Collection, PAGING, Paging, Plain, Resource, collection};
}

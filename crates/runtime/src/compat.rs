//! Earlier names of exported items, which keep their callers compiling. New code does not use them.
//!
//! Each module here is re-exported whole by the public module of the same name.

#![allow(deprecated)]

pub mod root {
    use tokio_util::sync::CancellationToken;
    use vitrine_catalog::Database;
    use vitrine_domain::CustomerId;
    use vitrine_domain::outputs::Place;
    use vitrine_domain::repository::Site;
    pub use vitrine_settings::Settings;
    use vitrine_storage::Object;

    pub use super::{json, web};

    pub mod settings {
        //! Use the `vitrine_settings` crate.

        pub use vitrine_settings::*;
    }

    #[deprecated(note = "use `ReceivedUpload`")]
    pub type Received = crate::ReceivedUpload;
    #[deprecated(note = "use `IngestWaiter`")]
    pub type Waiter = crate::IngestWaiter;

    impl crate::Platform {
        #[deprecated(note = "use `wait_for_database`")]
        pub async fn database(
            settings: &Settings,
            shutdown: &CancellationToken,
        ) -> anyhow::Result<Database> {
            Self::wait_for_database(settings, shutdown).await
        }

        #[deprecated(note = "use `default_repository_site`")]
        pub fn own_repository_site(&self, customer: CustomerId) -> Site {
            self.default_repository_site(customer)
        }

        #[deprecated(note = "use `original_object`")]
        pub fn original(&self, place: &Place) -> vitrine_storage::Result<Object> {
            self.original_object(place)
        }
    }
}

pub mod fair {
    use crate::fair::{FairShare, Party, PendingShare};

    #[deprecated(note = "use `PendingShare`")]
    pub type Place<P> = PendingShare<P>;

    impl<P: Party> FairShare<P> {
        #[deprecated(note = "use `try_enqueue`")]
        pub fn join(&self, party: P, amount: u64, most: usize) -> Option<PendingShare<P>> {
            self.try_enqueue(party, amount, most)
        }
    }
}

pub mod http {
    use actix_web::{HttpRequest, HttpResponse};
    use vitrine_domain::Invalid;
    pub use vitrine_http::{
        DATABASE_DISK_FULL, DISK_FULL, Listener, accepts_gzip, client_address, gzip,
    };
    use vitrine_settings::Proxy;

    #[deprecated(note = "use `vitrine_runtime::core_count`")]
    pub fn cores() -> usize {
        crate::core_count()
    }

    #[deprecated(note = "use `vitrine_http::request_base`")]
    pub fn origin<'a>(
        request: &'a HttpRequest,
        proxy: &Proxy,
        public_url: &'a str,
    ) -> Result<(String, &'a str), Invalid> {
        let base = vitrine_http::request_base(request, proxy, public_url)?;
        Ok((base.url, base.host))
    }

    #[deprecated(note = "use `vitrine_http::preflight_response`")]
    pub fn preflight(request: &HttpRequest, methods: &'static str) -> HttpResponse {
        vitrine_http::preflight_response(request, methods)
    }

    #[deprecated(note = "use `vitrine_http::health_response`")]
    pub fn health(good: bool) -> HttpResponse {
        vitrine_http::health_response(good)
    }
}

pub mod json {
    //! Use the `vitrine_json` and `vitrine_http` crates.

    use std::borrow::Cow;

    use encoding_rs::Encoding;
    use serde_json::Value;
    pub use vitrine_http::{BodyError, BodyReader as Chunks, read_json as read};
    pub use vitrine_json::{MAX_DEPTH, MAX_VALUES, OneOrMany, decode_xml, from_value};

    #[deprecated(note = "use `vitrine_json::decode`")]
    pub fn decode<'a>(
        bytes: &'a [u8],
        label: Option<&'static Encoding>,
    ) -> Result<Cow<'a, str>, BodyError> {
        Ok(vitrine_json::decode(bytes, label)?)
    }

    #[deprecated(note = "use `vitrine_json::parse`")]
    pub fn parse(text: &str, what: &str) -> Result<Value, BodyError> {
        Ok(vitrine_json::parse(text, what)?)
    }

    #[deprecated(note = "use `vitrine_json::check`")]
    pub fn check(text: &str, what: &str) -> Result<(), BodyError> {
        Ok(vitrine_json::check(text, what)?)
    }
}

pub mod readiness {
    #[deprecated(note = "use `CheckResult`")]
    pub type Checked = crate::readiness::CheckResult;
}

pub mod telemetry {
    #[deprecated(note = "use `RequestRecorder`")]
    pub type Requests = crate::telemetry::RequestRecorder;
}

pub mod web {
    //! Use the `vitrine_outbound` crate.

    use std::net::SocketAddr;
    use std::path::Path;

    use reqwest::{Method, RequestBuilder, Response};
    use url::Url;
    use vitrine_domain::origin::Credentials;
    pub use vitrine_outbound::FetchError as Miss;
    use vitrine_outbound::OutboundClient;
    use vitrine_settings::{Megabytes, Origins};

    #[deprecated(note = "use `vitrine_outbound::read_small_body`")]
    pub async fn small_body(response: Response, limit: Megabytes) -> Result<Vec<u8>, Miss> {
        vitrine_outbound::read_small_body(response, limit.0).await
    }

    /// A wrapper and not an alias, since `new` takes a type that `vitrine_outbound` cannot name.
    #[deprecated(note = "use `vitrine_outbound::OutboundClient`, from `Origins::outbound_client`")]
    pub struct Web(OutboundClient);

    impl Web {
        pub fn new(limits: &Origins) -> reqwest::Result<Self> {
            limits.outbound_client().map(Self)
        }

        pub async fn addresses(&self, host: &str, port: u16) -> Result<Vec<SocketAddr>, Miss> {
            self.0.allowed_addresses(host, port).await
        }

        pub async fn send(
            &self,
            method: Method,
            url: &Url,
            prepare: impl FnOnce(RequestBuilder) -> RequestBuilder,
        ) -> Result<Response, Miss> {
            self.0.send(method, url, prepare).await
        }

        pub async fn get(
            &self,
            url: &Url,
            credentials: Option<&Credentials>,
        ) -> Result<Response, Miss> {
            self.0.get(url, credentials).await
        }

        pub async fn download(
            &self,
            url: &Url,
            credentials: Option<&Credentials>,
            to: &Path,
        ) -> Result<(), Miss> {
            self.0.download(url, credentials, to, |_| Ok(())).await
        }

        pub async fn download_checked<E: From<Miss> + From<std::io::Error>>(
            &self,
            url: &Url,
            credentials: Option<&Credentials>,
            to: &Path,
            check: impl Fn(u64) -> Result<(), E>,
        ) -> Result<(), E> {
            self.0.download(url, credentials, to, check).await
        }
    }
}

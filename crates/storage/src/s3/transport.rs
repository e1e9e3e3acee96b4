//! Addresses, signs and sends the requests that rusoto makes.
//!
//! rusoto's own client knows one region, only path-style URLs, and no proxy.

use std::collections::HashMap;
use std::error::Error as StdError;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures_util::TryStreamExt;
use rusoto_core::credential::ProvideAwsCredentials;
use rusoto_core::request::{DispatchSignedRequestFuture, HttpResponse};
use rusoto_core::signature::{SignedRequest, SignedRequestPayload};
use rusoto_core::{ByteStream, DispatchSignedRequest, HttpDispatchError, Region};

use super::failure::region_named_by;
use super::options::{Addressing, S3Options};
use crate::credentials::CredentialsCache;

type BoxError = Box<dyn StdError + Send + Sync>;

#[derive(Clone)]
pub struct Transport {
    http: reqwest::Client,
    credentials: Arc<CredentialsCache>,
    options: Arc<S3Options>,
    addressing: Addressing,
    /// By bucket, for those that have said that they are not in the configured region. The operator
    /// names every bucket, so there are few.
    regions: Arc<Mutex<HashMap<String, String>>>,
}

impl Transport {
    pub fn new(options: &S3Options, addressing: Addressing) -> reqwest::Result<Self> {
        let http = reqwest::Client::builder()
            .user_agent(concat!("Vitrine/", env!("CARGO_PKG_VERSION")))
            // A signature holds for one host, so `exchange` deals with redirects.
            .redirect(reqwest::redirect::Policy::none())
            // An object must come as it is stored, even if it has a `Content-Encoding`.
            .no_gzip()
            .build()?;
        Ok(Self {
            http,
            // A silent source of credentials must be reported before the request's own time is up.
            credentials: Arc::new(CredentialsCache::new(options.timeout / 2)),
            options: Arc::new(options.clone()),
            addressing,
            regions: Arc::default(),
        })
    }

    fn regions(&self) -> MutexGuard<'_, HashMap<String, String>> {
        self.regions.lock().expect("no holder panics")
    }

    /// Points a request at the endpoint for its bucket, and returns the name of that bucket.
    fn set_destination(&self, request: &mut SignedRequest) -> String {
        // rusoto always writes the path as `/bucket/key`.
        let bucket = request.path.split('/').nth(1).unwrap_or_default().to_owned();
        let region = self.regions().get(&bucket).unwrap_or(&self.options.region).clone();
        let endpoint = match &self.options.endpoint {
            Some(endpoint) => endpoint.trim_end_matches('/').into(),
            None if region.starts_with("cn-") => format!("https://s3.{region}.amazonaws.com.cn"),
            None => format!("https://s3.{region}.amazonaws.com"),
        };
        request.region = Region::Custom { name: region, endpoint };
        // A wildcard certificate does not cover a name with dots in it.
        if self.addressing == Addressing::VirtualHost && !bucket.contains('.') {
            request.hostname = Some(format!("{bucket}.{}", request.hostname()));
            request.path.drain(.."/".len() + bucket.len());
        }
        bucket
    }

    /// Signs and sends a request, and learns the bucket's region if the answer names another.
    async fn exchange(&self, mut request: SignedRequest) -> Result<HttpResponse, BoxError> {
        let bucket = self.set_destination(&mut request);
        let region_asked = request.region.name().to_owned();
        let credentials = self.credentials.credentials().await?;
        request.sign(&credentials);
        let mut response = self.send(request).await?;
        // S3 gives one of these for a bucket that is in another region.
        if !matches!(response.status.as_u16(), 301 | 307 | 400) {
            return Ok(response);
        }

        let refusal = response.buffer().await?;
        if let Some(region) = region_named_by(&refusal).filter(|named| *named != region_asked) {
            self.regions().insert(bucket.clone(), region.into());
            // The body has been sent, so it is for the caller to try again.
            return Err(format!("the bucket {bucket} is in the region {region}").into());
        }
        // It was some other refusal. Its body has been read, and is put back for rusoto to parse.
        Ok(HttpResponse { body: refusal.body.to_vec().into(), ..response })
    }

    async fn send(&self, request: SignedRequest) -> Result<HttpResponse, BoxError> {
        // The canonical path and query are the ones that were signed.
        let mut url =
            format!("{}://{}{}", request.scheme(), request.hostname(), request.canonical_uri);
        if !request.canonical_query_string.is_empty() {
            url = format!("{url}?{}", request.canonical_query_string);
        }
        let mut outgoing = self.http.request(request.method.parse()?, url);
        for (name, values) in request.headers {
            for value in values {
                outgoing = outgoing.header(&name, value);
            }
        }
        outgoing = match request.payload {
            Some(SignedRequestPayload::Buffer(bytes)) => outgoing.body(bytes),
            Some(SignedRequestPayload::Stream(stream)) => {
                outgoing.body(reqwest::Body::wrap_stream(stream))
            }
            None => outgoing,
        };

        let response = outgoing.send().await.map_err(reqwest::Error::without_url)?;
        // rusoto has an older version of the crate that these types come from.
        let headers: HashMap<String, String> = response
            .headers()
            .iter()
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_ref()).into()))
            .collect();
        Ok(HttpResponse {
            status: response.status().as_u16().try_into()?,
            headers: (&headers).try_into()?,
            body: ByteStream::new(response.bytes_stream().map_err(std::io::Error::other)),
        })
    }
}

impl DispatchSignedRequest for Transport {
    fn dispatch(&self, request: SignedRequest, _: Option<Duration>) -> DispatchSignedRequestFuture {
        let transport = self.clone();
        Box::pin(async move {
            let outcome = transport.exchange(request).await;
            // rusoto keeps only text, so the whole chain of causes is written into it.
            outcome.map_err(|error| {
                HttpDispatchError::new(format!("{:#}", anyhow::Error::from_boxed(error)))
            })
        })
    }
}

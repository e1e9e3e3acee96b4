//! The client itself: where the services are, whom it acts for, and the steps that its requests to
//! the management API share. Every `path` here is below the customer's URL.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::{Method, RequestBuilder, header};
use serde::Serialize;
use serde::de::DeserializeOwned;
use vitrine_wire::customer::Caller;
use vitrine_wire::{Members, Resource};

use crate::error::{Error, Result};
use crate::transport::{Success, execute, http, with_body, without_nulls};

/// The largest page that the management API gives.
const MAX_PAGE_SIZE: u64 = 500;

#[derive(Clone)]
pub struct Client {
    pub http: reqwest::Client,
    /// The base URL of the management API.
    pub api: String,
    /// The base URL of the presentation service.
    pub presentation: String,
    /// The host by which the public knows the presentation service, if we reach it by another.
    pub presentation_host: Option<String>,
    /// The value of the `Authorization` header.
    pub authorization: String,
    pub customer: i64,
}

/// Which page of a list to ask for. It displays as a query string.
#[derive(Clone, Copy)]
pub struct PageRequest {
    /// From 1.
    pub number: u64,
    pub size: u64,
}

impl PageRequest {
    pub fn first(size: u64) -> Self {
        Self { number: 1, size }
    }
}

impl fmt::Display for PageRequest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "page={}&pageSize={}", self.number, self.size)
    }
}

impl Client {
    /// Asks the API whose key this is, and where the presentation service is.
    pub async fn sign_in(api: &str, key: &str, secret: &str) -> Result<Self> {
        let authorization = format!("Basic {}", STANDARD.encode(format!("{key}:{secret}")));
        let http = http().build()?;
        let api = api.trim_end_matches('/').to_owned();
        let request =
            http.get(format!("{api}/whoami")).header(header::AUTHORIZATION, &authorization);
        let Ok(caller) = execute(request).await?.json::<Caller>() else {
            return Err(Error::Unreachable(format!("{api} is not Vitrine's management API")));
        };
        Ok(Self {
            http,
            api,
            presentation: caller.presentation,
            presentation_host: None,
            authorization,
            customer: caller.id.into(),
        })
    }

    pub(crate) fn api_request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = format!("{}/customers/{}{path}", self.api, self.customer);
        self.http.request(method, url).header(header::AUTHORIZATION, &self.authorization)
    }

    pub(crate) async fn read<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        execute(self.api_request(Method::GET, path)).await?.json()
    }

    pub(crate) async fn read_page<T: DeserializeOwned>(
        &self,
        path: &str,
        page: PageRequest,
    ) -> Result<Members<T>> {
        let separator = if path.contains('?') { '&' } else { '?' };
        self.read(&format!("{path}{separator}{page}")).await
    }

    pub(crate) async fn read_every_page<T: DeserializeOwned>(
        &self,
        path: &str,
    ) -> Result<Vec<Resource<T>>> {
        let mut members = Vec::new();
        for number in 1.. {
            let page = self.read_page(path, PageRequest { number, size: MAX_PAGE_SIZE }).await?;
            members.extend(page.member);
            // A list that fits on one page has no view at all.
            if page.view.is_none_or(|view| view.fields.next.is_none()) {
                break;
            }
        }
        Ok(members)
    }

    pub(crate) async fn send_input(
        &self,
        method: Method,
        path: &str,
        input: &impl Serialize,
    ) -> Result<Success> {
        let request = self.api_request(method, path);
        execute(with_body(request, &without_nulls(input))).await
    }

    pub(crate) async fn delete(&self, path: &str) -> Result<()> {
        execute(self.api_request(Method::DELETE, path)).await?;
        Ok(())
    }
}

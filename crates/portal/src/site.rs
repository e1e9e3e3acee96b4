//! What every request to the portal shares: where the portal is, and how it reaches the services.

use std::net::{Ipv4Addr, SocketAddr};

use actix_web::HttpResponse;
use actix_web::http::header;
use vitrine_client::Client;
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::viewers::InstalledViewers;

pub struct Site {
    pub platform: Platform,
    /// The path of the portal as browsers see it, which has any prefix of the API's public URL.
    pub root: String,
    pub viewers: InstalledViewers,
    /// It acts for no customer. Each session has a copy that does.
    client: Client,
}

impl Site {
    pub fn new(platform: &Platform) -> anyhow::Result<Self> {
        let client = anonymous_client(platform)?;
        let api_url = url::Url::parse(&platform.urls.api)?;
        let root = format!("{}/portal", api_url.path().trim_end_matches('/'));
        let viewers = InstalledViewers::find(&platform.settings.api.viewers_dir);
        Ok(Self { platform: platform.clone(), root, viewers, client })
    }

    pub fn client_for(&self, customer: CustomerId, token: &str) -> Client {
        let authorization = format!("Bearer {token}");
        Client { authorization, customer: customer.0.into(), ..self.client.clone() }
    }

    /// The link to a `path` within the portal.
    pub fn link(&self, path: &str) -> String {
        format!("{}{path}", self.root)
    }

    pub fn redirect(&self, path: &str) -> HttpResponse {
        HttpResponse::SeeOther().insert_header((header::LOCATION, self.link(path))).finish()
    }
}

fn anonymous_client(platform: &Platform) -> anyhow::Result<Client> {
    // The API is this very process, so it is called on the address that it listens on.
    let listen = platform.settings.api.listen;
    let api_address = if listen.ip().is_unspecified() {
        SocketAddr::from((Ipv4Addr::LOCALHOST, listen.port()))
    } else {
        listen
    };
    let public_url = &platform.urls.presentation;
    let (presentation, presentation_host) = match &platform.settings.presentation.internal_url {
        Some(internal) => (internal.0.clone(), public_url.split('/').nth(2).map(Into::into)),
        None => (public_url.clone(), None),
    };
    // A kept connection would belong to the worker thread that opened it.
    let http = vitrine_client::http().no_proxy().pool_max_idle_per_host(0).build()?;
    Ok(Client {
        http,
        api: format!("http://{api_address}"),
        presentation,
        presentation_host,
        authorization: String::new(),
        customer: 0,
    })
}

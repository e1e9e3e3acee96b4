//! The portal: pages for people. Apart from signing in, all that it does is a request to the API or
//! the presentation service with the rights of the signed-in customer.

mod asset;
mod asset_form;
mod batches;
mod collections;
mod files;
mod manifest;
mod page;
mod session;
mod settings;
mod spaces;
mod storage;
mod visit;

use std::net::{Ipv4Addr, SocketAddr};

use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse, web};
use vitrine_client::{Client, Error};
use vitrine_hydra::{App, path};
use vitrine_runtime::telemetry::Requests;

use self::visit::{Outcome, Visit, refusal};

pub struct Portal {
    app: web::Data<App>,
    /// Without a customer.
    client: Client,
    /// The path of the portal as browsers see it.
    root: String,
    viewers: files::Viewers,
}

impl Portal {
    pub fn new(app: &web::Data<App>) -> anyhow::Result<Self> {
        let (settings, urls) = (&app.platform.settings, &app.platform.urls);
        let listen = settings.api.listen;
        let own = if listen.ip().is_unspecified() {
            SocketAddr::from((Ipv4Addr::LOCALHOST, listen.port()))
        } else {
            listen
        };
        let internal = settings.presentation.internal_url.as_ref();
        let client = Client {
            // A kept connection would belong to the worker thread that opened it.
            http: vitrine_client::http().no_proxy().pool_max_idle_per_host(0).build()?,
            api: format!("http://{own}"),
            presentation: internal.map_or(&urls.presentation, |url| &url.0).clone(),
            presentation_host: internal.and(urls.presentation.split('/').nth(2)).map(Into::into),
            authorization: String::new(),
            customer: 0,
        };
        let root = format!("{}/portal", url::Url::parse(&urls.api)?.path().trim_end_matches('/'));
        Ok(Self {
            app: app.clone(),
            client,
            root,
            viewers: files::Viewers::find(&settings.api.viewers_dir),
        })
    }
}

pub async fn handle(
    portal: web::Data<Portal>,
    requests: web::Data<Requests>,
    request: HttpRequest,
    payload: web::Payload,
) -> HttpResponse {
    let observed = requests.begin(&request);
    let mut visit = Visit::new(&portal, &request);
    let outcome = observed.within(answer(&mut visit, payload)).await;
    let mut response = outcome.unwrap_or_else(|error| page::failure(&visit, &error));
    observed.end("/portal", &mut response);
    response
}

async fn answer(visit: &mut Visit<'_>, payload: web::Payload) -> Outcome {
    let segments = path::segments(visit.request.path()).map_err(refusal)?;
    let route: Vec<&str> = segments.iter().skip(1).map(String::as_str).collect();
    let reading = visit.request.method().is_safe();
    match route[..] {
        ["static", name] if reading => return files::get(visit, name),
        ["view", customer, class, id] if reading => {
            return manifest::viewer(visit, customer, class, id);
        }
        _ => {}
    }
    let is_signed_in = session::resume(visit).await?;
    if let ["spaces", space, "uploads", name] = route[..] {
        session::check_token(visit, is_signed_in)?;
        return spaces::upload(visit, space, name, payload).await;
    }
    // A form from a session that has ended is not read, so its size is no reason to refuse it.
    if !reading && (is_signed_in || route == ["sign-in"]) {
        visit.read_form(payload, is_signed_in).await?;
        session::check_token(visit, true)?;
    }
    match (&route[..], reading) {
        (["sign-in"], true) => return Ok(session::form(visit)),
        (["sign-in"], false) => return session::sign_in(visit).await,
        _ if !is_signed_in => return Ok(visit.redirect("/sign-in")),
        (_, true) => return show(visit, &route).await,
        (_, false) => {}
    }
    // A form that is refused comes back on its own page, with what was typed and the reason.
    match act(visit, &route).await {
        Err(Error::Refused { status: status @ (400 | 409 | 412 | 500 | 507), detail }) => {
            visit.problem = Some((StatusCode::from_u16(status).unwrap_or_default(), detail));
            show(visit, &route).await
        }
        outcome => outcome,
    }
}

fn not_found() -> Error {
    Error::Refused { status: 404, detail: "there is no such page".into() }
}

async fn show(visit: &Visit<'_>, route: &[&str]) -> Outcome {
    match *route {
        [] => spaces::list(visit).await,
        ["spaces", space] => spaces::grid(visit, space).await,
        ["spaces", space, "assets", id] => asset::show(visit, space, id).await,
        ["batches"] => batches::list(visit).await,
        ["batches", id] => batches::show(visit, id).await,
        ["collections", id] => collections::show(visit, id).await,
        ["manifests", id] => manifest::show(visit, id).await,
        ["settings"] => settings::show(visit, None).await,
        ["storage"] => storage::show(visit).await,
        _ => Err(not_found()),
    }
}

/// Each form is posted to its own page, and says in `action` what it is for.
async fn act(visit: &Visit<'_>, route: &[&str]) -> Outcome {
    match *route {
        ["sign-out"] => session::sign_out(visit).await,
        [] => spaces::create(visit).await,
        ["spaces", space] => manifest::create(visit, space).await,
        ["spaces", space, "assets", id] => asset::act(visit, space, id).await,
        ["collections", id] => collections::act(visit, id).await,
        ["manifests", id] => manifest::act(visit, id).await,
        ["settings"] => settings::act(visit).await,
        _ => Err(not_found()),
    }
}

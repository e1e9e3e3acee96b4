//! What every HTTP server of Vitrine has in common.

use std::any::Any;
use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use actix_web::http::{StatusCode, header};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use anyhow::Context;
use tokio_util::sync::CancellationToken;
use vitrine_domain::Invalid;

use crate::settings::Proxy;
use crate::{Platform, Service};

/// What a client is told, with status 503, when a write finds no room.
pub const DISK_FULL: &str = "the server's disk is full; try again when its operator has made room";
pub const DATABASE_DISK_FULL: &str =
    "the database's disk is full; try again when its operator has made room";

const DRAIN_SECONDS: u64 = 25;
const HEADERS_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the idle timeout of the usual load balancers, so that they close first.
const KEEP_ALIVE: Duration = Duration::from_secs(75);

pub struct Listener {
    pub address: SocketAddr,
    /// The setting that gave the address.
    pub setting: &'static str,
    pub threads: usize,
    /// Whether a request is dropped, with the work that it began, when its client leaves.
    pub drop_abandoned: bool,
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// actix has no timeout on writing, so the kernel's is used.
#[cfg(target_os = "linux")]
fn limit_stalls(connection: &dyn Any, limit: Duration) {
    if let Some(stream) = connection.downcast_ref::<tokio::net::TcpStream>() {
        let _ = socket2::SockRef::from(stream).set_tcp_user_timeout(Some(limit));
    }
}

#[cfg(not(target_os = "linux"))]
fn limit_stalls(_: &dyn Any, _: Duration) {}

/// Binds the address, and serves the `routes` until the platform shuts down.
pub fn serve(
    platform: &Platform,
    listener: Listener,
    routes: impl Fn(&mut web::ServiceConfig) + Clone + Send + 'static,
) -> anyhow::Result<Service> {
    serve_until(platform.shutdown.clone(), platform, listener, routes)
}

/// The same until `stop` is cancelled.
pub fn serve_until(
    stop: CancellationToken,
    platform: &Platform,
    listener: Listener,
    routes: impl Fn(&mut web::ServiceConfig) + Clone + Send + 'static,
) -> anyhow::Result<Service> {
    let Listener { address, setting, threads, drop_abandoned } = listener;
    let stall = platform.settings.proxy.client_stall_seconds.0;
    let server = HttpServer::new(move || App::new().configure(routes.clone()))
        .workers(threads)
        .h1_allow_half_closed(!drop_abandoned)
        .tcp_nodelay(true)
        .on_connect(move |connection, _| limit_stalls(connection, stall))
        .keep_alive(KEEP_ALIVE)
        .client_request_timeout(HEADERS_TIMEOUT)
        .shutdown_timeout(DRAIN_SECONDS)
        .shutdown_signal(stop.cancelled_owned())
        .bind(address)
        .with_context(|| format!("cannot listen on {address}; {setting} chooses another address"))?
        .run();
    Ok(Box::pin(async { Ok(server.await?) }))
}

/// The peer, or behind trusted proxies the last address that one of them did not write for another.
pub fn client_address(request: &HttpRequest, proxy: &Proxy) -> Option<IpAddr> {
    let mut address = request.peer_addr()?.ip();
    let lists: Vec<_> = request
        .headers()
        .get_all(header::X_FORWARDED_FOR)
        .map(|list| list.to_str().unwrap_or("?"))
        .collect();
    for entry in lists.iter().flat_map(|list| list.split(',')).rev().map(str::trim) {
        if !proxy.trusts(address) {
            break;
        }
        address = entry
            .parse()
            .or_else(|_| entry.parse::<SocketAddr>().map(|socket| socket.ip()))
            .ok()?;
    }
    Some(address)
}

/// The scheme and host that a request came to, and that host alone. `public_url` is the service's.
pub fn origin<'a>(
    request: &'a HttpRequest,
    proxy: &Proxy,
    public_url: &'a str,
) -> Result<(String, &'a str), Invalid> {
    let sent = |name| request.headers().get(name)?.to_str().ok();
    let trusted = request.peer_addr().is_some_and(|peer| proxy.trusts(peer.ip()));
    let forwarded = |name| Some(sent(name).filter(|_| trusted)?.split(',').next()?.trim());
    let (public_scheme, public) = public_url.split_once("://").unwrap_or_default();
    let public_host = public.split('/').next().unwrap_or_default();
    let host =
        forwarded(header::X_FORWARDED_HOST).or_else(|| sent(header::HOST)).unwrap_or(public_host);
    if host.is_empty()
        || host.len() > 260
        || !host.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._:[]".contains(&b))
    {
        return Err(Invalid::new("the Host header is not a host name"));
    }
    // The public URL also says how its own host is reached, when no proxy does.
    let (scheme, place) = if host.eq_ignore_ascii_case(public_host) {
        (public_scheme, public)
    } else {
        ("http", host)
    };
    let scheme = forwarded(header::X_FORWARDED_PROTO)
        .filter(|scheme| matches!(*scheme, "http" | "https"))
        .unwrap_or(scheme);
    Ok(([scheme, "://", place].concat(), host))
}

pub fn accepts_gzip(request: &HttpRequest) -> bool {
    let codings = request
        .headers()
        .get(header::ACCEPT_ENCODING)
        .and_then(|list| list.to_str().ok())
        .unwrap_or_default();
    codings.split(',').any(|coding| {
        let (name, weight) = coding.split_once(";").unwrap_or((coding, ""));
        name.trim().eq_ignore_ascii_case("gzip")
            && weight.trim().trim_start_matches("q=").parse() != Ok(0.0)
    })
}

pub fn gzip(bytes: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(level));
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("memory can be written to")
}

/// The answer to a CORS preflight, which allows any origin and header.
pub fn preflight(request: &HttpRequest, methods: &'static str) -> HttpResponse {
    let asked = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    HttpResponse::NoContent()
        .insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, methods))
        .insert_header((
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            asked.unwrap_or(header::HeaderValue::from_static("Authorization")),
        ))
        .insert_header((header::ACCESS_CONTROL_MAX_AGE, 86_400))
        .insert_header((header::VARY, "Access-Control-Request-Headers"))
        .finish()
}

pub fn health(good: bool) -> HttpResponse {
    let (status, text) = if good {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "unavailable\n")
    };
    HttpResponse::build(status)
        .content_type("text/plain; charset=utf-8")
        .insert_header(("cache-control", "no-store"))
        .body(text)
}

/// `/healthz` and `/readyz`, for a service that can do nothing without the database.
pub fn health_routes(config: &mut web::ServiceConfig, platform: &Platform) {
    let platform = platform.clone();
    let ready = move || {
        let platform = platform.clone();
        async move { health(platform.is_ready().await) }
    };
    config.route("/healthz", web::to(async || health(true))).route("/readyz", web::to(ready));
}

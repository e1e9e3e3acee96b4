//! Runs an actix-web server, with the timeouts that every service uses.

use std::any::Any;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use actix_web::dev::Server;
use actix_web::{App, HttpServer, web};
use anyhow::Context;
use tokio_util::sync::CancellationToken;

/// How long the requests in progress get to finish, once the server is told to stop.
const DRAIN_SECONDS: u64 = 25;
/// How long a client may take to send the headers of a request.
const HEADERS_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the idle timeout of the usual load balancers, so that they close first.
const KEEP_ALIVE: Duration = Duration::from_secs(75);

/// Where a server listens, and how.
pub struct Listener {
    pub address: SocketAddr,
    /// The setting that gave the address, which is named if the address cannot be bound.
    pub setting: &'static str,
    pub threads: usize,
    /// Whether a request is dropped, with the work that it began, when its client leaves.
    pub drop_abandoned: bool,
}

/// Binds the address at once, and returns a future that serves `routes` until `stop` is cancelled.
///
/// A client that takes no byte of a response for `stall_timeout` is disconnected.
pub fn serve(
    listener: Listener,
    stall_timeout: Duration,
    stop: CancellationToken,
    routes: impl Fn(&mut web::ServiceConfig) + Clone + Send + 'static,
) -> anyhow::Result<Server> {
    // The mutex is only to make `routes` shareable. Each worker takes it once, as it starts.
    let routes = Mutex::new(routes);
    // actix's server is a great deal of generic code. Behind a trait object it is compiled once,
    // here, and not again in each service.
    let configure = move |config: &mut web::ServiceConfig| {
        routes.lock().unwrap_or_else(PoisonError::into_inner)(config);
    };
    bind(listener, stall_timeout, stop, Arc::new(configure))
}

fn bind(
    listener: Listener,
    stall_timeout: Duration,
    stop: CancellationToken,
    routes: Arc<dyn Fn(&mut web::ServiceConfig) + Send + Sync>,
) -> anyhow::Result<Server> {
    let Listener { address, setting, threads, drop_abandoned } = listener;
    let server = HttpServer::new(move || App::new().configure(&*routes))
        .workers(threads)
        // A client that leaves looks like one that has closed only its sending half.
        .h1_allow_half_closed(!drop_abandoned)
        .tcp_nodelay(true)
        .on_connect(move |connection, _| set_stall_timeout(connection, stall_timeout))
        .keep_alive(KEEP_ALIVE)
        .client_request_timeout(HEADERS_TIMEOUT)
        .shutdown_timeout(DRAIN_SECONDS)
        // This takes the place of actix's own handling of signals.
        .shutdown_signal(stop.cancelled_owned())
        .bind(address)
        .with_context(|| {
            format!("cannot listen on {address}; {setting} chooses another address")
        })?;
    Ok(server.run())
}

/// actix has no timeout on writing, so the kernel's is used.
#[cfg(target_os = "linux")]
fn set_stall_timeout(connection: &dyn Any, timeout: Duration) {
    if let Some(stream) = connection.downcast_ref::<tokio::net::TcpStream>() {
        let _ = socket2::SockRef::from(stream).set_tcp_user_timeout(Some(timeout));
    }
}

#[cfg(not(target_os = "linux"))]
fn set_stall_timeout(_: &dyn Any, _: Duration) {}

//! Connections to PostgreSQL, and their pool.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use diesel::ConnectionError;
use diesel_async::pooled_connection::deadpool::{Object, Pool};
use diesel_async::pooled_connection::{
    AsyncDieselConnectionManager, ManagerConfig, PoolableConnection, RecyclingMethod,
};
use diesel_async::{AsyncPgConnection, SimpleAsyncConnection};
use futures_util::FutureExt;
use postgres_native_tls::{MakeTlsConnector, TlsStream};
use tokio::sync::OwnedSemaphorePermit;
use tokio_postgres::{Client, Socket};
use vitrine_domain::CustomerId;

use crate::turns::Turns;
use crate::{Error, Result};

pub type Conn = AsyncPgConnection;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CHECKOUT_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a write waits for the same customer's earlier ones.
const WRITE_QUEUE_TIMEOUT: Duration = Duration::from_secs(300);

/// Generic plans cannot use the partial indexes, and JIT costs more than these queries take. The
/// timeout frees the locks of a replica that vanished in mid-transaction.
const SESSION: &str = "SET plan_cache_mode = force_custom_plan; SET jit = off; SET idle_in_transaction_session_timeout = '60s'";

/// Where PostgreSQL is, and how to trust it.
pub(crate) struct Connector {
    config: tokio_postgres::Config,
    tls: MakeTlsConnector,
}

impl Connector {
    /// Reads a connection URL, giving `sslmode` and `sslrootcert` the meanings they have in libpq.
    fn parse(url: &str) -> Result<Self, Box<dyn std::error::Error>> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut mode, mut root, mut kept) = ("prefer", None, Vec::new());
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.split_once('=') {
                Some(("sslmode", value)) => mode = value,
                Some(("sslrootcert", "system")) => mode = "verify-full",
                Some(("sslrootcert", path)) => root = vitrine_domain::urls::decode(path),
                _ => kept.push(pair),
            }
        }
        let verifies = mode.starts_with("verify-");
        kept.push(match mode {
            "disable" => "sslmode=disable",
            "allow" | "prefer" => "sslmode=prefer",
            "require" | "verify-ca" | "verify-full" => "sslmode=require",
            _ => return Err(format!("sslmode {mode:?} is unknown").into()),
        });
        let mut config: tokio_postgres::Config = format!("{base}?{}", kept.join("&")).parse()?;
        config.keepalives_idle(Duration::from_secs(30)).tcp_user_timeout(Duration::from_secs(30));

        let mut tls = native_tls::TlsConnector::builder();
        tls.danger_accept_invalid_certs(!verifies && root.is_none());
        tls.danger_accept_invalid_hostnames(mode != "verify-full");
        tls.disable_built_in_roots(!verifies || root.is_some());
        if let Some(path) = root {
            let pem =
                std::fs::read(&*path).map_err(|error| format!("sslrootcert {path}: {error}"))?;
            for certificate in native_tls::Certificate::stack_from_pem(&pem)? {
                tls.add_root_certificate(certificate);
            }
        }
        Ok(Self { config, tls: MakeTlsConnector::new(tls.build()?) })
    }

    pub(crate) async fn open(
        &self,
    ) -> Result<(Client, tokio_postgres::Connection<Socket, TlsStream<Socket>>), String> {
        match tokio::time::timeout(CONNECT_TIMEOUT, self.config.connect(self.tls.clone())).await {
            Ok(connected) => connected.map_err(|error| with_cause(&error)),
            Err(_) => Err(format!("no answer within {CONNECT_TIMEOUT:?}")),
        }
    }

    pub(crate) async fn connect(&self) -> Result<Conn, ConnectionError> {
        let (client, connection) = self.open().await.map_err(ConnectionError::BadConnection)?;
        let mut conn = Conn::try_from_client_and_connection(client, connection).await?;
        conn.batch_execute(SESSION).await.map_err(ConnectionError::CouldntSetupConfiguration)?;
        Ok(conn)
    }
}

fn with_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), |cause| format!("{error}: {cause}"))
}

/// A pool of connections. Cloning it shares the pool.
#[derive(Clone)]
pub struct Database {
    pool: Pool<Conn>,
    pub(crate) connector: Arc<Connector>,
    readers: Arc<Turns>,
    writers: Arc<Turns>,
}

impl Database {
    /// Prepares a pool of at most `size` connections, without opening one. They are driven by the
    /// calling runtime, so they outlive the HTTP worker that first asked for them.
    pub fn new(url: &str, size: usize) -> Result<Self> {
        let connector = Connector::parse(url).map_err(|error| {
            vitrine_domain::Invalid(format!(
                "the database URL is not usable: {}",
                with_cause(&*error)
            ))
        })?;
        let connector = Arc::new(connector);
        let (shared, runtime) = (connector.clone(), tokio::runtime::Handle::current());
        let mut config = ManagerConfig::default();
        config.custom_setup = Box::new(move |_| {
            let connector = shared.clone();
            let connecting = runtime.spawn(async move { connector.connect().await });
            connecting
                .map(|joined| {
                    joined.map_err(|error| ConnectionError::BadConnection(error.to_string()))?
                })
                .boxed()
        });
        // After a failover, a connection to the old primary still answers. This query fails there.
        config.recycling_method =
            RecyclingMethod::CustomQuery("SELECT 1 / (NOT pg_is_in_recovery())::int".into());
        let manager = AsyncDieselConnectionManager::new_with_config("", config);
        let pool = Pool::builder(manager)
            .max_size(size)
            .build()
            .map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok(Self {
            pool,
            connector,
            readers: Arc::new(Turns::new(size.div_ceil(2))),
            writers: Arc::new(Turns::new(1)),
        })
    }

    /// A connection that has just answered.
    pub async fn get(&self) -> Result<PooledConn> {
        match tokio::time::timeout(CHECKOUT_TIMEOUT, self.pool.get()).await {
            Ok(Ok(object)) => Ok(PooledConn { object: Some(object), _turn: None }),
            Ok(Err(error)) => Err(Error::Unavailable(error.to_string())),
            Err(_) => Err(Error::Unavailable(format!(
                "no connection came free within {CHECKOUT_TIMEOUT:?}"
            ))),
        }
    }

    /// A connection for a request to one customer, who can have half of the pool in this way.
    pub async fn get_for(&self, customer: CustomerId) -> Result<PooledConn> {
        self.get_in_turn(&self.readers, customer, CHECKOUT_TIMEOUT).await
    }

    /// A connection on which to take the customer's lock. Writers queue here for their turn, since
    /// each one that waited in PostgreSQL would keep a connection from other customers.
    pub async fn get_for_writing(&self, customer: CustomerId) -> Result<PooledConn> {
        self.get_in_turn(&self.writers, customer, WRITE_QUEUE_TIMEOUT).await
    }

    async fn get_in_turn(
        &self,
        turns: &Turns,
        customer: CustomerId,
        limit: Duration,
    ) -> Result<PooledConn> {
        let turn = tokio::time::timeout(limit, turns.take(customer)).await.map_err(|_| {
            Error::Unavailable(format!("customer {customer} has kept it busy for {limit:?}"))
        })?;
        let mut conn = self.get().await?;
        conn._turn = Some(turn);
        Ok(conn)
    }
}

pub struct PooledConn {
    object: Option<Object<Conn>>,
    _turn: Option<OwnedSemaphorePermit>,
}

impl Deref for PooledConn {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        self.object.as_ref().expect("present until dropped")
    }
}

impl DerefMut for PooledConn {
    fn deref_mut(&mut self) -> &mut Conn {
        self.object.as_mut().expect("present until dropped")
    }
}

impl Drop for PooledConn {
    /// A task that is cancelled in mid-transaction would otherwise leave its locks in the pool.
    fn drop(&mut self) {
        if let Some(broken) = self.object.take_if(|conn| conn.is_broken()) {
            drop(Object::take(broken));
        }
    }
}

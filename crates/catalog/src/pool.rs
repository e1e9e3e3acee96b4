//! The pool of connections, and each customer's share of it.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use diesel::ConnectionError;
use diesel_async::pooled_connection::deadpool::{Object, Pool};
use diesel_async::pooled_connection::{
    AsyncDieselConnectionManager, ManagerConfig, PoolableConnection, RecyclingMethod,
};
use futures_util::FutureExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use vitrine_domain::{CustomerId, Invalid};

use crate::connector::Connector;
use crate::customer_queues::CustomerQueues;
use crate::events::Listeners;
use crate::{Conn, Error, Result};

const CHECKOUT_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a write waits for the same customer's earlier ones.
const WRITE_QUEUE_TIMEOUT: Duration = Duration::from_secs(300);

/// Runs whenever a connection is handed out, since a pooler may have changed the session behind it.
///
/// JIT costs more than these queries take. The timeout frees the locks of a replica that vanished
/// in mid-transaction. After a failover a connection to the old primary still answers, and the
/// division fails there.
const CHECKOUT_SQL: &str = "
    SET jit = off;
    SET TIME ZONE 'UTC';
    SET idle_in_transaction_session_timeout = '60s';
    SELECT 1 / (NOT pg_is_in_recovery())::int";

/// A pool of connections. Cloning it shares the pool.
#[derive(Clone)]
pub struct Database {
    pool: Pool<Conn>,
    /// For `LISTEN` and migrations.
    pub(crate) direct: Arc<Connector>,
    pub(crate) has_direct_url: bool,
    pub(crate) listeners: Arc<Listeners>,
    readers: Arc<CustomerQueues>,
    writers: Arc<CustomerQueues>,
    ingests: Arc<CustomerQueues>,
    /// All but one of the connections. Ingests that wait for a lock must leave one to renew leases on.
    for_ingests: Arc<Semaphore>,
}

fn all_but_one(size: usize) -> usize {
    size.saturating_sub(1).max(1)
}

fn connector(url: &str) -> Result<Arc<Connector>> {
    let unusable = |cause| Invalid(format!("the database URL is not usable: {cause}"));
    Ok(Arc::new(Connector::parse(url).map_err(unusable)?))
}

async fn connect(connector: Arc<Connector>) -> Result<Conn, String> {
    let conn = Conn::open(&connector).await?;
    conn.script(CHECKOUT_SQL)
        .await
        .map_err(|error| format!("it is not a working primary: {error}"))?;
    Ok(conn)
}

impl Database {
    /// Prepares a pool of at most `size` connections, without opening one. They are driven by the
    /// calling runtime, so they outlive the HTTP worker that first asked for them.
    pub fn new(url: &str, size: usize) -> Result<Self> {
        let pooled = connector(url)?;
        let direct = pooled.clone();
        let runtime = tokio::runtime::Handle::current();
        let mut config = ManagerConfig::<Conn>::default();
        config.custom_setup = Box::new(move |_| {
            let connecting = runtime.spawn(connect(pooled.clone()));
            let connected = connecting.map(|joined| joined.map_err(|error| error.to_string())?);
            connected.map(|outcome| outcome.map_err(ConnectionError::BadConnection)).boxed()
        });
        config.recycling_method =
            RecyclingMethod::CustomFunction(Box::new(|conn| conn.script(CHECKOUT_SQL)));
        // The URL is unused, since `custom_setup` does the connecting.
        let manager = AsyncDieselConnectionManager::new_with_config("", config);
        let pool = Pool::builder(manager)
            .max_size(size)
            .build()
            .map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok(Self {
            pool,
            direct,
            has_direct_url: false,
            listeners: Arc::default(),
            readers: Arc::new(CustomerQueues::new(size.div_ceil(2))),
            writers: Arc::new(CustomerQueues::new(1)),
            ingests: Arc::new(CustomerQueues::new(size.div_ceil(2))),
            for_ingests: Arc::new(Semaphore::new(all_but_one(size))),
        })
    }

    /// Listens and migrates through `url`, which reaches the same database past any pooler.
    pub fn with_direct_url(self, url: &str) -> Result<Self> {
        Ok(Self { direct: connector(url)?, has_direct_url: true, ..self })
    }

    /// Keeps at most `size` connections from now on.
    pub async fn shrink(&self, size: usize) {
        let before = self.pool.status().max_size;
        let size = size.min(before);
        let surplus = all_but_one(before) - all_but_one(size);
        // Forgetting permits takes them from the semaphore for good.
        let permits = self.for_ingests.acquire_many(surplus as u32).await;
        permits.expect("it is never closed").forget();
        self.pool.resize(size);
    }

    /// A connection that has just answered.
    pub async fn get(&self) -> Result<PooledConn> {
        match tokio::time::timeout(CHECKOUT_TIMEOUT, self.pool.get()).await {
            Ok(Ok(object)) => Ok(PooledConn { object: Some(object), _permits: Vec::new() }),
            Ok(Err(error)) => Err(Error::Unavailable(error.to_string())),
            Err(_) => Err(Error::Unavailable(format!(
                "no connection came free within {CHECKOUT_TIMEOUT:?}"
            ))),
        }
    }

    /// A connection for a request to one customer, who can have half of the pool in this way.
    pub async fn get_for(&self, customer: CustomerId) -> Result<PooledConn> {
        let turn = take_turn(&self.readers, customer, CHECKOUT_TIMEOUT).await?;
        self.get_holding(vec![turn]).await
    }

    /// A connection on which to take the customer's lock. Writers queue here for their turn, since
    /// each one that waited in PostgreSQL would keep a connection from other customers.
    pub async fn get_for_writing(&self, customer: CustomerId) -> Result<PooledConn> {
        let turn = take_turn(&self.writers, customer, WRITE_QUEUE_TIMEOUT).await?;
        self.get_holding(vec![turn]).await
    }

    /// A connection on which to end one of the customer's ingests. Several can end at once.
    pub async fn get_for_ingest(&self, customer: CustomerId) -> Result<PooledConn> {
        // The customer's turn comes first, so that its queue holds none of the permits that all
        // share.
        let turn = take_turn(&self.ingests, customer, WRITE_QUEUE_TIMEOUT).await?;
        let permit = self.for_ingests.clone().acquire_owned().await.expect("it is never closed");
        self.get_holding(vec![turn, permit]).await
    }

    async fn get_holding(&self, permits: Vec<OwnedSemaphorePermit>) -> Result<PooledConn> {
        let mut conn = self.get().await?;
        conn._permits = permits;
        Ok(conn)
    }
}

async fn take_turn(
    turns: &CustomerQueues,
    customer: CustomerId,
    limit: Duration,
) -> Result<OwnedSemaphorePermit> {
    let taken = tokio::time::timeout(limit, turns.take(customer)).await;
    taken.map_err(|_| {
        Error::Unavailable(format!("customer {customer} has kept it busy for {limit:?}"))
    })
}

/// A connection that goes back to the pool, and gives up its customer's turn, when it is dropped.
pub struct PooledConn {
    object: Option<Object<Conn>>,
    _permits: Vec<OwnedSemaphorePermit>,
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

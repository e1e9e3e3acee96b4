//! One connection to PostgreSQL, on which diesel runs its queries.
//!
//! diesel-async's own connection prepares each statement under a name, and runs it in a second
//! exchange. A pooler in transaction mode may give that exchange to another server connection.
//! This one sends a statement together with its parameters, so it leaves nothing on the server and
//! takes one round trip.

mod failure;
mod values;

use std::sync::{Arc, Mutex};

use diesel::connection::{CacheSize, Instrumentation};
use diesel::pg::Pg;
use diesel::query_builder::{AsQuery, QueryFragment, QueryId};
use diesel::{ConnectionResult, QueryResult};
use diesel_async::pooled_connection::PoolableConnection;
use diesel_async::{
    AnsiTransactionManager, AsyncConnection, AsyncConnectionCore, SimpleAsyncConnection,
};
use futures_util::future::{BoxFuture, poll_fn};
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use tokio_postgres::Client;
use tokio_util::task::AbortOnDropHandle;

use self::failure::for_diesel;
use self::values::{Row, Statement};
use crate::connector::Connector;

pub struct Conn {
    client: Arc<Client>,
    transactions: AnsiTransactionManager,
    /// The mutex is never locked. It only lets the connection be shared between threads.
    instrumentation: Mutex<Option<Box<dyn Instrumentation>>>,
    /// The task that reads and writes the socket. It ends with the connection.
    _socket: AbortOnDropHandle<()>,
}

impl Conn {
    /// The calling runtime drives the connection from then on.
    pub(crate) async fn open(connector: &Connector) -> Result<Self, String> {
        let (client, mut socket) = connector.open().await?;
        // Left to itself, tokio-postgres would log each of the server's notices.
        let drive =
            async move { while let Some(Ok(_)) = poll_fn(|cx| socket.poll_message(cx)).await {} };
        Ok(Self {
            client: Arc::new(client),
            transactions: AnsiTransactionManager::default(),
            instrumentation: Mutex::default(),
            _socket: AbortOnDropHandle::new(tokio::spawn(drive)),
        })
    }

    /// Runs statements that have no parameters. They are sent when the future is first polled, and
    /// it does not borrow the connection, so further queries can follow without waiting.
    pub(crate) fn script(&self, sql: &str) -> BoxFuture<'static, QueryResult<()>> {
        let client = self.client.clone();
        let sql = sql.to_owned();
        async move { client.batch_execute(&sql).await.map_err(for_diesel) }.boxed()
    }

    fn query_rows(&self, query: &dyn QueryFragment<Pg>) -> BoxFuture<'static, QueryResult<Rows>> {
        let client = self.client.clone();
        // The SQL is written before the future is made, so that the future does not borrow the
        // query.
        let statement = Statement::of(query);
        Box::pin(async move {
            let Statement { sql, parameters } = statement?;
            let rows = client.query_typed_raw(&sql, parameters).await.map_err(for_diesel)?;
            Ok(rows.map_ok(Row).map_err(for_diesel).boxed())
        })
    }

    fn count_changed_rows(
        &self,
        query: &dyn QueryFragment<Pg>,
    ) -> BoxFuture<'static, QueryResult<usize>> {
        let client = self.client.clone();
        let statement = Statement::of(query);
        Box::pin(async move {
            let Statement { sql, parameters } = statement?;
            let borrowed: Vec<_> =
                parameters.iter().map(|(value, kind)| (value as _, kind.clone())).collect();
            let changed = client.execute_typed(&sql, &borrowed).map_err(for_diesel).await?;
            Ok(changed as usize)
        })
    }
}

type Rows = BoxStream<'static, QueryResult<Row>>;

/// A shared reference is a connection too, on which several queries can be under way at once.
macro_rules! runs_queries {
    ($connection:ty) => {
        impl SimpleAsyncConnection for $connection {
            fn batch_execute(&mut self, sql: &str) -> impl Future<Output = QueryResult<()>> + Send {
                self.script(sql)
            }
        }

        impl AsyncConnectionCore for $connection {
            type Backend = Pg;
            type ExecuteFuture<'conn, 'query> = BoxFuture<'static, QueryResult<usize>>;
            type LoadFuture<'conn, 'query> = BoxFuture<'static, QueryResult<Rows>>;
            type Stream<'conn, 'query> = Rows;
            type Row<'conn, 'query> = Row;

            fn load<'conn, 'query, T>(&'conn mut self, source: T) -> Self::LoadFuture<'conn, 'query>
            where
                T: AsQuery + 'query,
                T::Query: QueryFragment<Pg> + QueryId + 'query,
            {
                self.query_rows(&source.as_query())
            }

            fn execute_returning_count<'conn, 'query, T>(
                &'conn mut self,
                source: T,
            ) -> Self::ExecuteFuture<'conn, 'query>
            where
                T: QueryFragment<Pg> + QueryId + 'query,
            {
                self.count_changed_rows(&source)
            }
        }
    };
}

runs_queries!(Conn);
runs_queries!(&Conn);

impl AsyncConnection for Conn {
    type TransactionManager = AnsiTransactionManager;

    async fn establish(url: &str) -> ConnectionResult<Self> {
        use diesel::ConnectionError::{BadConnection, InvalidConnectionUrl};
        let connector = Connector::parse(url).map_err(InvalidConnectionUrl)?;
        Self::open(&connector).await.map_err(BadConnection)
    }

    fn transaction_state(&mut self) -> &mut AnsiTransactionManager {
        &mut self.transactions
    }

    fn instrumentation(&mut self) -> &mut dyn Instrumentation {
        self.instrumentation.get_mut().expect("it is never locked")
    }

    fn set_instrumentation(&mut self, instrumentation: impl Instrumentation) {
        self.instrumentation = Mutex::new(Some(Box::new(instrumentation)));
    }

    /// No statement is kept, whatever the size.
    fn set_prepared_statement_cache_size(&mut self, _: CacheSize) {}
}

impl PoolableConnection for Conn {}

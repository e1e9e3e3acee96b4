//! Publishes and consumes offers through RabbitMQ.
//!
//! Connections are opened when they are first needed. One that fails is dropped, and the next call
//! opens another.

mod queues;

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use lapin::message::Delivery;
use lapin::options::BasicPublishOptions;
use lapin::types::{AMQPValue, FieldTable};
use lapin::uri::AMQPUri;
use lapin::{BasicProperties, Channel, Confirmation, Connection, ConnectionProperties, Consumer};
use prost::Message;
use tokio::sync::Mutex;
use vitrine_catalog::jobs::Offer;
use vitrine_catalog::trace;
use vitrine_domain::job::Lane;

use self::queues::BrokerQueues;
use crate::error::Error;
use crate::proto::JobOffer;

const BROKER_TIMEOUT: Duration = Duration::from_secs(10);
const HEARTBEAT_SECONDS: u16 = 15;
/// An offer that waits is made again and again, so the old ones must go.
const MESSAGE_LIFETIME_MS: &str = "600000";
/// AMQP's delivery mode for a message that outlives a restart of the broker.
const PERSISTENT: u8 = 2;

pub struct RabbitMq {
    uri: AMQPUri,
    queues: BrokerQueues,
    /// A broker that is short of resources blocks publishing connections, so consumers, which
    /// relieve it, have their own.
    consuming: Mutex<Option<Connection>>,
    publishing: Mutex<Option<Publisher>>,
}

struct Publisher {
    connection: Connection,
    channel: Channel,
}

async fn with_timeout<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    tokio::time::timeout(BROKER_TIMEOUT, work)
        .await
        .map_err(|_| Error::Broker("did not answer in time"))?
}

impl RabbitMq {
    pub(crate) fn new(url: &str, prefix: &str) -> Result<Self, String> {
        // The parser's own error might quote the password.
        let mut uri: AMQPUri = url.parse().map_err(
            |_| "it is not an amqp:// or amqps:// URL with its password percent-encoded",
        )?;
        uri.query.heartbeat.get_or_insert(HEARTBEAT_SECONDS);
        // The URL standard reads a bare trailing slash as an empty virtual host, which nobody means.
        if uri.vhost.is_empty() {
            uri.vhost = "/".into();
        }
        Ok(Self {
            uri,
            queues: BrokerQueues { prefix: prefix.into() },
            consuming: Mutex::default(),
            publishing: Mutex::default(),
        })
    }

    async fn connect(&self) -> Result<Connection, Error> {
        let properties =
            ConnectionProperties::default().with_connection_name("vitrine-engine".into());
        Ok(Connection::connect_uri(self.uri.clone(), properties).await?)
    }

    /// Opens a channel, and declares the queues on it in case the broker has lost them.
    async fn channel(&self, connection: &Connection, lanes: &[Lane]) -> Result<Channel, Error> {
        let channel = connection.create_channel().await?;
        self.queues.declare(&channel, lanes).await?;
        Ok(channel)
    }

    pub(crate) async fn prepare(&self) -> Result<(), Error> {
        // Publishing nothing still connects, and declares the queues.
        self.publish(&[]).await
    }

    pub(crate) async fn retire_old_queues(&self) -> Result<bool, Error> {
        let retire = async {
            let connection = self.connect().await?;
            self.queues.retire_version_1(&connection).await
        };
        with_timeout(retire).await
    }

    pub(crate) async fn publish(&self, offers: &[Offer]) -> Result<(), Error> {
        let mut slot = self.publishing.lock().await;
        let publisher = match slot.take().filter(|open| open.channel.status().connected()) {
            Some(publisher) => publisher,
            None => with_timeout(self.open_for_publishing()).await?,
        };
        let is_blocked = || publisher.connection.status().blocked();
        let outcome = if is_blocked() {
            Err(Error::Broker("is short of memory or disk, and takes no messages"))
        } else {
            with_timeout(self.publish_on(&publisher.channel, offers)).await
        };
        // After a failure the next call starts afresh, but a blocked connection cannot be closed.
        let is_kept = outcome.is_ok() || is_blocked();
        *slot = is_kept.then_some(publisher);
        outcome
    }

    async fn open_for_publishing(&self) -> Result<Publisher, Error> {
        let connection = self.connect().await?;
        let channel = self.channel(&connection, &Lane::ALL).await?;
        channel.confirm_select(Default::default()).await?;
        Ok(Publisher { connection, channel })
    }

    async fn publish_on(&self, channel: &Channel, offers: &[Offer]) -> Result<(), Error> {
        // With this, the broker returns a message whose queue has gone, and does not just drop it.
        let mandatory = BasicPublishOptions { mandatory: true, ..Default::default() };
        let properties = BasicProperties::default()
            .with_delivery_mode(PERSISTENT)
            .with_expiration(MESSAGE_LIFETIME_MS.into())
            .with_content_type("application/x-protobuf".into())
            .with_type("vitrine.jobs.v1.JobOffer".into());
        let mut confirms = Vec::with_capacity(offers.len());
        for offer in offers {
            let queue = self.queues.of(offer.lane);
            let payload = JobOffer { job_id: offer.job }.encode_to_vec();
            let span = tracing::info_span!(
                "publish",
                otel.kind = "producer",
                messaging.system = "rabbitmq",
                messaging.destination.name = queue
            );
            // The message carries on the trace of the request that queued the job.
            trace::follow(&span, offer.traceparent.as_deref());
            let mut headers = FieldTable::default();
            if let Some(parent) = trace::of(&span) {
                headers.insert(trace::HEADER.into(), AMQPValue::LongString(parent.into()));
            }
            let properties = properties.clone().with_headers(headers);
            // The exchange with no name delivers to the queue that the routing key names.
            let exchange = "".into();
            let confirm = channel
                .basic_publish(exchange, queue.into(), mandatory, &payload, properties)
                .await?;
            confirms.push((confirm, span));
        }
        // All are sent before any is waited for. Each span ends as its message is confirmed.
        for (confirm, _span) in confirms {
            // An `Ack` that has a message is one that was returned.
            if !matches!(confirm.await?, Confirmation::Ack(None)) {
                return Err(Error::Broker("did not accept a message"));
            }
        }
        Ok(())
    }

    async fn subscribe(&self, lane: Lane) -> Result<OpenConsumer, Error> {
        let mut slot = self.consuming.lock().await;
        let connection = match slot.take().filter(|connection| connection.status().connected()) {
            Some(connection) => connection,
            None => with_timeout(self.connect()).await?,
        };
        let connection = slot.insert(connection);
        with_timeout(async {
            let channel = self.channel(connection, &[lane]).await?;
            // The broker sends one message at a time, and leaves the rest for other engines.
            channel.basic_qos(1, Default::default()).await?;
            let queue = self.queues.of(lane).into();
            let consumer = channel
                .basic_consume(queue, "".into(), Default::default(), FieldTable::default())
                .await?;
            Ok(OpenConsumer { channel, consumer, unacknowledged: None })
        })
        .await
    }
}

/// A consumer that is attached to its queue.
struct OpenConsumer {
    channel: Channel,
    consumer: Consumer,
    unacknowledged: Option<Delivery>,
}

/// One listener's subscription to a lane. It connects when it is first read, and after a failure.
pub struct Subscription {
    amqp: Arc<RabbitMq>,
    lane: Lane,
    open: Option<OpenConsumer>,
}

impl Subscription {
    pub(crate) fn new(amqp: Arc<RabbitMq>, lane: Lane) -> Self {
        Self { amqp, lane, open: None }
    }

    pub(crate) async fn next(&mut self) -> Result<i64, Error> {
        // It is put back only on success, so the call after any failure subscribes afresh.
        let mut open = match self.open.take() {
            Some(open) => open,
            None => self.amqp.subscribe(self.lane).await?,
        };
        if let Some(done) = open.unacknowledged.take() {
            done.ack(Default::default()).await?;
        }
        loop {
            let received = open.consumer.next().await;
            let delivery = received.ok_or(Error::Broker("ended the subscription"))??;
            match JobOffer::decode(&*delivery.data) {
                // In protobuf, a message that lacks the field decodes as 0.
                Ok(JobOffer { job_id }) if job_id > 0 => {
                    self.open = Some(OpenConsumer { unacknowledged: Some(delivery), ..open });
                    return Ok(job_id);
                }
                _ => {
                    tracing::warn!(
                        lane = self.lane.name(),
                        "dead-lettering a message that is not a job offer"
                    );
                    delivery.reject(Default::default()).await?;
                }
            }
        }
    }

    /// Acknowledges the last offer, and closes the channel.
    ///
    /// A failure here only means that the offer is delivered again, and then ignored.
    pub(crate) async fn close(&mut self) {
        let Some(OpenConsumer { channel, consumer, unacknowledged }) = self.open.take() else {
            return;
        };
        let closing = async {
            channel.basic_cancel(consumer.tag(), Default::default()).await?;
            if let Some(unacknowledged) = unacknowledged {
                unacknowledged.ack(Default::default()).await?;
            }
            Ok(channel.close(200, "OK".into()).await?)
        };
        if let Err(error) = with_timeout(closing).await {
            tracing::debug!(%error, "could not close a subscription");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_without_a_virtual_host_means_the_default_one() {
        for (url, vhost) in [
            ("amqp://broker.example", "/"),
            ("amqp://broker.example/", "/"),
            ("amqp://broker.example/vitrine", "vitrine"),
        ] {
            assert_eq!(RabbitMq::new(url, "v").unwrap().uri.vhost, vhost, "{url}");
        }
    }
}

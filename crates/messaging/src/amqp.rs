//! RabbitMQ: quorum queues, confirmed publishing, manual acknowledgements and dead-lettering.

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

use self::queues::Queues;
use crate::Error;
use crate::proto::JobOffer;

const PATIENCE: Duration = Duration::from_secs(10);
const HEARTBEAT_SECONDS: u16 = 15;
/// In milliseconds. An offer that waits is made again and again, so the old ones must go.
const LIFETIME: &str = "600000";
const PERSISTENT: u8 = 2;

pub struct Amqp {
    uri: AMQPUri,
    queues: Queues,
    /// A broker that is short of resources blocks publishing connections, so consumers, which
    /// relieve it, have their own.
    consuming: Mutex<Option<Connection>>,
    publishing: Mutex<Option<(Connection, Channel)>>,
}

async fn in_time<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    tokio::time::timeout(PATIENCE, work)
        .await
        .map_err(|_| Error::Broker("did not answer in time"))?
}

impl Amqp {
    pub(crate) fn new(url: &str, prefix: &str) -> Result<Self, String> {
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
            queues: Queues { prefix: prefix.into() },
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
        self.publish(&[]).await
    }

    pub(crate) async fn retire_old_queues(&self) -> Result<bool, Error> {
        in_time(async { self.queues.retire_version_1(&self.connect().await?).await }).await
    }

    pub(crate) async fn publish(&self, offers: &[Offer]) -> Result<(), Error> {
        let mut slot = self.publishing.lock().await;
        let link = match slot.take().filter(|(_, channel)| channel.status().connected()) {
            Some(link) => link,
            None => in_time(self.open_for_publishing()).await?,
        };
        let is_blocked = || link.0.status().blocked();
        let outcome = if is_blocked() {
            Err(Error::Broker("is short of memory or disk, and takes no messages"))
        } else {
            in_time(self.publish_on(&link.1, offers)).await
        };
        // After a failure the next call starts afresh, but a blocked connection cannot be closed.
        let is_kept = outcome.is_ok() || is_blocked();
        *slot = is_kept.then_some(link);
        outcome
    }

    async fn open_for_publishing(&self) -> Result<(Connection, Channel), Error> {
        let connection = self.connect().await?;
        let channel = self.channel(&connection, &Lane::ALL).await?;
        channel.confirm_select(Default::default()).await?;
        Ok((connection, channel))
    }

    async fn publish_on(&self, channel: &Channel, offers: &[Offer]) -> Result<(), Error> {
        let mandatory = BasicPublishOptions { mandatory: true, ..Default::default() };
        let properties = BasicProperties::default()
            .with_delivery_mode(PERSISTENT)
            .with_expiration(LIFETIME.into())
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
            trace::follow(&span, offer.traceparent.as_deref());
            let mut headers = FieldTable::default();
            if let Some(parent) = trace::of(&span) {
                headers.insert(trace::HEADER.into(), AMQPValue::LongString(parent.into()));
            }
            let properties = properties.clone().with_headers(headers);
            confirms.push((
                channel
                    .basic_publish("".into(), queue.into(), mandatory, &payload, properties)
                    .await?,
                span,
            ));
        }
        for (confirm, _span) in confirms {
            if !matches!(confirm.await?, Confirmation::Ack(None)) {
                return Err(Error::Broker("did not accept a message"));
            }
        }
        Ok(())
    }

    async fn subscribe(&self, lane: Lane) -> Result<Link, Error> {
        let mut slot = self.consuming.lock().await;
        let connection = match slot.take().filter(|connection| connection.status().connected()) {
            Some(connection) => connection,
            None => in_time(self.connect()).await?,
        };
        let connection = slot.insert(connection);
        in_time(async {
            let channel = self.channel(connection, &[lane]).await?;
            channel.basic_qos(1, Default::default()).await?;
            let queue = self.queues.of(lane).into();
            let consumer = channel
                .basic_consume(queue, "".into(), Default::default(), FieldTable::default())
                .await?;
            Ok(Link { channel, consumer, held: None })
        })
        .await
    }
}

struct Link {
    channel: Channel,
    consumer: Consumer,
    held: Option<Delivery>,
}

pub struct Subscription {
    amqp: Arc<Amqp>,
    lane: Lane,
    link: Option<Link>,
}

impl Subscription {
    pub(crate) fn new(amqp: Arc<Amqp>, lane: Lane) -> Self {
        Self { amqp, lane, link: None }
    }

    pub(crate) async fn next(&mut self) -> Result<i64, Error> {
        let mut link = match self.link.take() {
            Some(link) => link,
            None => self.amqp.subscribe(self.lane).await?,
        };
        if let Some(done) = link.held.take() {
            done.ack(Default::default()).await?;
        }
        loop {
            let delivery =
                link.consumer.next().await.ok_or(Error::Broker("ended the subscription"))??;
            match JobOffer::decode(&*delivery.data) {
                Ok(JobOffer { job_id }) if job_id > 0 => {
                    self.link = Some(Link { held: Some(delivery), ..link });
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

    /// A failure here only means that the offer is delivered again, and then ignored.
    pub(crate) async fn close(&mut self) {
        let Some(Link { channel, consumer, held }) = self.link.take() else { return };
        let closing = async {
            channel.basic_cancel(consumer.tag(), Default::default()).await?;
            if let Some(held) = held {
                held.ack(Default::default()).await?;
            }
            Ok(channel.close(200, "OK".into()).await?)
        };
        if let Err(error) = in_time(closing).await {
            tracing::debug!(%error, "could not close a subscription");
        }
    }
}

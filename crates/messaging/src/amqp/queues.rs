//! Names and declares the queues on RabbitMQ: one for each lane, and one for *dead letters*, which
//! are messages that an engine rejected or that expired.

use lapin::options::QueueDeclareOptions;
use lapin::protocol::{AMQPErrorKind, AMQPSoftError};
use lapin::types::{AMQPValue, FieldTable};
use lapin::{Channel, Connection, ErrorKind, Queue};
use vitrine_domain::job::Lane;

use crate::error::Error;

/// The last part of the dead letter queue's name.
const DEAD: &str = "dead";
const MAX_DEAD_LETTERS: i32 = 10_000;
/// RabbitMQ 4's default, stated so that version 3 has it too. An offer is acknowledged at once, so
/// it comes again only when a connection breaks, and one that is given up is made again from its row.
const DELIVERY_LIMIT: i32 = 20;

pub struct BrokerQueues {
    pub prefix: String,
}

impl BrokerQueues {
    fn name(&self, last_part: &str) -> String {
        format!("{}.jobs.{last_part}", self.prefix)
    }

    pub fn of(&self, lane: Lane) -> String {
        self.name(lane.name())
    }

    /// Creates those of the queues that do not exist.
    ///
    /// They are quorum queues, whatever the virtual host's default, so they outlive a node.
    pub async fn declare(&self, channel: &Channel, lanes: &[Lane]) -> Result<(), Error> {
        let text = |value: &str| AMQPValue::LongString(value.into());
        let durable = QueueDeclareOptions { durable: true, ..Default::default() };
        let mut quorum = FieldTable::default();
        quorum.insert("x-queue-type".into(), text("quorum"));

        let mut bounded = quorum.clone();
        bounded.insert("x-max-length".into(), AMQPValue::LongInt(MAX_DEAD_LETTERS));
        channel.queue_declare(self.name(DEAD).into(), durable, bounded).await?;

        let mut arguments = quorum;
        arguments.insert("x-delivery-limit".into(), AMQPValue::LongInt(DELIVERY_LIMIT));
        // The exchange with no name delivers to the queue that the routing key names.
        arguments.insert("x-dead-letter-exchange".into(), text(""));
        arguments.insert("x-dead-letter-routing-key".into(), text(&self.name(DEAD)));
        for &lane in lanes {
            channel.queue_declare(self.of(lane).into(), durable, arguments.clone()).await?;
        }
        Ok(())
    }

    /// Deletes the queues of version 1 that no engine consumes, and says whether none is in use.
    ///
    /// A queue's type cannot change, so ours have other names, and engines of both versions can run
    /// side by side. What the old ones hold is offered again from PostgreSQL.
    pub async fn retire_version_1(&self, connection: &Connection) -> Result<bool, Error> {
        let mut unused = Vec::new();
        for last_part in Lane::ALL.map(Lane::name).into_iter().chain([DEAD]) {
            let old_name = format!("{}.{last_part}", self.prefix);
            match find(connection, old_name).await? {
                Some(queue) if queue.consumer_count() > 0 => return Ok(false),
                // Dead letters are kept for the operator to look at.
                Some(queue) if last_part == DEAD && queue.message_count() > 0 => {}
                found => unused.extend(found),
            }
        }
        let channel = connection.create_channel().await?;
        for queue in unused {
            channel.queue_delete(queue.name().clone(), Default::default()).await?;
            tracing::info!(queue = queue.name().as_str(), "deleted a queue of version 1");
        }
        Ok(true)
    }
}

/// Looks a queue up without creating it.
async fn find(connection: &Connection, name: String) -> Result<Option<Queue>, Error> {
    // The broker closes the channel if there is no such queue, so each look-up has its own.
    let channel = connection.create_channel().await?;
    let passive = QueueDeclareOptions { passive: true, ..Default::default() };
    match channel.queue_declare(name.into(), passive, FieldTable::default()).await {
        Ok(queue) => Ok(Some(queue)),
        Err(error) => match error.kind() {
            ErrorKind::ProtocolError(cause)
                if *cause.kind() == AMQPErrorKind::Soft(AMQPSoftError::NOTFOUND) =>
            {
                Ok(None)
            }
            _ => Err(error.into()),
        },
    }
}

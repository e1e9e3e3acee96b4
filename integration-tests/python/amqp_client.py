"""Looks into a test's queues, or uses them as an engine of version 1 or a failing one would.

amqp_client.py URL COMMAND ARGUMENT...
"""

import sys
import time

import pika


def declare_classic(prefix, *lanes):
    """The queues of version 1, with its arguments."""
    dead = f"{prefix}.dead"
    channel.queue_declare(dead, durable=True, arguments={"x-max-length": 10_000})
    to_dead = {"x-dead-letter-exchange": "", "x-dead-letter-routing-key": dead}
    for lane in lanes:
        channel.queue_declare(f"{prefix}.{lane}", durable=True, arguments=to_dead)


def publish(queue, body_in_hex):
    channel.confirm_delivery()
    persistent = pika.BasicProperties(delivery_mode=pika.DeliveryMode.Persistent)
    channel.basic_publish("", queue, bytes.fromhex(body_in_hex), persistent, mandatory=True)


def consume(queue):
    """Acknowledges nothing, and goes on until it is killed."""
    channel.basic_consume(queue, lambda *_: None)
    print("consuming", flush=True)
    channel.start_consuming()


def abandon(queue, times):
    """Takes a message and drops the connection, again and again. Prints each body in hex."""
    for _ in range(int(times)):
        with pika.BlockingConnection(broker) as own:
            messages = own.channel().consume(queue, inactivity_timeout=30)
            _, _, body = next(messages)
        if body is None:
            return
        print(body.hex())


def take(queue):
    """Prints the next message in hex, and acknowledges it."""
    delivery, _, body = next(channel.consume(queue, inactivity_timeout=120))
    if delivery is None:
        sys.exit(f"no message came to {queue}")
    channel.basic_ack(delivery.delivery_tag)
    print(body.hex())


def count_messages(queue):
    print(channel.queue_declare(queue, passive=True).method.message_count)


def await_consumers(count, *queues):
    def consumers(queue):
        return channel.queue_declare(queue, passive=True).method.consumer_count

    for _ in range(1200):
        if all(consumers(queue) == int(count) for queue in queues):
            return
        time.sleep(0.1)
    sys.exit(f"consumers are {[consumers(queue) for queue in queues]}, and not {count} each")


COMMANDS = {
    command.__name__: command
    for command in [
        declare_classic,
        publish,
        consume,
        abandon,
        take,
        count_messages,
        await_consumers,
    ]
}

url, name, *arguments = sys.argv[1:]
broker = pika.URLParameters(url)
with pika.BlockingConnection(broker) as connection:
    channel = connection.channel()
    COMMANDS[name](*arguments)

//! The metric by which an operator learns that the broker is failing.

pub fn count_broker_failures(count: u64) {
    let counter = opentelemetry::global::meter("vitrine")
        .u64_counter("vitrine.engine.broker.failures")
        .with_description("Attempts to publish to the broker, or to consume from it, that failed")
        .build();
    counter.add(count, &[]);
}

//! A RabbitMQ cluster. Engines also find jobs by polling, so a finished asset alone proves nothing
//! about the broker, and each test asks the broker too.

use serde_json::json;
use vitrine_harness::{Proxy, Replica, Servers, Stack, eventually, service};

use crate::support::rabbitmq::{LANES, Queues, control};
use crate::support::{check_is_waiting, check_tiles, deployment, page, queue_page};

/// How often RabbitMQ 4 delivers a message again before it gives it up.
const DELIVERY_LIMIT: usize = 20;
const RECONNECTIONS: usize = DELIVERY_LIMIT + 5;
/// In hex. An engine sends such a message to the dead letters.
const NOT_AN_OFFER: &str = "ffff";
const BROKER_FAILURES: &str = "vitrine_engine_broker_failures_total";

/// Leaves the one waiting ingest as an engine does that has offered it. Returns the offer in hex.
fn mark_as_offered(stack: &Stack) -> String {
    let job = stack.database.query(
        "UPDATE jobs SET state = 'offered', deadline = now() + interval '30 s'
         WHERE task->>'do' = 'ingest' RETURNING id",
    );
    let job: u8 = job.parse().unwrap();
    assert!(job < 128, "protobuf writes only smaller numbers in one byte");
    format!("08{job:02x}")
}

#[test]
fn jobs_go_through_the_broker_while_any_one_node_is_lost() {
    let stack = deployment().without_engine().start();
    let engine = Replica::ready_engine(&stack);
    let nodes = Servers::Production.broker_nodes();
    let mut queues = Queues::of(&stack);
    queues.until_replicated_and_consumed();

    for (index, node) in nodes.iter().enumerate() {
        queues.node = nodes[(index + 1) % nodes.len()].name.clone();
        let stopped = node.stop("KILL");

        queue_page(&stack, &node.name);
        check_tiles(&stack, &node.name, &page());
        queues.until_replicated(2);
        // The broker goes on counting a lost node's consumers, so only an answer shows a live one.
        for lane in LANES {
            queues.publish(&format!("jobs.{lane}"), NOT_AN_OFFER);
            assert_eq!(queues.take("jobs.dead"), NOT_AN_OFFER);
        }

        // The publisher learns of a lost node when it next publishes, so it may need a second job.
        let mut attempts = 0..;
        eventually("a job is published without a failure", || {
            let failures = engine.metric(BROKER_FAILURES, "");
            let id = format!("{}-{}", node.name, attempts.next().unwrap());
            queue_page(&stack, &id);
            check_tiles(&stack, &id, &page());
            engine.metric(BROKER_FAILURES, "") == failures
        });

        drop(stopped);
        node.until_up();
        queues.until_replicated_and_consumed();
    }
}

#[test]
fn a_virtual_host_may_make_quorum_queues_by_default() {
    let host = "quorum-by-default";
    control("rabbitmq-1", &["add_vhost", host, "--default-queue-type", "quorum"]);
    control("rabbitmq-1", &["set_permissions", "--vhost", host, "vitrine", ".*", ".*", ".*"]);
    let url = format!("{}/{host}", Servers::Production.broker_url(service("RABBITMQ")));
    let stack = deployment().set("BROKER__URL", url).without_engine().start();
    let mut queues = Queues::of(&stack);
    queues.virtual_host = host;

    // The first engine makes the queues, and the second finds them.
    for id in ["first", "second"] {
        let engine = Replica::ready_engine(&stack);
        queue_page(&stack, id);
        check_tiles(&stack, id, &page());
        queues.until_replicated_and_consumed();
        assert_eq!(engine.metric(BROKER_FAILURES, ""), 0.0, "{}", engine.process.log());
    }
}

#[test]
fn an_upgrade_finishes_the_waiting_job_and_removes_the_classic_queues() {
    let stack = deployment().without_engine().start();
    let queues = Queues::of(&stack);
    let classic_queues = || {
        let classic = queues.list().into_iter().filter(|(_, queue)| queue["type"] == "classic");
        classic.map(|(name, _)| name).collect::<Vec<_>>()
    };
    queues.declare_classic();
    assert_eq!(classic_queues().len(), LANES.len() + 1);

    queue_page(&stack, "waiting");
    queues.publish("standard", &mark_as_offered(&stack));
    let mut old_engine = queues.start_consumer("direct");

    let _engine = Replica::ready_engine(&stack);

    check_tiles(&stack, "waiting", &page());
    queues.until_replicated_and_consumed();
    assert_eq!(classic_queues().len(), LANES.len() + 1, "an old engine still needs its queues");

    old_engine.kill();
    eventually("every classic queue is gone", || classic_queues().is_empty());
}

#[test]
fn an_upgrade_keeps_dead_letters_for_the_operator() {
    let stack = deployment().without_engine().start();
    let queues = Queues::of(&stack);
    queues.declare_classic();
    queues.publish("dead", NOT_AN_OFFER);

    let _engine = Replica::ready_engine(&stack);

    eventually("the classic lanes are gone", || {
        let left = queues.list();
        LANES.iter().all(|lane| !left.contains_key(*lane))
    });
    assert_eq!(queues.take("dead"), NOT_AN_OFFER);
}

#[test]
fn a_job_is_done_though_its_offer_passes_the_delivery_limit() {
    let stack = deployment().without_engine().start();
    let queues = Queues::of(&stack);
    let first_engine = Replica::ready_engine(&stack);
    queues.until_replicated_and_consumed();
    drop(first_engine);
    queues.until_each_lane_has_consumers(0);
    queue_page(&stack, "waiting");
    let offer = mark_as_offered(&stack);
    queues.publish("jobs.standard", &offer);

    let delivered = queues.abandon("jobs.standard", 1 + DELIVERY_LIMIT);

    assert_eq!(delivered, [offer.as_str(); 1 + DELIVERY_LIMIT]);
    assert_eq!(queues.take("jobs.dead"), offer);
    assert_eq!(queues.messages("jobs.standard"), 0);
    check_is_waiting(&stack, "waiting");
    let _engine = Replica::ready_engine(&stack);
    check_tiles(&stack, "waiting", &page());
}

#[test]
fn no_job_is_lost_over_more_reconnections_than_the_delivery_limit() {
    let link = Proxy::to(service("RABBITMQ"));
    let url = Servers::Production.broker_url(link.address);
    let stack = deployment().set("BROKER__URL", url).without_engine().start();
    let queues = Queues::of(&stack);
    let engine = Replica::ready_engine(&stack);
    queues.until_replicated_and_consumed();

    let mut batches = Vec::new();
    for number in 0..RECONNECTIONS {
        batches.push(queue_page(&stack, &number.to_string()));
        link.cut();
        queues.until_each_lane_has_consumers(0);
        link.mend();
        queues.until_each_lane_has_consumers(1);
    }

    for (number, batch) in batches.iter().enumerate() {
        stack.api.finished(batch).has(json!({ "completed": 1, "errors": 0 }));
        check_tiles(&stack, &number.to_string(), &page());
    }
    queues.until_replicated_and_consumed();
    assert_eq!(queues.messages("jobs.dead"), 0);
    assert!(engine.metric(BROKER_FAILURES, "") >= RECONNECTIONS as f64);
}

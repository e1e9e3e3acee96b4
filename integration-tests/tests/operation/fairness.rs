//! One customer's work leaves room for another's. `make bench` measures how much.

use std::io::Write;
use std::process::Stdio;

use crate::prelude::*;

#[test]
fn a_silent_origin_holds_up_no_other_customer() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ENGINE__WORKERS", 2).start();
        let neighbour = stack.new_customer("neighbour");
        stack.origin.hold("silent");
        let origin = stack.origin.file("silent", small_png());
        let member = |id: usize, origin: &str| {
            json!({
                "id": id.to_string(),
                "space": 1,
                "mediaType": "image/png",
                "origin": origin,
            })
        };
        let stuck: Vec<_> = (0..30).map(|id| member(id, &origin)).collect();
        let waiting = neighbour.post("C/queue", json!({ "member": stuck })).is(201).id();
        eventually("its workers are waiting", || stack.origin.seen("silent").len() >= 2);

        let own = member(0, &stack.origin.file("own", small_png()));
        let batch = stack.api.post("C/queue", json!({ "member": [own] })).is(201).id();

        stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
        assert_eq!(stack.origin.seen("silent").len(), 2);
        stack.origin.release("silent");
        neighbour.finished(&waiting).has(json!({ "completed": 30, "errors": 0 }));
    }
}

#[test]
fn writes_that_wait_for_one_customers_lock_leave_connections_for_another() {
    let stack = Stack::builder().set("DATABASE__POOL_SIZE", 4).start();
    let neighbour = stack.new_customer("neighbour");
    stack.ingest("a", small_png(), json!({}));
    neighbour.put("S/images/b", unprocessed_asset(json!({}))).is(201);

    let mut psql = stack.database.psql().stdin(Stdio::piped()).spawn().unwrap();
    let mut session = psql.stdin.take().unwrap();
    writeln!(session, "BEGIN; UPDATE usage SET assets = assets WHERE customer_id = 3;").unwrap();
    let count = |state: &str| {
        let own = "FROM pg_stat_activity WHERE datname = current_database()";
        stack.database.query(&format!("SELECT count(*) {own} AND {state}"))
    };
    eventually("the lock is held", || {
        count("state = 'idle in transaction' AND query LIKE 'UPDATE usage%'") == "1"
    });

    std::thread::scope(|scope| {
        let neighbour = &neighbour;
        let patch = |number| {
            scope.spawn(move || neighbour.patch("S/images/b", json!({ "number1": number })))
        };
        let writes: Vec<_> = (0..20).map(patch).collect();
        eventually("a write is waiting", || count("wait_event_type = 'Lock'") != "0");

        stack.public.get("/iiif-img/2/1/a/full/max/0/default.jpg").picture().sized(60, 40);
        stack.api.patch("S/images/a", json!({ "string1": "meanwhile" })).is(200);

        // The other writes wait in the service, without a connection.
        assert_eq!(count("wait_event_type = 'Lock'"), "1");
        drop(session);
        for write in writes {
            write.join().unwrap().is(200);
        }
    });
    psql.wait().unwrap();
}

#[test]
fn a_full_render_queue_refuses_only_its_own_customers_large_renders() {
    let stack = Stack::builder()
        .set("ORCHESTRATOR__RENDER_THREADS", 1)
        .set("ORCHESTRATOR__RENDER_QUEUE", 0)
        .start();
    let neighbour = stack.new_customer("neighbour");
    let source = Picture::pattern(600, 400);
    stack.ingest("a", source.png(), json!({}));
    neighbour.send("PUT", "S/images/a/source", source.png()).is(201);
    let heavy = |width: u32| {
        stack.public.get(&format!("/iiif-img/2/1/a/full/^{width},2000/45/default.gif"))
    };

    std::thread::scope(|scope| {
        let rivals = [2400, 2401].map(|width| scope.spawn(move || heavy(width)));
        eventually("one of them is refused", || rivals.iter().any(|rival| rival.is_finished()));

        for customer in [3, 2] {
            let region =
                stack.public.get(&format!("/iiif-img/{customer}/1/a/3,3,90,90/max/0/default.jpg"));
            region.picture().shows_part(&source, [3, 3, 90, 90], 2.0);
        }

        let mut statuses = rivals.map(|rival| rival.join().unwrap().status);
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 503]);
    });
}

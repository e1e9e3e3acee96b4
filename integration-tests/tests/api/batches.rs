//! Batches of assets, and the queues in which they wait.

use crate::prelude::*;

fn member(stack: &Stack, id: &str) -> Value {
    json!({
        "id": id,
        "space": 1,
        "mediaType": "image/png",
        "origin": stack.origin.file(id, small_png()),
    })
}

fn submit(api: &Client, queue: &str, members: Vec<Value>) -> String {
    api.post(queue, json!({ "member": members })).is(201).id()
}

#[test]
fn a_batch_is_accepted_whole_or_not_at_all() {
    let stack = Stack::start();
    let api = &stack.api;
    let good = unprocessed_asset(json!({ "id": "a", "space": 1 }));
    for (second, cause) in [
        (json!({ "id": "b" }), "member[1]: space is required"),
        (json!({ "id": "b", "space": 9 }), "space 9 does not exist"),
        (json!({ "id": "2/1/a", "space": 1 }), "more than once"),
        (json!({ "id": "3/1/b", "space": 1 }), "not in space"),
        (json!({ "id": "b", "space": 1, "mediaType": "x" }), "member[1]: mediaType"),
    ] {
        api.post("C/queue", json!({ "member": [good, unprocessed_asset(second)] }))
            .is(400)
            .says(cause);
    }
    let submission = json!({
        "member": [good, unprocessed_asset(json!({ "space": 1, "mediaType": "audio/wav" }))],
    });
    api.post("C/queue/priority", submission).is(400).says("image/*");
    api.post("C/queue", json!({ "member": vec![unprocessed_asset(json!({ "space": 1 })); 251] }))
        .is(400)
        .says("it needs 1 to 250");
    api.post("C/queue", json!({})).is(400).says("member is required");
    api.get("C/allImages").has(json!({ "totalItems": 0 }));

    let members = [
        good,
        unprocessed_asset(json!({ "id": "2/1/b", "space": 1 })),
        unprocessed_asset(
            json!({ "@id": "https://api.example/customers/2/spaces/1/images/c%2B", "space": 1 }),
        ),
        unprocessed_asset(json!({ "space": 1 })),
    ];
    let batch = api.post("C/queue", json!({ "@type": "Collection", "member": members })).is(201);
    let batch = batch.has(json!({
        "@type": "vocab:Batch",
        "count": 4,
        "completed": 4,
        "errors": 0,
        "superseded": false,
    }));
    assert!(
        batch.at("/finished") >= batch.at("/submitted") && batch.header("location") == batch.id()
    );
    let ids = api.get(&batch.at("/images")).each("id");
    assert!(
        ["a", "b", "c+"].iter().all(|id| ids.as_array().unwrap().contains(&json!(id))),
        "{ids}"
    );
    stack.new_customer("rival").get(&batch.id().replace("/customers/2/", "/customers/3/")).is(404);
    api.put("S/images/a", unprocessed_asset(json!({}))).has(json!({ "batch": batch.id() }));
}

#[test]
fn queues_count_what_waits_and_each_member_completes_once() {
    let stack = Stack::builder().set("ENGINE__WORKERS", 1).start();
    let api = &stack.api;
    // Each lane has one worker, and these keep both busy, so that the rest must wait.
    for id in ["a", "p"] {
        stack.origin.hold(id);
    }
    let mut members = ["a", "b", "c"].map(|id| member(&stack, id)).to_vec();
    members.push(merged(
        member(&stack, "d"),
        json!({ "mediaType": "text/plain", "origin": stack.origin.url("gone") }),
    ));
    let first = submit(api, "C/queue", members);
    eventually("one is running", || stack.origin.seen("a").len() == 1);
    let urgent = submit(api, "C/queue/priority", vec![member(&stack, "p"), member(&stack, "q")]);
    eventually("two are running", || stack.origin.seen("p").len() == 1);

    api.get("S/images/c").has(json!({ "ingesting": true, "finished": null, "batch": first }));
    let shared = json!({
        "@type": "vocab:CustomerQueue",
        "batchesWaiting": 2,
        "imagesWaiting": 4,
        "active": api.url("C/queue/active"),
        "priority": api.url("C/queue/priority"),
    });
    api.get("C/queue").has(shared.clone()).has(json!({ "@id": api.url("C/queue"), "size": 4 }));
    api.get("C/queue/priority")
        .has(shared)
        .has(json!({ "@id": api.url("C/queue/priority"), "size": 2 }));
    api.anonymous().get("/queue").has(json!({
        "incoming": 2,
        "priority": 1,
        "file": 1,
        "timebased": 0,
        "transcodeComplete": 0,
        "failed": 0,
        "success": 0,
    }));
    assert_eq!(api.get("C/queue/active").each("@id"), json!([first, urgent]));
    api.call("POST", &format!("{first}/test")).has(json!({ "success": false }));

    // A member that is deleted, or that a later batch takes over, counts as completed.
    api.delete("S/images/b").is(200);
    let again = submit(api, "C/queue", vec![member(&stack, "c")]);
    api.get(&first).has(json!({ "count": 4, "completed": 2, "finished": null }));
    // `images` has those that are still in this batch, and `assets` those that have moved on too.
    assert_eq!(
        (
            api.get(&format!("{first}/images")).each("id"),
            api.get(&format!("{first}/assets")).each("id")
        ),
        (json!(["a", "d"]), json!(["a", "c", "d"]))
    );

    stack.origin.release("a");
    api.finished(&first).has(json!({ "count": 4, "completed": 4, "errors": 1 }));
    api.finished(&again).has(json!({ "completed": 1 }));
    stack.origin.release("p");
    api.finished(&urgent);
    assert_eq!(api.get("C/queue/batches").each("@id"), json!([again, urgent, first]));
    assert_eq!(api.get("C/queue/recent").each("@id"), json!([urgent, again, first]));
    api.get("C/queue").has(json!({ "size": 0, "batchesWaiting": 0, "imagesWaiting": 0 }));
    assert_eq!((stack.origin.seen("b").len(), stack.origin.seen("c").len()), (0, 1));

    api.call("POST", &format!("{first}/test")).has(json!({ "success": true }));
    api.get(&first).has(json!({ "count": 2, "completed": 2, "errors": 1, "superseded": false }));
    api.delete("S/images/c").is(200);
    for corrected in [true, false] {
        api.call("POST", &format!("{again}/test")).is(200).has(json!({ "success": corrected }));
    }
    api.get(&again).has(json!({ "superseded": true }));
    api.get("C/queue/batches").has(json!({ "totalItems": 3 }));
    assert_eq!(api.get("C/queue/recent").each("@id"), json!([urgent, first]));

    // `test` counts a batch again, and says whether it had to correct anything.
    stack.database.query("UPDATE batches SET finished = NULL, completed = 0");
    api.call("POST", &format!("{urgent}/test")).has(json!({ "success": true }));
    api.get(&urgent).has(json!({ "completed": 2 })).at("/finished");

    stack.origin.hold("late");
    let overtaken = submit(api, "C/queue", vec![member(&stack, "late")]);
    api.get("S/images/late/storage").has(json!({ "checkingInProgress": true })).at("/lastChecked");
    // A direct write overtakes the queued one, whose batch must still finish.
    stack.register("late", small_png(), json!({})).is(200);
    api.finished(&overtaken).has(json!({ "completed": 1, "errors": 0 }));
}

#[test]
fn a_backlog_of_a_hundred_thousand_holds_up_nobody() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ENGINE__WORKERS", 1).start();
        let api = &stack.api;
        let rival = stack.new_customer("rival");
        stack.origin.hold("bulk");
        submit(api, "C/queue", vec![member(&stack, "bulk")]);
        // The one asset and its job are copied in SQL, which is far quicker than submitting them.
        stack.database.query(
            "CREATE TEMP TABLE copies AS
               SELECT assets.*, n FROM assets, generate_series(1, 100000) AS n;
             UPDATE copies SET name = n;
             ALTER TABLE copies DROP n;
             INSERT INTO assets SELECT * FROM copies;
             INSERT INTO jobs (customer_id, lane, task, subject, batch_id, family, state)
             SELECT 2, lane, jsonb_set(task, '{asset,name}', to_jsonb(n::text)),
               'asset 2/1/' || n, batch_id, family, 'waiting'
             FROM jobs, generate_series(1, 100000) AS n",
        );
        eventually("the backlog has begun", || !stack.origin.seen("bulk").is_empty());

        stack.ingest("direct", small_png(), json!({}));
        api.finished(&submit(api, "C/queue/priority", vec![member(&stack, "urgent")]));
        stack.origin.hold("theirs");
        let theirs = submit(&rival, "C/queue", vec![member(&stack, "theirs")]);

        eventually("the newcomer has its turn", || !stack.origin.seen("theirs").is_empty());
        assert_eq!(stack.origin.seen("bulk").len(), 1);
        stack.origin.release("theirs");
        rival.finished(&theirs).has(json!({ "errors": 0 }));
        assert!(api.get("C/queue")["size"].as_u64() > Some(99_000));
    }
}

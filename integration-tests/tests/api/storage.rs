//! The totals of stored bytes, and the storage policies that limit them.

use crate::prelude::*;

#[test]
fn the_totals_are_the_bytes_in_the_store_and_deleting_frees_them() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
        let api = &stack.api;
        // Waits until the store holds exactly what is counted, and gives that number.
        let agree = || {
            let counted = api.get("C/storage").stored_bytes();
            eventually("the store holds what is counted", || {
                stack.blobs().iter().map(|(_, size)| size).sum::<u64>() == counted
            });
            counted
        };
        let zeros = json!({
            "@type": "vocab:CustomerStorage",
            "numberOfStoredImages": 0,
            "totalSizeOfStoredImages": 0,
            "totalSizeOfThumbnails": 0,
            "numberOfStoredAdjuncts": 0,
            "totalSizeOfStoredAdjuncts": 0,
        });
        api.get("S/storage")
            .has(zeros.clone())
            .has(json!({ "storagePolicy": api.url("/storagePolicies/default") }))
            .at("/lastCalculated");
        api.get("C/spaces/9/storage").is(404);

        let png = Picture::pattern(700, 600).png();
        let fields = json!({
            "deliveryChannels": ["iiif-img", "thumbs", { "channel": "file", "policy": "none" }],
        });
        stack.ingest("a", png.clone(), fields);
        api.post("C/spaces", json!({ "name": "second" })).is(201);
        api.send("PUT", "C/spaces/2/images/b/source", noise(1000)).is(201);
        let one = api.get("S/images/a/storage").has(json!({
            "@type": "vocab:ImageStorage",
            "adjunctSize": 0,
            "checkingInProgress": false,
            "sizeByChannel": { "file": png.len(), "iiif-av": 0 },
        }));
        api.get("S/storage").has(json!({
            "numberOfStoredImages": 1,
            "totalSizeOfStoredImages": one["size"],
            "totalSizeOfThumbnails": one["thumbnailSize"],
            "sizeByChannel": one["sizeByChannel"],
        }));
        api.get("C/storage").has(json!({
            "numberOfStoredImages": 2,
            "totalSizeOfStoredImages": one["size"].as_u64().unwrap() + 1000,
        }));
        let all = agree();

        api.patch("S/images/a", json!({ "deliveryChannels": ["iiif-img", "thumbs"] })).is(200);
        assert_eq!(agree(), all - png.len() as u64);
        api.delete("S/images/a").is(200);
        api.delete("C/spaces/2/images/b").is(200);
        assert_eq!(agree(), 0);
        api.get("C/storage").has(zeros);
    }
}

#[test]
fn a_storage_policy_limits_assets_and_bytes() {
    let builder = Stack::builder()
        .set("STORAGE_POLICIES__SMALL__MAX_ASSETS", 4)
        .set("STORAGE_POLICIES__SMALL__MAX_BYTES", 1000);
    let stack = builder
        .set("CUSTOMERS__2__STORAGE_POLICY", "small")
        .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
        .start();
    let api = &stack.api;
    let limits = |assets: u64, bytes: u64| {
        json!({
            "@type": "vocab:StoragePolicy",
            "maximumNumberOfStoredImages": assets,
            "maximumTotalSizeOfStoredImages": bytes,
        })
    };
    api.anonymous()
        .get("/storagePolicies")
        .has(json!({ "member": [limits(1_000_000_000, 1_000_000_000_000_000), limits(4, 1000)] }));
    api.get(&api.get("C/storage").at("/storagePolicy")).has(limits(4, 1000));
    api.get("/storagePolicies/huge").is(404);

    let text = json!({ "mediaType": "text/plain" });
    stack.ingest("a", noise(600), text.clone());
    stack.register("b", noise(401), text.clone()).is(507).says("1000 bytes");
    api.get("S/images/b").has(json!({ "ingesting": false })).failed_with("would make 1001");
    api.call("POST", "S/images/b/reingest")
        .is(507)
        .has(json!({ "@type": "Error", "statusCode": 507 }));
    api.patch("S/images/b", json!({ "maxWidth": 9 })).is(507);
    let submission = json!({ "member": [{ "id": "b", "space": 1, "mediaType": "text/plain" }] });
    let batch = api.post("C/queue", submission).id();
    api.finished(&batch).has(json!({ "errors": 1 }));
    stack.register("b", noise(400), text.clone()).is(200);
    // All 1,000 bytes are used, so even an asset that stores none is refused.
    api.put("S/images/c", unprocessed_asset(json!({}))).is(507).says("already used");
    api.patch("S/images/a", json!({ "string1": "edits work" })).is(200);
    api.delete("S/images/a").is(200);
    eventually("only the accepted bytes are stored", || {
        stack.blobs().iter().map(|(_, size)| size).sum::<u64>() == 400
    });

    api.post("C/queue", json!({ "member": vec![unprocessed_asset(json!({ "space": 1 })); 4] }))
        .is(507)
        .says("4 assets");
    let racers = std::thread::scope(|scope| {
        [(); 8]
            .map(|()| scope.spawn(|| api.post("S/images", unprocessed_asset(json!({}))).status))
            .map(|thread| thread.join().unwrap())
    });
    // The policy allows four assets, and `b` is one of them.
    assert_eq!(racers.iter().filter(|&&status| status == 201).count(), 3, "{racers:?}");
}

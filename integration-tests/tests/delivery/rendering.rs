//! The limits on rendering. A stalled store holds renders in place, so nothing here is timed.

use std::io::Write;

use crate::prelude::*;

fn builder_with_store_behind(s3: &Proxy) -> Builder {
    Stack::builder()
        .on_s3()
        .set("STORAGE__ENDPOINT", format!("http://{}", s3.address))
        .set("STORAGE__TIMEOUT_SECONDS", 120)
}

#[test]
fn a_full_pool_refuses_identical_renders_share_and_a_client_that_leaves_frees_its_place() {
    let s3 = Proxy::to(service("S3"));
    let stack = builder_with_store_behind(&s3)
        .set("ORCHESTRATOR__RENDER_THREADS", 1)
        .set("ORCHESTRATOR__RENDER_QUEUE", 1)
        .start();
    let source = Picture::pattern(1100, 600);
    stack.ingest("a", source.png(), json!({}));
    let tile = "/iiif-img/2/1/a/0,0,512,512/512,512/0/default.jpg";
    let region = |x: u32| format!("/iiif-img/2/1/a/{x},9,100,100/max/0/default.jpg");
    stack.public.get(tile).is(200);
    s3.stall();

    std::thread::scope(|scope| {
        // These six share the one thread. The next request takes the one place in the queue.
        let same = [(); 6].map(|()| scope.spawn(|| stack.public.get(&region(600))));
        let mut leaver =
            std::net::TcpStream::connect(stack.public.base.trim_start_matches("http://")).unwrap();
        write!(leaver, "GET {} HTTP/1.1\r\nhost: test\r\n\r\n", region(700)).unwrap();
        eventually("two renders are admitted", || stack.renders() == 2);

        stack.public.get(&region(1)).is(503).with_header("retry-after", "2").says("try again");
        stack.public.get(tile).is(200);
        drop(leaver);
        eventually("the place is free", || stack.public.get(&region(1)).status == 200);

        s3.mend();
        for reply in same {
            reply.join().unwrap().picture().shows_part(&source, [600, 9, 100, 100], 0.0);
        }
    });
    assert_eq!(stack.renders(), 3);
}

#[test]
fn use_original_stores_no_pyramid_and_downloads_each_source_once_into_a_bounded_cache() {
    let source = Picture::pattern(700, 600);
    // Each source is 1.2 MB.
    for (setting, value, most) in
        [("ORCHESTRATOR__SOURCE_CACHE_ENTRIES", 2, 2), ("ORCHESTRATOR__SOURCE_CACHE_MB", 2, 1)]
    {
        let s3 = Proxy::to(service("S3"));
        let stack = builder_with_store_behind(&s3).set(setting, value).start();
        for id in ["a", "b", "c", "d"] {
            stack.ingest(id, source.saved_as(".tif"), image_channels("use-original"));
        }
        assert!(stack.blobs().iter().all(|(key, _)| !key.ends_with(".tif")));
        let check = |id: &str, x: u32| {
            let path = format!("/iiif-img/2/1/{id}/{x},9,100,100/max/0/default.jpg");
            stack.public.get(&path).picture().shows_part(&source, [x, 9, 100, 100], 0.0);
        };

        let sent = s3.watch(|| {
            std::thread::scope(|scope| {
                (0..8).for_each(|x| drop(scope.spawn(move || check("a", x))))
            })
        });
        assert_eq!(sent.matches("/original HTTP").count(), 1);

        for id in ["b", "c", "d", "a"] {
            check(id, 50);
            within(5, "the cache is within its bound", || {
                (1..=most).contains(&stack.scratch_files().len())
            });
        }
    }
}

#[test]
fn a_source_cache_on_a_disk_smaller_than_its_budget_makes_room() {
    let stack = Stack::builder().on_s3().start();
    let source = Picture::pattern(700, 600);
    let disk = Disk::of(3);
    let (process, public) =
        stack.replica_with(&[("VITRINE_STORAGE__SCRATCH_DIR", &disk.path("scratch"))]);

    // Each source is 1.2 MB.
    for id in ["a", "b", "c", "d"] {
        stack.ingest(id, source.saved_as(".tif"), image_channels("use-original"));
        let region = public.get(&format!("/iiif-img/2/1/{id}/9,9,100,100/max/0/default.jpg"));
        region.picture().shows_part(&source, [9, 9, 100, 100], 0.0);
    }

    assert!(process.log().contains("SOURCE_CACHE_MB may exceed its disk"));
}

#[test]
fn a_region_cut_from_tiles_has_nothing_of_the_render_before_it() {
    let stack = Stack::builder().set("ORCHESTRATOR__RENDER_THREADS", 1).start();
    for (id, colour) in [("red", RED), ("blue", BLUE)] {
        stack.ingest(id, Picture::plain(1100, 1100, colour).png(), json!({}));
    }
    let get = |id: &str, request: &str| {
        stack.public.get(&format!("/iiif-img/2/1/{id}/{request}/0/default.jpg"))
    };
    let tile = get("blue", "0,0,512,512/512,512").is(200).body;
    // JPEG's DRI segment, with a restart interval of 8.
    let every_8_units = [0xFF, 0xDD, 0, 4, 0, 8];
    assert!(tile.windows(6).any(|bytes| bytes == every_8_units), "tiles have no restart markers");

    let mut dice = Dice(1);
    for round in 0..40 {
        get("red", &format!("{round},0,1050,1100/1000,")).is(200);
        // Each edge is within two pixels of where a tile can be cut.
        let mut near = |least: u32| 128 * (least + dice.below(4)) + dice.below(5) - 2;
        let x = near(1);
        let y = near(1);
        let right = near(5);
        let bottom = near(5);
        let width = 65 + dice.below(60);
        let height = 65 + dice.below(60);

        let request = format!("{x},{y},{},{}/{width},{height}", right - x, bottom - y);
        let region = get("blue", &request).picture();

        for (x, y) in (0..width).flat_map(|x| (0..height).map(move |y| (x, y))) {
            let found = region.at(x, y);
            assert!(
                found.iter().zip(BLUE).all(|(a, b)| a.abs_diff(b) <= 3),
                "{request}: {found:?}"
            );
        }
    }
}

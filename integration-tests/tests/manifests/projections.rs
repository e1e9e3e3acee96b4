//! The PDF and the zip of a named query's assets.

use crate::media::pdf_of;
use crate::prelude::*;

/// What a shell script prints about the file `in`. It must print no complaint.
pub fn inspect(reply: &Reply, script: &str) -> String {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("in"), &reply.body).unwrap();
    let output = Command::new("sh").args(["-ec", script]).current_dir(&directory).output().unwrap();
    assert_eq!(
        (output.status.success(), String::from_utf8_lossy(&output.stderr).as_ref()),
        (true, "")
    );
    String::from_utf8_lossy(&output.stdout).into()
}

fn contains(whole: &[u8], part: &[u8]) -> bool {
    whole.windows(part.len()).any(|window| window == part)
}

fn add_book_and_query(stack: &Stack, template: &str) {
    let fields = json!({ "string1": "bö ok", "number1": 1 });
    stack.ingest("a", Picture::pattern(1500, 1100).png(), fields);
    stack.ingest("b", small_png(), json!({ "string1": "bö ok", "number1": 2, "roles": ["staff"] }));
    let fields = json!({ "string1": "bö ok", "number1": 3, "deliveryChannels": ["iiif-img"] });
    stack.ingest(
        "c",
        Picture::pattern(1100, 1300).through("vips colourspace in.png out.png b-w"),
        fields,
    );
    stack.ingest("d", "text", json!({ "string1": "bö ok", "mediaType": "text/plain" }));
    let query = json!({ "name": "q", "template": format!("s1=p1&assetOrder=n1{template}") });
    stack.api.post("C/namedQueries", query).is(201);
}

#[test]
fn a_pdf_has_its_cover_the_stored_jpegs_and_a_page_for_what_is_withheld() {
    for deployment in BOTH_DEPLOYMENTS {
        let stack = Stack::of(deployment).set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
        let public = &stack.public;
        let cover = "covers/b%C3%B6%20ok";
        stack.origin.file(cover, pdf_of(&Picture::plain(600, 900, RED), 2));
        add_book_and_query(
            &stack,
            &format!(
                "&objectname={{s1}}.pdf&redactedmessage=Fermé (closed) \\&coverpage={}{{s1}}",
                stack.origin.url("covers/")
            ),
        );
        let path = "/pdf/2/q/bö ok";
        let control = "/pdf-control/2/q/bö ok";
        let blobs = stack.blobs().len();
        let untouched = json!({
            "key": "",
            "exists": false,
            "inProcess": false,
            "created": "0001-01-01T00:00:00",
            "itemCount": 0,
            "sizeBytes": 0,
            "roles": [],
            "pageCount": 0,
        });
        assert_eq!(*public.get(control).with_header("cache-control", "no-store").json(), untouched);

        // The build waits for its cover page, so that it can be seen in progress.
        stack.origin.hold(cover);
        let pdf = std::thread::scope(|scope| {
            let first = scope.spawn(|| public.get(path));
            eventually("the build has begun", || !stack.origin.seen(cover).is_empty());
            public.get(path).is(202).with_header("retry-after", "600");
            public.get(control).has(json!({ "exists": false, "inProcess": true }));
            stack.origin.release(cover);
            first
                .join()
                .unwrap()
                .is(200)
                .with_header("content-type", "application/pdf")
                .with_header("cache-control", "public, s-maxage=86400, max-age=86400")
        });

        let report = inspect(
            &pdf,
            "pdfinfo in; pdftotext -f 4 -l 4 in -; pdfimages -list in; pdftoppm -r 10 in page",
        );
        let words: Vec<_> = report.split_whitespace().collect();
        // The cover has two pages, and then come `a`, the page that stands for `b`, and `c`.
        for expected in [
            "Title: bö ok.pdf",
            "Pages: 5",
            "Fermé (closed) \\",
            "3 2 image 1024 750 rgb",
            "5 3 image 846 1000 gray",
        ] {
            assert!(words.join(" ").contains(expected), "{expected} is not in {report}");
        }
        // The stored thumbnail is embedded byte for byte.
        assert!(contains(&pdf.body, &public.get("/thumbs/2/1/a/full/max/0/default.jpg").body));
        assert!(pdf.header("content-disposition").ends_with("b%C3%B6%20ok.pdf"));
        public.get(control).has(json!({
            "key": "2/pdf/q/bö ok/bö ok.pdf",
            "exists": true,
            "inProcess": false,
            "itemCount": 3,
            "pageCount": 3,
            "sizeBytes": pdf.body.len(),
        }));
        public.header("range", "bytes=0-3").get(&format!("{path}/unused")).is(206).says("%PDF");
        assert_eq!(stack.origin.seen(cover).len(), 1);

        for success in [true, false] {
            stack
                .api
                .delete("C/resources/pdf/q?args=bö ok")
                .is(200)
                .has(json!({ "success": success }));
        }
        stack.api.delete("C/resources/pdf/q").is(400);
        stack.api.delete("C/resources/pdf/unknown?args=x").is(400);
        eventually("the PDF is deleted", || stack.blobs().len() == blobs);
        stack.origin.file(cover, "not a PDF");
        public.get(path).is(500).says("cover page");
        assert_eq!(*public.get(control).json(), untouched);
        for missing in ["/pdf-control/2/q", "/pdf-control/2/unknown/x", "/pdf/2/q/nothing"] {
            public.get(missing).is(404);
        }
    }
}

#[test]
fn a_zip_has_the_open_images_until_one_of_them_changes() {
    let stack = Stack::start();
    add_book_and_query(&stack, "");
    let names = || {
        let zip = stack
            .public
            .get("/zip/2/q/bö ok")
            .is(200)
            .with_header("content-type", "application/zip");
        let code = "import zipfile; file = zipfile.ZipFile('in'); assert not file.testzip(); \
            print(*file.namelist(), end='')";
        inspect(&zip, &format!("python3 -c \"{code}\""))
    };
    assert_eq!(names(), "a.jpg c.jpg");
    assert!(contains(
        &stack.public.get("/zip/2/q/bö ok").body,
        &stack.public.get("/thumbs/2/1/a/full/max/0/default.jpg").body
    ));
    stack
        .public
        .get("/zip-control/2/q/bö ok")
        .has(json!({ "exists": true, "itemCount": 2, "pageCount": null }));

    // A new order alone does not make the zip again. A change of its images does.
    stack.api.patch("S/images/a", json!({ "number1": 9 })).is(200);
    assert_eq!(names(), "a.jpg c.jpg");
    stack.api.patch("S/images/b", json!({ "roles": [] })).is(200);
    assert_eq!(names(), "b.jpg c.jpg a.jpg");
    stack.api.delete("S/images/c").is(200);
    assert_eq!(names(), "b.jpg a.jpg");
}

#[test]
fn a_cover_page_obeys_the_origin_network_rule() {
    let stack = Stack::builder().set("ORIGINS__ALLOW_NETWORKS", "").start();
    stack.api.send("PUT", "S/images/a/source", small_png()).is(201);
    let query =
        json!({ "name": "q", "template": format!("coverpage={}", stack.origin.url("cover")) });
    stack.api.post("C/namedQueries", query).is(201);
    stack.public.get("/pdf/2/q").is(500).says("VITRINE_ORIGINS__ALLOW_NETWORKS");
    assert!(stack.origin.seen("cover").is_empty());
}

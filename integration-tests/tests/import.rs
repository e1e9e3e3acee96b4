//! `vitrine import`.

use std::path::Path;

use crate::media::{ffmpeg, pdf_of};
use crate::prelude::*;
use crate::repository::{BODY, Repository, each};

pub struct ImportRun {
    /// What it printed: its JSON report, or else its error as a string.
    pub outcome: Value,
    pub succeeded: bool,
}

/// Runs `vitrine import` as the stack's customer.
pub fn import(stack: &Stack, path: &Path, options: &[&str]) -> ImportRun {
    let (key, secret) = stack.api.key.clone().unwrap();
    let mut command = binary("vitrine");
    command
        .arg("import")
        .arg(path)
        .args(["--json", "--api", &stack.api.base, "--key", &key])
        .env("VITRINE_SECRET", secret);
    let output = command.args(options).output().unwrap();
    ImportRun { outcome: outcome_of(&output), succeeded: output.status.success() }
}

fn outcome_of(output: &std::process::Output) -> Value {
    let report = serde_json::from_slice(&output.stdout);
    report.unwrap_or_else(|_| String::from_utf8_lossy(&output.stderr).into())
}

pub fn write(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) {
    std::fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
    std::fs::write(folder.join(name), bytes).unwrap();
}

fn labels(stack: &Stack, path: &str) -> Value {
    each(&stack.iiif.get(path).is(200)["items"], "/label/none/0")
}

#[test]
fn a_folder_becomes_a_book_in_natural_order_and_a_second_run_sends_only_what_changed() {
    let repo = Repository::start();
    let home = tempfile::tempdir().unwrap();
    let stack = &repo.stack;
    let folder = home.path().join("Livre d’heures");
    for name in ["page 10.PNG", "Page 2.png", "page 009.png", "Étude #1 100%.png", "page.png"] {
        write(&folder, name, small_png());
    }
    for name in [".DS_Store", "Thumbs.db", "._page.png", "notes.txt", "page 3.jpg"] {
        write(&folder, name, "no image");
    }

    let ImportRun { outcome, succeeded } = import(stack, &folder, &[]);

    assert!(!succeeded && outcome["notes"][0].as_str().unwrap().contains("notes.txt"), "{outcome}");
    assert_has(
        &outcome,
        json!({
            "imported": 5,
            "failures": [{ "source": "page 3.jpg" }],
            "published": [{ "url": repo.url("/livre-d-heures") }],
        }),
    );
    assert_eq!(
        labels(stack, "/2/livre-d-heures"),
        json!(["Étude #1 100%", "page", "Page 2", "page 009", "page 10"])
    );
    stack
        .api
        .anonymous()
        .get(outcome["published"][0]["view"].as_str().unwrap())
        .is(200)
        .says("data-manifest");

    let flat = repo.api.get("/2/livre-d-heures").header("location").to_owned();
    let mut items = repo.api.get(&flat)["items"].clone();
    items[1]["label"] = json!({ "none": ["Cover"] });
    repo.update("PATCH", &flat, json!({ "items": items, "summary": { "en": ["Ours"] } })).is(202);
    write(&folder, "page 3.jpg", Picture::plain(50, 50, RED).saved_as(".jpg"));
    write(&folder, "page.png", Picture::plain(80, 90, BLUE).png());
    std::fs::remove_file(folder.join("page 10.PNG")).unwrap();
    assert_has(
        &import(stack, &folder, &[]).outcome,
        json!({ "imported": 2, "unchanged": 3, "failures": [] }),
    );
    assert_eq!(
        labels(stack, "/2/livre-d-heures"),
        json!(["Étude #1 100%", "Cover", "Page 2", "page 3", "page 009"])
    );
    let book = stack.iiif.get("/2/livre-d-heures").has(json!({ "summary": { "en": ["Ours"] } }));
    stack
        .public
        .get(&book.at(&format!("/items/1{BODY}/id")))
        .picture()
        .shows(&Picture::plain(80, 90, BLUE));
    let ImportRun { outcome, succeeded } = import(stack, &folder, &[]);
    assert!(succeeded && outcome["unchanged"] == 5, "{outcome}");
    stack.iiif.get("/2/livre-d-heures").with_header("etag", book.header("etag"));

    let namesake = home.path().join("other/Livre d’heures");
    write(&namesake, "page.png", small_png());
    assert!(import(stack, &namesake, &[]).outcome.as_str().unwrap().contains("--replace"));
    assert_has(
        &import(stack, &namesake, &["--name", "Second"]).outcome,
        json!({ "published": [{ "url": repo.url("/second") }] }),
    );
    stack.iiif.get("/2/livre-d-heures").with_header("etag", book.header("etag"));
}

#[test]
fn a_second_run_keeps_what_staff_have_done_since() {
    let repo = Repository::start();
    let home = tempfile::tempdir().unwrap();
    let stack = &repo.stack;
    let folder = home.path().join("book");
    for name in ["1.png", "2.png", "3.png", "5.png"] {
        write(&folder, name, small_png());
    }
    assert!(import(stack, &folder, &[]).succeeded);
    // A Manifest's time of change is in whole seconds.
    std::thread::sleep(std::time::Duration::from_secs(1));
    let flat = repo.api.get("/2/book").header("location").to_owned();
    let items = repo.api.get(&flat)["items"].clone();
    let insert = json!({
        "id": "https://museum.example/insert",
        "type": "Canvas",
        "label": { "none": ["Insert"] },
        "width": 9,
        "height": 9,
    });
    let shelf = json!({ "type": "Collection", "behavior": ["storage-collection", "public-iiif"] });
    let shelf = repo.api.put("/2/shelf", shelf).is(201).at("/id");
    let edits = json!({ "parent": shelf, "items": [items[3], insert, items[2], items[0]] });
    repo.update("PATCH", &flat, edits).is(202);
    let change = json!({ "string1": "MS 7", "string3": "f. 1" });
    stack.api.patch("C/spaces/2/images/1.png", change).is(200);
    write(&folder, "1.png", Picture::plain(80, 90, BLUE).png());
    write(&folder, "4.png", small_png());

    let ImportRun { outcome, succeeded } = import(stack, &folder, &[]);

    assert!(
        succeeded && outcome["notes"][0].as_str().unwrap().starts_with("2.png was taken out"),
        "{outcome}"
    );
    assert_eq!(labels(stack, "/2/shelf/book"), json!(["5", "Insert", "3", "4", "1"]));
    stack.iiif.get("/2/book").is(404);
    stack
        .api
        .get("C/spaces/2/images/1.png")
        .has(json!({ "string1": "MS 7", "string2": "1.png", "string3": "f. 1", "width": 80 }));
    assert!(import(stack, &folder, &["--replace"]).succeeded);
    assert_eq!(labels(stack, "/2/shelf/book"), json!(["1", "2", "3", "4", "5"]));
}

#[test]
fn an_import_overwrites_nothing_of_another_unless_it_is_told_to() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    let refuses = |name: &str, options: &[&str], words: &str| {
        let ImportRun { outcome, succeeded } = import(&stack, &home.path().join(name), options);
        assert!(!succeeded && outcome.to_string().contains(words), "{outcome}");
    };
    let other = Picture::plain(80, 90, BLUE).png();
    for name in ["target.png", "1.png", "2.png"] {
        write(home.path(), &format!("a/scans/{name}"), small_png());
        write(home.path(), &format!("b/scans/{name}"), &other);
    }
    write(home.path(), "b/scans/target.png", small_png());
    write(home.path(), "c/scans/target.png", small_png());
    assert!(import(&stack, &home.path().join("a/scans"), &[]).succeeded);

    refuses("b/scans", &[], "other files under 2 of these names; choose another title");
    refuses("b/scans", &["--space", "2", "--name", "Second"], "choose another --space");
    refuses("c/scans", &[], "3 pages, of which only 1 are in this import");
    write(home.path(), "a/scans/inserts/1.png", small_png());
    refuses("a/scans", &[], "is a Manifest, and a folder with subfolders needs");
    stack.ingest("1.png", small_png(), json!({}));
    refuses("b/scans", &["--space", "1", "--name", "Second"], "other files under 1 of");

    let origin = stack.origin.file("1.png", other);
    write(home.path(), "new.csv", format!("origin,id,manifest\n{origin},new,scans"));
    refuses("new.csv", &[], "3 pages, of which only 0");
    write(home.path(), "same.csv", format!("origin,space\n{origin},2"));
    refuses("same.csv", &[], "row 2 would overwrite 1.png");
    write(
        home.path(),
        "merged.csv",
        format!("origin,id,label,manifest\n{origin},a,A,Book\n{origin},b,B,"),
    );
    refuses("merged.csv", &[], "a label but no manifest");

    assert_eq!(labels(&stack, "/2/scans"), json!(["1", "2", "target"]));
    stack.api.get("C/spaces/2/images/1.png").has(json!({ "width": 60 }));
    assert!(import(&stack, &home.path().join("b/scans"), &["--replace"]).succeeded);
    stack.api.get("C/spaces/2/images/1.png").has(json!({ "width": 80 }));
}

#[test]
fn a_second_run_follows_a_pdf_that_has_shrunk_or_gone() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    let folder = home.path().join("book");
    let page = Picture::pattern(300, 400);
    for name in ["a.png", "b.png", "e.png"] {
        write(&folder, name, small_png());
    }
    write(&folder, "c.pdf", pdf_of(&page, 3));
    write(&folder, "d.pdf", pdf_of(&page, 2));
    assert!(import(&stack, &folder, &[]).succeeded);
    write(&folder, "c.pdf", pdf_of(&page, 2));
    std::fs::remove_file(folder.join("d.pdf")).unwrap();

    let ImportRun { outcome, succeeded } = import(&stack, &folder, &[]);

    assert!(succeeded, "{outcome}");
    assert_eq!(labels(&stack, "/2/book"), json!(["a", "b", "c, p. 1", "c, p. 2", "e"]));
}

#[test]
fn a_change_between_its_read_and_its_write_is_kept_and_fails_nothing() {
    let listen = free_address();
    let home = tempfile::tempdir().unwrap();
    let relay = Proxy::to(listen);
    let stack = Stack::builder()
        .set("PRESENTATION__LISTEN", listen)
        .set("PRESENTATION__PUBLIC_URL", format!("http://{}", relay.address))
        .start();
    let staff = stack.iiif.acting_as(&stack.api);
    let folder = home.path().join("box");
    write(&folder, "book/1.png", small_png());
    assert!(import(&stack, &folder, &[]).succeeded);

    for (path, request, page) in [
        ("/2/box/book", "PATCH /2/box/book ", "book/2.png"),
        ("/2/box", "PATCH /2/box ", "book/3.png"),
    ] {
        let editor = staff.clone();
        let edit = json!({ "summary": { "none": ["Edited"] } });
        let summary = edit.clone();
        // Somebody else saves just as the import's own write is on its way.
        relay.before(request, move || {
            let current = editor.get(path);
            editor.header("if-match", current.header("etag")).patch(path, summary);
        });
        write(&folder, page, small_png());

        let ImportRun { outcome, succeeded } = import(&stack, &folder, &[]);

        assert!(succeeded, "{outcome}");
        staff.get(path).is(200).has(edit);
    }
    assert_eq!(each(&staff.get("/2/box/book")["items"], "/label/none/0"), json!(["1", "2", "3"]));
}

#[test]
fn a_pdf_in_a_sheets_book_shows_its_pages() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    let origin = stack.origin.file("report.pdf", pdf_of(&Picture::pattern(300, 400), 2));
    write(home.path(), "reports.csv", format!("origin,label\n{origin},Report"));
    let ImportRun { outcome, succeeded } = import(&stack, &home.path().join("reports.csv"), &[]);
    assert!(succeeded, "{outcome}");
    assert_eq!(labels(&stack, "/2/reports"), json!(["Report, p. 1", "Report, p. 2"]));
}

#[test]
fn subfolders_become_collections_and_a_local_server_needs_no_options() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    let folder = home.path().join("Archive");
    write(&folder, "cover.png", small_png());
    write(&folder, "Box 10/report.pdf", pdf_of(&Picture::pattern(300, 400), 2));
    write(&folder, "Box 2/assets/talk.wav", ffmpeg("-f lavfi -i sine=440:d=1 out.wav"));
    write(&folder, "Box 2/assets/walk.mp4", ffmpeg("-f lavfi -i testsrc=s=64x48:r=5:d=1 out.mp4"));
    write(&folder, "Empty/.keep", "");

    // With the data folder of a running server, it needs no address and no key.
    let local_import = || {
        let mut command = binary("vitrine");
        command.arg("import").arg(&folder).env("VITRINE_DATA", stack.directory.path());
        command
    };
    let said = run(&mut local_import());

    assert!(
        said.starts_with("4 imported, 0 unchanged, 0 failed.")
            && said.contains(&stack.iiif.url("/1/archive\n")),
        "{said}"
    );
    assert_eq!(labels(&stack, "/1/archive"), json!(["Archive", "Box 2", "Box 10"]));
    assert_eq!(labels(&stack, "/1/archive/box-10"), json!(["report, p. 1", "report, p. 2"]));
    // `assets` is a reserved slug, so that folder has another.
    assert_eq!(
        each(&stack.iiif.get("/1/archive/box-2/assets-1")["items"], &format!("{BODY}/type")),
        json!(["Sound", "Video"])
    );
    for gone in ["Box 2", "Box 10"] {
        std::fs::remove_dir_all(folder.join(gone)).unwrap();
    }
    let again = run(local_import().arg("--json"));
    assert!(again.contains("box-10 is in /archive but not in the folder"), "{again}");
    assert!(run(binary("vitrine").args(["completions", "bash"])).contains("--dry-run"));
}

#[test]
fn a_sheet_is_read_as_people_save_it() {
    let home = tempfile::tempdir().unwrap();
    let read = |bytes: &[u8], options: &[&str]| {
        write(home.path(), "list.csv", bytes);
        let mut command = binary("vitrine");
        command.arg("import").arg(home.path().join("list.csv"));
        let output = command.args(["--dry-run", "--json"]).args(options).output().unwrap();
        outcome_of(&output)
    };
    let clean =
        "id,origin,label,number1,tags\na,https://scans.example/a.tif,\"Café, côté\",12,\"x, y\"\n";
    let wanted = json!([{
        "id": "a",
        "origin": "https://scans.example/a.tif",
        "number1": 12,
        "tags": ["x", "y"],
        "mediaType": "image/tiff",
        "label": "Café, côté",
    }]);
    // As spreadsheets save it: a `sep=` line, a title, blank rows, loose headings and a decimal
    // comma.
    let saved = "sep=;\r\nScans, 2026;;\r\n\r\n ID ;Origin;LABEL;Number 1;Tags;\r\n;;;;\r\n \
        a\u{a0};https://scans.example/a.tif;Café, côté;12,0;x, y;\r\n\r\n";
    let utf16: Vec<_> = format!("\u{feff}{}", saved.replace(';', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    // Each of these letters has the same number in Windows-1252 as in Unicode.
    let legacy: Vec<_> = saved.chars().map(|letter| letter as u8).collect();
    for bytes in [
        clean.as_bytes(),
        format!("\u{feff}{clean}").as_bytes(),
        clean.replace('\n', "\r").as_bytes(),
        saved.as_bytes(),
        &utf16,
    ] {
        assert_eq!(read(bytes, &[])["planned"], wanted);
    }
    assert_has(
        &read(b"url\nhttps://s.example/a.tif?dl=1", &[]),
        json!({ "planned": [{ "id": "a.tif", "mediaType": "image/tiff" }] }),
    );
    assert_eq!(read(&legacy, &["--encoding", "windows-1252"])["planned"], wanted);

    for (bytes, words) in [
        (&legacy[..], "line 6 is not UTF-8"),
        (b"id,name\n1,2", "no row names a column origin"),
        (b"origin,URL\n1,2", "twice"),
        (b"origin,label\na,\"b\nc,d\n", "row 2 opens a quotation mark"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ] {
        assert!(read(bytes, &[]).as_str().unwrap().contains(words), "{words}");
    }
    // An ambiguous number, no origin, no media type, a repeated id, and one cell too many.
    let faulty = [
        "origin,number1,id",
        "",
        "https://s.example/a.jpg,\"1,200\"",
        ",3",
        "https://s.example/b",
        "https://s.example/c.jpg,1,c",
        "https://s.example/d.jpg,1,c",
        "https://s.example/e.jpg,1,e,extra\n",
    ]
    .join("\n");
    assert_eq!(
        each(&read(faulty.as_bytes(), &[])["failures"], "/source"),
        json!(["row 3", "row 4", "row 5", "row 7", "row 8"])
    );
}

#[test]
fn a_sheet_is_registered_in_batches_and_published_under_its_labels() {
    let stack = Stack::start();
    let home = tempfile::tempdir().unwrap();
    let good = stack.origin.file("page.png", small_png());
    let path = home.path().join("Letters.csv");
    let sheet = |title: &str| {
        format!(
            "id,origin,label,string1,space\n\
             one,{good},{title},kept,\n\
             lost,{good},Lost,,9\n\
             dead,{},Dead,,\n\
             two,{good},Second,,1\n",
            stack.origin.url("dead.png")
        )
    };
    std::fs::write(&path, sheet("First")).unwrap();

    let ImportRun { outcome, succeeded } = import(&stack, &path, &[]);

    assert!(!succeeded);
    assert_has(
        &outcome,
        json!({
            "imported": 2,
            "failures": [
                { "source": "row 3", "reason": "space 9 does not exist" },
                { "source": "row 4", "reason": "the origin answered 404 Not Found" },
            ],
        }),
    );
    assert_eq!(labels(&stack, "/2/letters"), json!(["First", "Dead", "Second"]));
    stack.api.get("C/spaces/2/images/one").has(json!({ "string1": "kept", "width": 60 }));

    std::fs::write(&path, sheet("Renamed")).unwrap();
    assert_has(&import(&stack, &path, &[]).outcome, json!({ "imported": 0, "unchanged": 2 }));
    assert_eq!(
        (labels(&stack, "/2/letters")[0].clone(), stack.origin.seen("page.png").len()),
        (json!("Renamed"), 2)
    );
}

#[test]
fn warnings_are_reported_and_the_names_of_archival_formats_are_known() {
    let repo = Repository::start();
    let folder = tempfile::tempdir().unwrap();
    let picture = Picture::pattern(60, 40);
    let jpeg = picture.saved_as(".jpg");
    write(folder.path(), "a.jpg", &jpeg[..jpeg.len() - 2]);
    write(folder.path(), "b.J2C", picture.through("opj_compress -i in.png -o out.j2c"));
    write(folder.path(), "c.ptif", picture.saved_as(".tif[tile,pyramid]"));
    write(folder.path(), "d.mxf", ffmpeg("-loop 1 -i in.png -t 1 out.mxf"));
    write(folder.path(), "e.w64", ffmpeg("-f lavfi -i sine=d=1 out.w64"));

    let ImportRun { outcome, succeeded } = import(&repo.stack, folder.path(), &["--name", "mixed"]);

    assert!(succeeded, "{outcome}");
    let warning = "the file lacks its end marker, but its picture is whole";
    assert_has(
        &outcome,
        json!({
            "imported": 5,
            "notes": [],
            "warnings": [{ "source": "a.jpg", "warning": warning }],
        }),
    );
}

//! Bad decoders, missing programs, lost blobs, and backups.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use crate::media::ffmpeg;
use crate::prelude::*;

#[test]
fn a_source_that_kills_or_hangs_its_decoder_or_lacks_a_program_fails_alone() {
    let programs = tempfile::tempdir().unwrap();
    let probe = programs.path().join("ffprobe");
    let mut stack = Stack::of(Deployment::Separate).set("ENGINE__TRANSCODE_SECONDS", 3).start();
    stack.processes.pop();
    // This engine finds no program but the `ffprobe` that the test installs.
    let _engine = Process::start(stack.command("vitrine-engine", &[]).env("PATH", programs.path()));
    let sound = ffmpeg("-f lavfi -i sine=440:d=1 out.wav");
    let outcome = |id: &str, origin: String| {
        let asset = json!({ "mediaType": "audio/wav", "origin": origin });
        stack.api.finished(&stack.api.put(&format!("S/images/{id}"), asset).is(201).id())
    };
    let failure = |id: &str| outcome(id, stack.origin.file(id, sound.clone()));
    let install = |script: &str| {
        run(Command::new("sh")
            .args(["-c", "printf '#!/bin/sh\\n%s\\n' \"$1\" > \"$0\"; chmod +x \"$0\""])
            .arg(&probe)
            .arg(script));
    };

    failure("missing").failed_with("from the package ffmpeg");
    // A confined program can signal only its whole group, which has the decoder in it.
    install("kill -KILL 0");
    failure("kills").failed_with("the decoder stopped");
    // It is unclear who is at fault, so the asset gets three attempts.
    assert_eq!(stack.origin.seen("kills").len(), 3);
    install("ulimit -f 0; echo too much > file");
    failure("killed").failed_with("a program that read the source stopped");
    // The program says what its source does.
    install("/bin/cat ../in/source-0 >&2; exit 1");
    let attempts = vec![Answer::ok("No space left on device"), Answer::ok("second try")];
    outcome("disk", stack.origin.sequence("disk", attempts)).failed_with("second try");
    install("exec /bin/sleep 300");
    failure("hangs").failed_with("VITRINE_ENGINE__TRANSCODE_SECONDS");

    stack.ingest("fine", small_png(), json!({}));
}

fn run_check(stack: &Stack, options: &[&str]) -> (bool, String) {
    let output = stack.command("vitrine", &[]).arg("check").args(options).output().unwrap();
    (
        output.status.success(),
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into(),
    )
}

#[test]
fn a_restored_database_is_checked_against_the_bucket_and_mended() {
    let mut stack = Stack::of(Deployment::Separate).set("ENGINE__SWEEP_DELAY_SECONDS", 0).start();
    for id in ["kept", "replaced"] {
        stack.ingest(id, small_png(), json!({}));
    }
    stack.api.send("PUT", "S/images/uploaded/source", small_png()).is(201);
    assert_eq!(
        run_check(&stack, &[]),
        (true, "Checked 3 assets. Faults: 0. Being mended: 0.\n".into())
    );
    let backup = stack.directory.path().join("backup");
    run(Command::new("pg_dump")
        .args(["--format=custom", &stack.database.url(), "--file"])
        .arg(&backup));
    // After these two, the backup names blobs that have gone, and lacks some that exist.
    stack.api.call("POST", "S/images/replaced/reingest").is(200);
    stack.api.delete("S/images/uploaded").is(200);
    eventually("the old blobs are gone", || stack.blobs().len() == 4);

    stack.processes.clear();
    stack.database = Database::create();
    run(Command::new("pg_restore")
        .args(["--no-owner", "--dbname", &stack.database.url()])
        .arg(&backup));
    stack.settings.insert("DATABASE__URL".into(), stack.database.url());
    stack.restart();

    let (passed, said) = run_check(&stack, &[]);
    for words in [
        "asset 2/1/replaced: blobs under",
        "asset 2/1/uploaded: its upload is missing",
        "nothing refers to",
        "Faults: 3.",
    ] {
        assert!(!passed && said.contains(words), "{said}");
    }
    assert!(run_check(&stack, &["--repair", "--delete-orphans"]).1.contains("Being mended: 2."));
    stack.api.send("PUT", "S/images/uploaded/source", small_png()).is(200);
    eventually("all is mended", || stack.blobs().len() == 7 && run_check(&stack, &[]).0);
    for id in ["kept", "replaced", "uploaded"] {
        check_tiles(&stack.public, &format!("/iiif-img/2/1/{id}"), &Picture::pattern(60, 40), 0.0);
    }
}

#[test]
fn a_data_folder_is_backed_up_while_it_serves_restored_and_upgraded() {
    let home = tempfile::tempdir().unwrap();
    let [first, second, dump, newer] =
        ["first", "second", "dump", "newer"].map(|name| home.path().join(name));
    let vitrine = |data: &std::path::Path| {
        let mut command = binary("vitrine");
        command.arg("--data").arg(data);
        command
    };
    let serves = |served: &super::serve::LocalServer| {
        served
            .public
            .get("/iiif-img/1/1/page/full/max/0/default.jpg")
            .picture()
            .shows(&Picture::pattern(60, 40));
        served.api.get("S/images/page").is(200);
    };
    let served = super::serve::LocalServer::start(&first);
    served.api.post("C/spaces", json!({ "name": "first" })).is(201);
    served.api.send("PUT", "S/images/page/source", small_png()).is(201);

    run(vitrine(&first).args(["database", "dump"]).arg(&dump));
    std::fs::create_dir(&second).unwrap();
    run(Command::new("cp").arg("-a").args([
        first.join("blobs"),
        first.join("keys.json"),
        second.clone(),
    ]));
    assert!(run(vitrine(&first).arg("check")).contains("Checked 1 assets. Faults: 0."));
    drop(served);

    let refusal = vitrine(&second).arg("serve").output().unwrap();
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("has blobs and no database"));
    std::fs::set_permissions(&second, Permissions::from_mode(0o755)).unwrap();
    run(vitrine(&second).args(["database", "restore"]).arg(&dump));
    let mode = |folder: &std::path::Path| folder.metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&second), mode(&first));
    // A folder that has a database is not restored over.
    let again = vitrine(&second).args(["database", "restore"]).arg(&dump).output().unwrap();
    assert!(!again.status.success());
    assert!(run(vitrine(&second).arg("check")).contains("Faults: 0."));
    serves(&super::serve::LocalServer::start(&second));

    // PyPI's pgserver has the next major version. The copy is where the postgres user can reach it.
    let packages =
        run(tool("python").args(["-c", "import site; print(site.getsitepackages()[0], end='')"]));
    std::fs::create_dir(&newer).unwrap();
    std::fs::set_permissions(&home, std::fs::Permissions::from_mode(0o755)).unwrap();
    run(Command::new("cp")
        .arg("-r")
        .args(["pgserver", "pgserver.libs"].map(|name| format!("{packages}/{name}")))
        .arg(&newer));
    let path = format!("{}/pgserver/pginstall/bin:/usr/bin:/bin", newer.display());
    assert!(
        run(vitrine(&second).env("PATH", &path).args(["database", "upgrade"]))
            .contains("is on PostgreSQL 16. Delete")
    );
    assert!(
        String::from_utf8_lossy(&vitrine(&second).arg("serve").output().unwrap().stderr)
            .contains("install the package postgresql-16")
    );
    serves(&super::serve::LocalServer::with(&second, &[("PATH", &path)]));
}

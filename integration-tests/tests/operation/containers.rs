//! An engine in a container: its memory, its scratch volume, its first process, and its grace.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use tempfile::TempDir;

use crate::media::ffmpeg;
use crate::prelude::*;

/// A folder for `PATH`, whose `ffprobe` runs `script` before it does its work.
fn ffprobe_that_runs(script: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ffprobe");
    let text = format!("#!/bin/sh\n{script}\nexec /usr/bin/ffprobe \"$@\"\n");
    // A file that this process had open for writing could still be open in a child of another test.
    run(Command::new("sh").args(["-c", "printf %s \"$1\" > \"$0\""]).arg(&path).arg(text));
    std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
    folder
}

fn path_with(programs: &TempDir) -> String {
    format!("{}:/usr/bin:/bin", programs.path().display())
}

fn recording(stack: &Stack, id: &str) -> Value {
    let origin = stack.origin.file(id, ffmpeg("-f lavfi -i sine=440:d=1 out.wav"));
    json!({ "id": id, "mediaType": "audio/wav", "origin": origin })
}

/// A progressive JPEG, which is decoded whole, at six bytes for each pixel.
fn progressive_jpeg(edge: u32) -> Vec<u8> {
    let times = edge / 50;
    Picture::plain(50, 50, RED).through(&format!(
        "vips zoom in.png big.v {times} {times}; vips jpegsave big.v out.jpg --interlace --Q 95"
    ))
}

#[test]
fn decodes_that_do_not_fit_together_take_turns_and_one_that_never_fits_fails_alone() {
    let stack = Stack::builder().set("LIMITS__MEMORY_MB", 600).set("ENGINE__WORKERS", 4).start();
    let origin = stack.origin.file("large", progressive_jpeg(5500));
    stack.origin.hold("large");
    let batch = stack.queue((0..4).map(|id| json!({ "id": id.to_string(), "origin": origin })));
    eventually("all have begun", || stack.origin.seen("large").len() == 4);

    stack.origin.release("large");

    stack.api.finished(&batch).has(json!({ "completed": 4, "errors": 0 }));
    assert!(stack.log().contains("a decode starts again"), "{}", stack.log());
    for id in 0..4 {
        let tile =
            stack.public.get(&format!("/iiif-img/2/1/{id}/4096,4096,512,512/max/0/default.jpg"));
        tile.picture().shows(&Picture::plain(512, 512, RED));
    }
    assert!(
        stack
            .refusal("huge", progressive_jpeg(10_000), json!({}))
            .contains("600 MB of the container")
    );
    stack.ingest("after", small_png(), json!({}));
}

#[test]
fn a_source_that_is_larger_than_the_scratch_volume_is_refused() {
    let programs = ffprobe_that_runs("yes | head -c 30M > filler; sleep 300");
    let stack = Stack::builder()
        .variable("PATH", path_with(&programs))
        .set("LIMITS__SCRATCH_MB", 20)
        .start();

    // A service allows itself nine tenths of the volume, which is 18 MB.
    let fetched = stack.refusal("file", noise(19 << 20), json!({ "mediaType": "application/zip" }));
    let uploaded = stack.api.announce("PUT", "S/images/upload/source", 19 << 20);
    stack.api.finished(&stack.queue([recording(&stack, "grows")]));

    assert!(fetched.contains("20 MB of VITRINE_LIMITS__SCRATCH_MB"), "{fetched}");
    assert!(uploaded.starts_with("HTTP/1.1 413"), "{uploaded}");
    stack.api.get("S/images/grows").failed_with("20 MB of VITRINE_LIMITS__SCRATCH_MB");
    stack.ingest("fits", noise(16 << 20), json!({ "mediaType": "application/zip" }));
    eventually("nothing is left", || stack.scratch_files().is_empty());
}

#[test]
fn jobs_that_do_not_fit_on_the_scratch_volume_together_take_turns() {
    let programs = ffprobe_that_runs("yes | head -c 12M > filler; sleep 3; rm filler");
    let stack = Stack::builder()
        .variable("PATH", path_with(&programs))
        .set("LIMITS__SCRATCH_MB", 20)
        .set("ENGINE__AV_WORKERS", 2)
        .start();

    let batch = stack.queue([recording(&stack, "first"), recording(&stack, "second")]);

    stack.api.finished(&batch).has(json!({ "completed": 2, "errors": 0 }));
    assert!(stack.log().contains("VITRINE_LIMITS__SCRATCH_MB are in use"), "{}", stack.log());
}

#[test]
fn an_engine_that_is_a_containers_first_process_leaves_no_zombie() {
    let programs = ffprobe_that_runs("sleep 300");
    let stack = Stack::of(Deployment::Separate).without_engine().start();
    let engine = stack.command("vitrine-engine", &[("ENGINE__TRANSCODE_SECONDS", "2")]);
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--pid", "--fork", "--mount-proc"]).arg(engine.get_program());
    command.env_clear().envs(engine.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let container = Process::start(command.env("PATH", path_with(&programs)));

    stack.api.finished(&stack.queue([recording(&stack, "hangs")])).has(json!({ "errors": 1 }));

    let children = |parent: &str| {
        let listed = Command::new("pgrep").args(["--parent", parent]).output().unwrap();
        String::from_utf8(listed.stdout).unwrap().trim().to_owned()
    };
    let first_process = children(&container.id().to_string());
    assert!(first_process.parse::<u32>().is_ok(), "{}", container.log());
    within(30, "the killed programs are gone", || children(&first_process).is_empty());
}

/// A stack with an engine that has been asked to stop in the middle of a batch.
fn with_draining_engine() -> (Stack, Client, String) {
    let address = free_address();
    let mut stack = Stack::of(Deployment::Separate)
        .set("ENGINE__LISTEN", address)
        .set("ENGINE__GRACE_SECONDS", 600)
        .set("ENGINE__LEASE_SECONDS", 3)
        .start();
    stack.origin.hold("slow");
    let batch =
        stack.queue([json!({ "id": "slow", "origin": stack.origin.file("slow", small_png()) })]);
    eventually("the job has begun", || stack.origin.seen("slow").len() == 1);
    // The fourth process is the engine.
    stack.processes[3].ask_to_stop();
    stack.processes[3].until_it_says("taking no more jobs");
    (stack, Client::new(format!("http://{address}")), batch)
}

#[test]
fn a_long_job_drains_while_the_next_engine_takes_the_new_ones() {
    let (mut stack, health, batch) = with_draining_engine();
    let _next = stack.spawn("vitrine-engine", &[("ENGINE__LISTEN", &free_address().to_string())]);

    stack.ingest("new", small_png(), json!({}));
    // Longer than the default grace, and than two leases.
    std::thread::sleep(Duration::from_secs(7));
    health.get("/healthz").is(200);
    health.get("/readyz").is(503);
    stack.origin.release("slow");

    assert!(stack.processes[3].wait().success());
    stack.api.get(&batch).has(json!({ "completed": 1, "errors": 0 }));
    assert_eq!(stack.origin.seen("slow").len(), 1);
}

#[test]
fn a_second_signal_hands_the_jobs_back() {
    let (mut stack, _, batch) = with_draining_engine();

    assert!(stack.processes[3].terminate().success());

    let job = stack.database.query("SELECT state, lapses FROM jobs WHERE lane = 'standard'");
    // A job that is handed back does not count as having lost its lease.
    assert_eq!(job, "delayed|0");
    stack.origin.release("slow");
    let _next = stack.spawn("vitrine-engine", &[]);
    stack.api.finished(&batch).has(json!({ "completed": 1, "errors": 0 }));
}

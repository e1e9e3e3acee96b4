//! `vitrine serve` with no settings but its addresses.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::prelude::*;

pub struct LocalServer {
    process: Process,
    pub api: Client,
    pub public: Client,
}

fn command(data: &Path) -> Command {
    let mut command = binary("vitrine");
    command.arg("serve").arg("--data").arg(data);
    for service in ["API", "ORCHESTRATOR", "PRESENTATION"] {
        command.env(format!("VITRINE_{service}__LISTEN"), free_address().to_string());
    }
    command
}

impl LocalServer {
    pub fn start(data: &Path) -> Self {
        Self::with(data, &[])
    }

    pub fn with(data: &Path, environment: &[(&str, &str)]) -> Self {
        let mut process = Process::start(
            command(data)
                .envs(environment.iter().copied())
                .env("VITRINE_ORIGINS__ALLOW_NETWORKS", "127.0.0.0/8"),
        );
        // The greeting ends with commands to try, which save this file.
        process.until_it_says("tile.jpg");
        let log = process.log();
        let printed = |label: &str| {
            log.lines().find_map(|line| line.trim().strip_prefix(label)).unwrap().trim()
        };
        let (key, secret) = printed("Admin key").split_once(':').unwrap();
        let mut api = Client::new(printed("Management API")).with_key(key, secret);
        api.customer = 1;
        Self { api, public: Client::new(printed("Images")), process }
    }
}

impl Drop for LocalServer {
    fn drop(&mut self) {
        self.process.interrupt();
    }
}

/// The processes that have their working directory in `data`, as PostgreSQL's do.
fn database_processes(data: &Path) -> Vec<String> {
    let processes = std::fs::read_dir("/proc").unwrap().flatten();
    let inside = processes.filter(|process| {
        process.path().join("cwd").read_link().is_ok_and(|directory| directory.starts_with(data))
    });
    inside.map(|process| process.file_name().into_string().unwrap()).collect()
}

#[test]
fn the_printed_request_gives_a_tile_and_ctrl_c_stops_everything() {
    let home = tempfile::tempdir().unwrap();
    let data = home.path().join(
        "a folder with a name too long for the path of a socket, ".repeat(2) + "and 100% odd",
    );
    let mut served = LocalServer::start(&data);
    let source = Picture::pattern(900, 700);
    std::fs::write(home.path().join("picture.jpg"), source.saved_as(".jpg[Q=95]")).unwrap();
    let log = served.process.log();

    let (_, after_the_advice) = log.split_once("another terminal:\n\n").unwrap();
    let (commands, _) = after_the_advice.split_once("\n\n").unwrap();

    run(Command::new("sh").arg("-ec").arg(commands).env("no_proxy", "*").current_dir(&home));

    Picture::decode(&std::fs::read(home.path().join("tile.jpg")).unwrap())
        .sized(512, 512)
        .shows_part(&source, [0, 0, 512, 512], 0.0);
    assert_eq!(data.join("keys.json").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let examined = run(binary("vitrine").arg("doctor").arg("--data").arg(&data));
    assert!(!examined.is_empty());
    assert!(examined.lines().all(|line| line.starts_with("ok")), "{examined}");
    let second = command(&data).output().unwrap();
    assert!(String::from_utf8_lossy(&second.stderr).contains("another vitrine serve"));
    assert!(!database_processes(&data).is_empty());
    assert!(served.process.interrupt().success());
    assert_eq!(database_processes(&data), [""; 0]);
}

#[test]
fn a_restart_keeps_data_and_accepted_work_after_any_kill() {
    let data = tempfile::tempdir().unwrap();
    let origin = Origin::start();
    let mut served = LocalServer::start(data.path());
    let key = served.api.key.clone();
    served.api.put("S", json!({ "name": "first" })).is(201);
    served.api.send("PUT", "S/images/kept/source", small_png()).is(201);

    for (id, with_database) in [("alone", false), ("together", true)] {
        origin.hold(id);
        let member = json!({
            "id": id,
            "space": 1,
            "mediaType": "image/png",
            "origin": origin.file(id, small_png()),
        });
        served.api.post("C/queue", json!({ "member": [member] })).is(201);
        eventually("the download has begun", || !origin.seen(id).is_empty());
        served.process.kill();
        if with_database {
            eventually("the database is dead", || {
                // `kill` fails once it is given no process, which is the end that is waited for.
                let mut kill = Command::new("kill");
                let killed = kill.arg("-9").args(database_processes(data.path())).output().unwrap();
                !killed.status.success() && database_processes(data.path()).is_empty()
            });
        }
        origin.release(id);

        served = LocalServer::start(data.path());
        assert_eq!(served.api.key, key);
        served.api.finished(&format!("S/images/{id}")).has(json!({ "error": "", "width": 60 }));
        served
            .public
            .get("/iiif-img/1/1/kept/full/max/0/default.jpg")
            .picture()
            .shows(&Picture::pattern(60, 40));
    }
}

#[test]
fn the_private_database_is_started_again_when_it_dies() {
    let data = tempfile::tempdir().unwrap();
    let served = LocalServer::start(data.path());
    let before = std::fs::read_to_string(data.path().join("postgres/postmaster.pid")).unwrap();

    run(Command::new("kill").args(["-9", before.lines().next().unwrap()]));

    eventually("another server runs", || {
        std::fs::read_to_string(data.path().join("postgres/postmaster.pid"))
            .is_ok_and(|now| now != before && now.contains("ready"))
    });
    eventually("the API works", || served.api.get("C").status == 200);
}

//! PostgreSQL behind a pooler, and over TLS.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use crate::prelude::*;
use crate::repository::{Repository, entry};

fn behind_the_pooler(has_direct_url: bool) -> Stack {
    let builder = Stack::of(Deployment::Separate);
    let pooled = builder.database.url_through(service("PGBOUNCER"));
    let direct = if has_direct_url { builder.database.url() } else { String::new() };
    builder
        .set("DATABASE__URL", pooled)
        .set("DATABASE__DIRECT_URL", direct)
        .set("DATABASE__POOL_SIZE", 3)
        .start()
}

fn check_main_job(stack: Stack) -> Stack {
    let origin = stack.origin.file("page", small_png());
    let batch = stack.queue((0..20).map(|id| json!({ "id": id.to_string(), "origin": origin })));
    let repository = Repository::on(stack);
    let book = json!({ "paintedResources": [entry("0", json!({})), entry("19", json!({}))] });
    let flat = repository.put_manifest("book", book).at("/id");

    let stack = &repository.stack;
    stack.api.finished(&batch).has(json!({ "completed": 20, "errors": 0 }));
    repository.finished(&flat).has(json!({ "items": [{ "width": 60 }, { "width": 60 }] }));
    check_tiles(&stack.public, "/iiif-img/2/1/7", &Picture::pattern(60, 40), 0.0);
    let roles = json!({ "roles": [stack.api.url("C/roles/clickthrough")] });
    stack.api.patch("S/images/7", roles).is(200);
    stack.public.soon("/iiif-img/2/1/7/full/max/0/default.jpg", 401);
    repository.stack
}

#[test]
fn the_main_job_runs_behind_a_pooler_in_transaction_mode() {
    let stack = check_main_job(behind_the_pooler(true));

    // A heartbeat is the last statement of a connection that listens.
    let listening = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND query = 'SELECT 1'";
    eventually("each process listens on one connection", || stack.database.query(listening) == "4");
    assert!(!stack.log().contains("not receiving"), "{}", stack.log());
}

#[test]
fn without_a_direct_url_the_services_poll_and_say_so() {
    let mut stack = check_main_job(behind_the_pooler(false));

    stack.processes[0].until_it_says("VITRINE_DATABASE__DIRECT_URL");
}

#[test]
fn a_direct_url_of_another_database_is_refused_and_that_database_is_untouched() {
    let stack = Stack::of(Deployment::Separate).start_empty();
    let other = Database::create();
    let url = other.url();

    for action in ["migrate", "doctor"] {
        let mut command = stack.command("vitrine", &[("DATABASE__DIRECT_URL", &url)]);
        let output = command.arg(action).output().unwrap();

        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let is_named = said.contains("VITRINE_DATABASE__DIRECT_URL: it reaches another database");
        assert!(!output.status.success() && is_named, "{said}");
    }
    assert_eq!(other.query("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'"), "0");
}

#[test]
fn a_malformed_url_is_refused_without_its_password() {
    let address = free_address();
    for url in [
        format!("\"postgres://vitrine:tiger@{address}/vitrine\""),
        format!(" postgres://vitrine:tiger@{address}/vitrine"),
        format!("postgresql+psycopg://vitrine:tiger@{address}/vitrine"),
        format!("postgres://vitrine:a?tiger@{address}/vitrine"),
        format!("postgres://vitrine:a?tiger@{address}/vitrine?sslmode=require"),
    ] {
        let mut command = binary("vitrine");
        let output = command.arg("migrate").env("VITRINE_DATABASE__URL", &url).output().unwrap();

        let said = String::from_utf8_lossy(&output.stderr);
        assert!(said.contains("URL is not usable") && !said.contains("tiger"), "{url}: {said}");
    }
}

/// Makes `ca`, and `server` and `client`, which it signs. The client's key is PKCS #1.
const CERTIFICATES: &str = r#"
    make() { name=$1; shift; openssl req -x509 -newkey rsa:2048 -noenc -keyout $name.key -out $name.crt "$@"; }
    make ca -subj /CN=authority
    make server -subj /CN=server -CA ca.crt -CAkey ca.key -addext "subjectAltName=IP:$0"
    make client -subj /CN=vitrine -CA ca.crt -CAkey ca.key
    openssl rsa -in client.key -traditional -out client.key
    openssl rsa -in client.key -aes256 -passout pass:tiger -out locked.key"#;

/// It lets anybody into `template1`, and only the holder of a certificate into `postgres`.
const SERVER: &str = r#"
    initdb --no-sync --username=vitrine --encoding=UTF8 data > /dev/null
    printf '%s\n' 'hostssl template1 all all trust' 'hostssl postgres all all cert' > data/pg_hba.conf
    exec postgres -D data -h "$0" -p "$1" -k '' -c fsync=off -c ssl=on \
        -c ssl_cert_file=../server.crt -c ssl_key_file=../server.key -c ssl_ca_file=../ca.crt"#;

fn start_with_tls(folder: &Path, address: std::net::SocketAddr) -> Process {
    let host = address.ip().to_string();
    run(Command::new("sh").args(["-ec", CERTIFICATES, &host]).current_dir(folder));
    let mut command = Command::new("setpriv");
    if folder.metadata().unwrap().uid() == 0 {
        run(Command::new("chown").args(["-R", "postgres"]).arg(folder));
        command.args(["--reuid=postgres", "--regid=postgres", "--clear-groups"]);
    }
    std::fs::set_permissions(folder, PermissionsExt::from_mode(0o755)).unwrap();
    command.args(["sh", "-ec", SERVER, &host, &address.port().to_string()]).current_dir(folder);
    let mut server = Process::start(&mut command);
    server.until_it_says("ready to accept connections");
    server
}

#[test]
fn each_side_of_a_connection_proves_who_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let address = free_address();
    let _server = start_with_tls(folder.path(), address);
    // `trusted` is the file of authorities that stands for those of the system.
    let start = |rest: &str, trusted: &str| {
        let mut command = binary("vitrine");
        command.arg("migrate").current_dir(&folder).env("SSL_CERT_FILE", trusted);
        Process::start(
            command.env("VITRINE_DATABASE__URL", format!("postgres://vitrine@{address}/{rest}")),
        )
    };
    const CONNECTS: &str = "The schema is up to date";
    const UNTRUSTED: &str = "certificate verify failed";

    for (rest, trusted, outcome) in [
        ("template1?sslmode=require", "missing", CONNECTS),
        ("template1?sslmode=verify-full", "missing", UNTRUSTED),
        ("template1?sslrootcert=system&sslmode=require", "missing", UNTRUSTED),
        ("template1?sslmode=require&sslrootcert=system", "missing", UNTRUSTED),
        ("template1?sslrootcert=system&sslmode=require", "ca.crt", CONNECTS),
        ("template1?sslmode=verify-full&sslrootcert=ca.crt", "missing", CONNECTS),
        ("postgres?sslmode=require", "missing", "requires a valid client certificate"),
        ("postgres?sslmode=require&sslcert=client.crt&sslkey=client.key", "missing", CONNECTS),
        ("postgres?sslcert=client.crt&sslkey=locked.key&sslpassword=tiger", "missing", CONNECTS),
        ("postgres?sslcert=client.crt&sslkey=locked.key", "missing", "needs another sslpassword"),
        ("postgres?sslcert=client.crt", "missing", "must be given together"),
    ] {
        start(rest, trusted).until_it_says(outcome);
    }
}

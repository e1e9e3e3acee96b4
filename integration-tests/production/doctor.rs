//! `vitrine doctor`, and with it the proof that `deploy/s3-policy.json` is enough and no more.

use serde_json::Value;
use vitrine_harness::{Bucket, Stack, eventually, project, service};

use crate::support::deployment;
use crate::support::s3_user::S3User;

struct Report {
    exit_code: Option<i32>,
    text: String,
}

impl Report {
    /// `variables` have their full names, and win over the stack's.
    fn of(stack: &Stack, variables: &[(&str, &str)]) -> Self {
        let mut doctor = stack.command("vitrine", &[]);
        let output = doctor.arg("doctor").envs(variables.iter().copied()).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into();
        Self { exit_code: output.status.code(), text }
    }

    fn lines(&self, verdict: &str) -> Vec<&str> {
        self.text.lines().filter(|line| line.starts_with(verdict)).collect()
    }

    /// Whether a line with this verdict has `name` as a word of its own.
    fn names(&self, verdict: &str, name: &str) -> bool {
        let has_name = |line: &&str| {
            let mut rests = line.split(name).skip(1);
            rests.any(|rest| !rest.starts_with(char::is_alphanumeric))
        };
        self.lines(verdict).iter().any(has_name)
    }
}

fn store_permissions() -> Vec<String> {
    let text = std::fs::read_to_string(project().join("deploy/s3-policy.json")).unwrap();
    let policy: Value = serde_json::from_str(&text).unwrap();
    let actions = policy["Statement"][0]["Action"].clone();
    let permissions: Vec<String> = serde_json::from_value(actions).unwrap();
    assert!(!permissions.is_empty());
    permissions
}

#[test]
fn the_sample_policy_passes() {
    let origins = Bucket::of_origins();
    let stack = deployment().set("CUSTOMERS__2__S3_BUCKETS", &origins.name).start();

    let report = Report::of(&stack, &[]);

    assert_eq!(report.exit_code, Some(0), "{}", report.text);
    assert!(report.lines("FAILED").is_empty(), "{}", report.text);
    assert!(report.lines("warning").is_empty(), "{}", report.text);
    for permission in store_permissions() {
        assert!(report.names("ok", &permission), "{permission} is not tried:\n{}", report.text);
    }
    eventually("no probe is left in the bucket", || stack.blobs().is_empty());
}

#[test]
fn each_permission_is_named_when_the_policy_lacks_it() {
    let user = S3User::create("short-of-one");
    let stack = user.signs_for(deployment()).start();
    let permissions = store_permissions();

    for missing in &permissions {
        user.allow_all_but(missing);

        let report = Report::of(&stack, &[]);

        assert_eq!(report.exit_code, Some(1), "without {missing}:\n{}", report.text);
        let blamed: Vec<_> =
            permissions.iter().filter(|name| report.names("FAILED", name)).collect();
        assert_eq!(blamed, [missing], "{}", report.text);
    }
}

#[test]
fn a_wrong_setting_is_named() {
    let stack = deployment().start();
    let broker = format!("amqp://vitrine:mistyped@{}", service("RABBITMQ"));
    let database = |server| format!("postgres://vitrine:mistyped@{}/postgres", service(server));

    for (variable, value) in [
        ("AWS_SECRET_ACCESS_KEY", "mistyped"),
        ("VITRINE_STORAGE__URL", "s3://store-never-made/blobs"),
        ("VITRINE_BROKER__URL", &broker),
        ("VITRINE_DATABASE__URL", &database("PGBOUNCER")),
        ("VITRINE_DATABASE__DIRECT_URL", &database("POSTGRES")),
    ] {
        let report = Report::of(&stack, &[(variable, value)]);

        assert_eq!(report.exit_code, Some(1), "{}", report.text);
        assert!(report.names("FAILED", variable), "{variable} is not named:\n{}", report.text);
        assert!(!report.text.contains("mistyped"), "a secret is shown:\n{}", report.text);
    }
}

//! Where the S3 client gets its credentials. Every issuer is a mock on loopback.

use std::time::{Duration, SystemTime};

use crate::prelude::*;

const FILE: &str = "/file/2/1/notes";
const TOKEN: &str = "latest/api/token";
const ROLES: &str = "latest/meta-data/iam/security-credentials/";

/// A stack with one file in S3, a relay to S3, and an instance whose role has the key `NODE`.
struct Cloud {
    stack: Stack,
    relay: Proxy,
    issuer: Origin,
}

fn expiry(seconds: u64) -> String {
    let time = SystemTime::now() + Duration::from_secs(seconds);
    chrono::DateTime::<chrono::Utc>::from(time).format("%FT%TZ").to_string()
}

fn profile(key: &str) -> String {
    format!(
        "[default]\naws_access_key_id = {key}\naws_secret_access_key = x\n\
         aws_session_token = token-of-{key}\n"
    )
}

fn issued(key: &str, seconds: u64) -> Answer {
    let body = json!({
        "Version": 1,
        "SessionToken": format!("token-of-{key}"),
        "Code": "Success",
        "AccessKeyId": key,
        "SecretAccessKey": "sesame",
        "Token": format!("token-of-{key}"),
        "Expiration": expiry(seconds),
    });
    Answer::ok(body.to_string())
}

impl Cloud {
    fn start() -> Self {
        let stack = Stack::builder().on_s3().start();
        let issuer = Origin::start();
        stack.ingest("notes", "some words", json!({ "mediaType": "text/plain" }));
        issuer.file(TOKEN, "of-the-instance");
        issuer.file(ROLES, "node");
        issuer.handle(&format!("{ROLES}node"), |seen| {
            match seen.headers.get("x-aws-ec2-metadata-token").map(String::as_str) {
                Some("of-the-instance") => issued("NODE", 3600),
                _ => Answer::status(401),
            }
        });
        Self { stack, relay: Proxy::to(service("S3")), issuer }
    }

    fn write(&self, name: &str, text: &str) -> String {
        let path = self.stack.directory.path().join(name);
        std::fs::write(&path, text).unwrap();
        path.display().to_string()
    }

    /// An orchestrator that has these variables in place of keys.
    fn orchestrator(&self, variables: &[(&str, &str)]) -> (Process, Client) {
        let common = [
            ("VITRINE_STORAGE__ENDPOINT", &*format!("http://{}", self.relay.address)),
            ("AWS_ACCESS_KEY_ID", ""),
            ("AWS_SECRET_ACCESS_KEY", ""),
            ("HOME", self.stack.directory.path().to_str().unwrap()),
            ("AWS_EC2_METADATA_SERVICE_ENDPOINT", &format!("http://{}", self.issuer.address)),
            ("AWS_ENDPOINT_URL_STS", &self.issuer.url("sts")),
        ];
        self.stack.replica_with(&[&common, variables].concat())
    }

    /// Fetches the file, and gives the key that signed the requests for it.
    fn key_used(&self, public: &Client) -> String {
        let sent = self.relay.watch(|| assert_eq!(public.get(FILE).is(200).text(), "some words"));
        let key = sent.split("Credential=").nth(1).unwrap().split('/').next().unwrap();
        assert!(sent.contains(&format!("security-token: token-of-{key}")));
        key.into()
    }
}

#[test]
fn web_identity_pod_identity_a_program_and_the_instance_each_give_credentials() {
    let cloud = Cloud::start();
    let answer = format!(
        "<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>\
         <AccessKeyId>WEB</AccessKeyId><SecretAccessKey>sesame</SecretAccessKey>\
         <SessionToken>token-of-WEB</SessionToken><Expiration>{}</Expiration>\
         </Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>",
        expiry(3600)
    );
    cloud.issuer.file("sts/", answer);
    let agent = cloud.issuer.sequence("agent", vec![issued("POD", 3600)]);
    let token = cloud.write("token", "jwt");
    let printed =
        cloud.write("printed", std::str::from_utf8(&issued("PROCESS", 3600).body).unwrap());
    let config = cloud.write("config", &format!("[default]\ncredential_process = cat {printed}\n"));

    for (key, variables) in [
        ("WEB", &[("AWS_WEB_IDENTITY_TOKEN_FILE", &*token), ("AWS_ROLE_ARN", "arn:role")][..]),
        (
            "POD",
            &[
                ("AWS_CONTAINER_CREDENTIALS_FULL_URI", &agent),
                ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", &token),
            ],
        ),
        ("PROCESS", &[("AWS_CONFIG_FILE", &config)]),
        ("NODE", &[]),
    ] {
        let (_process, public) = cloud.orchestrator(variables);
        assert_eq!([cloud.key_used(&public), cloud.key_used(&public)], [key, key]);
    }

    let [sts, agent, instance] = ["sts/", "agent", TOKEN].map(|path| cloud.issuer.seen(path));
    // Each issuer was asked once, though its key signed two fetches.
    assert_eq!([sts.len(), agent.len(), instance.len()], [1, 1, 1]);
    assert!(String::from_utf8_lossy(&sts[0].body).contains("WebIdentityToken=jwt"));
    assert_eq!(agent[0].headers["authorization"], "jwt");
}

#[test]
fn an_issuer_that_fails_is_asked_again_and_costs_nothing_while_credentials_last() {
    let cloud = Cloud::start();
    let agent = cloud.issuer.sequence("agent", vec![Answer::status(500)]);
    let (process, public) = cloud.orchestrator(&[("AWS_CONTAINER_CREDENTIALS_FULL_URI", &agent)]);
    public.get(FILE).is(503);
    assert!(process.log().contains("no AWS credentials"));

    // These are due for renewal from the start.
    cloud.issuer.sequence("agent", vec![issued("OLD", 290)]);
    eventually("it has recovered", || public.get(FILE).status == 200);

    cloud.issuer.sequence("agent", vec![Answer::status(500)]);
    let asked = cloud.issuer.seen("agent").len();
    eventually("two renewals have failed", || {
        assert_eq!(cloud.key_used(&public), "OLD");
        cloud.issuer.seen("agent").len() > asked + 2
    });

    cloud.issuer.sequence("agent", vec![issued("NEW", 3600)]);
    eventually("they are renewed", || cloud.key_used(&public) == "NEW");
    assert!(cloud.issuer.seen(TOKEN).is_empty() && !process.log().contains("sesame"));
}

#[test]
fn a_profile_that_comes_late_and_is_rotated_is_followed() {
    let cloud = Cloud::start();
    let path = cloud.stack.directory.path().join("profile").display().to_string();
    let (_process, public) = cloud.orchestrator(&[("AWS_SHARED_CREDENTIALS_FILE", &path)]);
    public.get(FILE).is(503);

    cloud.write("profile", &profile("FIRST"));
    eventually("it is found", || public.get(FILE).status == 200);
    assert_eq!(cloud.key_used(&public), "FIRST");

    cloud.write("profile", &profile("SECOND"));
    eventually("it is read again", || cloud.key_used(&public) == "SECOND");
    assert!(cloud.issuer.seen(TOKEN).is_empty());
}

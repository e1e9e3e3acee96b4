//! A test's own bucket, which it reads and writes as the S3 server's administrator.

use std::process::Command;

use crate::services::unique_name;
use crate::{Servers, run, server_file, server_setting, service};

pub struct Bucket {
    pub name: String,
}

/// Escapes all that a signature's canonical form escapes, apart from slashes.
fn escape(text: &str) -> String {
    let escape_byte = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().map(escape_byte).collect()
}

/// The text of the first element with this name.
fn element<'a>(xml: &'a str, name: &str) -> &'a str {
    let (_, rest) = xml.split_once(&format!("<{name}>")).unwrap();
    rest.split('<').next().unwrap()
}

impl Bucket {
    /// On the production servers, Vitrine may keep its blobs in this one.
    pub fn create() -> Self {
        Self::named(format!("store-{}", unique_name()))
    }

    /// On the production servers, Vitrine may only read this one.
    pub fn of_origins() -> Self {
        Self::named(format!("origin-{}", unique_name()))
    }

    /// On the production servers, Vitrine may do nothing with this one.
    pub fn outside_the_policy() -> Self {
        Self::named(format!("closed-{}", unique_name()))
    }

    fn named(name: String) -> Self {
        let bucket = Self { name };
        run(bucket.request("").args(["--request", "PUT"]));
        bucket
    }

    /// curl signs the request. Its parameters must be in alphabetical order.
    fn request(&self, path: &str) -> Command {
        let servers = Servers::running();
        let mut curl = Command::new("curl");
        curl.args(["--disable", "--silent", "--show-error", "--fail-with-body", "--noproxy", "*"]);
        curl.args(["--aws-sigv4", &format!("aws:amz:{}:s3", servers.s3_region())]);
        curl.args(["--header", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]);
        if servers == Servers::Production {
            curl.arg("--cacert").arg(server_file("ca.crt"));
            curl.args(["--user", &format!("root:{}", server_setting("PASSWORD"))]);
        } else {
            curl.args(["--user", "test:test"]);
        }
        curl.arg(format!("{}/{}{path}", servers.s3_endpoint(service("S3")), self.name));
        curl
    }

    /// Stores an object, and returns its `s3://` URL.
    pub fn put(&self, key: &str, bytes: Vec<u8>) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let mut request = self.request(&format!("/{}", escape(key)));
        request.args(["--header", "content-type: application/octet-stream"]);
        run(request.arg("--upload-file").arg(file.path()));
        format!("s3://{}/{key}", self.name)
    }

    /// A header that the server gives for an object. It is empty when there is none.
    pub fn header(&self, key: &str, name: &str) -> String {
        let head = run(self.request(&format!("/{}", escape(key))).arg("--head"));
        let mut headers = head.lines().filter_map(|line| line.split_once(": "));
        let found = headers.find(|(found, _)| found.eq_ignore_ascii_case(name));
        found.map_or("", |(_, value)| value).into()
    }

    /// Each key with its size.
    pub fn objects(&self) -> Vec<(String, u64)> {
        let mut objects: Vec<(String, u64)> = Vec::new();
        loop {
            let last_key = objects.last().map_or("", |(key, _)| key);
            // In a query, unlike a path, the signature needs slashes escaped too.
            let after = escape(last_key).replace('/', "%2F");
            let page = run(&mut self.request(&format!("?list-type=2&start-after={after}")));
            for entry in page.split("<Contents>").skip(1) {
                let size = element(entry, "Size").parse().unwrap();
                objects.push((element(entry, "Key").into(), size));
            }
            if element(&page, "IsTruncated") != "true" {
                return objects;
            }
        }
    }
}

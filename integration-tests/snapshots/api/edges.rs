//! Oddly spelt and wrong requests, derived from the example of each operation.
//!
//! A case is one change to an example, or two at once to show which fault is reported first. Most operations answer a case
//! alike, so the transcript has each distinct answer once, followed by the operations that gave it. Of a successful answer it
//! has the headers and, for a read, whether the body is that of the example, or else its digest.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Api;
use super::openapi::Operation;
use crate::bodies::digest;
use crate::fixtures::{MALFORMED_JSON, preflight};
use crate::http::{Body, Request};

const MISSING_UUID: &str = "00000000-0000-0000-0000-000000000999";
const TOO_LARGE: &str = "99999999999999999999";

/// The requests for one operation, by the names of their cases.
type Cases = Vec<(String, Request)>;

/// Ways to change a request.
impl Request {
    fn with_target(&self, target: impl Into<String>) -> Self {
        Self { target: target.into(), ..self.clone() }
    }

    fn with_path(&self, path: &str) -> Self {
        self.with_target(self.target.replacen(self.path(), path, 1))
    }

    fn with_query(&self, query: &str) -> Self {
        self.with_target(format!("{}?{query}", self.path()))
    }

    fn with_segment(&self, position: usize, value: &str) -> Self {
        let mut segments: Vec<_> = self.path().split('/').collect();
        segments[position] = value;
        self.with_path(&segments.join("/"))
    }

    fn with_method(&self, method: &str) -> Self {
        Self { method: method.into(), ..self.clone() }
    }

    fn with_body(&self, body: impl Into<Body>) -> Self {
        Self { body: body.into(), ..self.clone() }
    }

    fn with_header(&self, name: &str, value: &str) -> Self {
        Self { client: self.client.header(name, value), ..self.clone() }
    }

    fn with_key(&self, key: &Option<(String, String)>) -> Self {
        let mut request = self.clone();
        request.client.key = key.clone();
        request
    }
}

/// The position and the name of each parameter in the path.
fn parameters(operation: &Operation) -> Vec<(usize, &str)> {
    operation.template.split('/').enumerate().filter(|(_, word)| word.starts_with('{')).collect()
}

fn is_numeric(parameter: &str) -> bool {
    ["{customer}", "{space}", "{batch}"].contains(&parameter)
}

fn missing_value(parameter: &str) -> &'static str {
    match parameter {
        "{id}" => MISSING_UUID,
        _ if is_numeric(parameter) => "999",
        _ => "missing",
    }
}

struct Generator<'a> {
    api: &'a Api<'a>,
    operation: &'a Operation,
    example: &'a Request,
    cases: Cases,
}

impl Generator<'_> {
    fn add(&mut self, name: &str, request: Request) {
        self.cases.push((name.into(), request));
    }

    /// Adds the case, and also the same with a malformed body.
    fn add_with_bad_body(&mut self, name: &str, request: Request) {
        if self.operation.takes_json {
            self.add(&format!("{name} + malformed body"), request.with_body(MALFORMED_JSON));
        }
        self.add(name, request);
    }

    /// The example, with its last parameter naming nothing. Only the administrator can learn that of a customer.
    fn on_missing_resource(&self) -> Option<Request> {
        let (position, name) = *parameters(self.operation).last()?;
        let request = self.example.with_segment(position, missing_value(name));
        Some(if name == "{customer}" {
            request.with_key(&self.api.stack.admin.key)
        } else {
            request
        })
    }

    /// A request that reaches the operation, and changes nothing.
    fn harmless(&self) -> Request {
        if self.operation.method == "GET" {
            self.example.clone()
        } else if self.operation.takes_json {
            self.example.with_body(MALFORMED_JSON)
        } else if self.operation.takes_body {
            self.example.with_body(Body::Oversize)
        } else {
            self.on_missing_resource().unwrap_or_else(|| self.example.clone())
        }
    }

    fn credentials(&mut self) {
        let anonymous = self.example.with_key(&None);
        let wrong = self.example.client.key.clone().map(|(key, _)| (key, "wrong".into()));
        self.add_with_bad_body("credentials: none", anonymous.clone());
        self.add("credentials: a wrong secret", self.example.with_key(&wrong));
        self.add("credentials: a bad token", anonymous.with_header("authorization", "Bearer bad"));
        self.add_with_bad_body(
            "credentials: another customer's",
            self.example.with_key(&self.api.rival.key),
        );
        self.add(
            "credentials: the administrator's",
            self.harmless().with_key(&self.api.stack.admin.key),
        );
        self.add("credentials: none + NUL in the query", anonymous.with_query("x=%00"));
        if self.operation.takes_body {
            self.add("credentials: none + oversize body", anonymous.with_body(Body::Oversize));
        }
        if let Some(&(position, name)) = parameters(self.operation).last() {
            let missing = anonymous.with_segment(position, missing_value(name));
            self.add("credentials: none + missing resource", missing);
            self.add(
                "credentials: none + malformed last parameter",
                anonymous.with_segment(position, "a%20b"),
            );
            self.add(
                "credentials: none + last parameter not UTF-8",
                anonymous.with_segment(position, "%FF"),
            );
        }
    }

    fn spellings(&mut self) {
        let request = self.harmless();
        let path = request.path();
        let words = self.operation.template.split('/').zip(path.split('/'));
        let upper_case: Vec<_> = words
            .map(
                |(word, segment)| {
                    if word.starts_with('{') { segment.into() } else { segment.to_uppercase() }
                },
            )
            .collect();
        let encode = |byte: u8| if byte == b'/' { "/".into() } else { format!("%{byte:02X}") };
        let (parent, last) = path.rsplit_once('/').unwrap();
        for (name, path) in [
            ("a trailing slash", format!("{path}/")),
            ("two trailing slashes", format!("{path}//")),
            ("a doubled first slash", format!("/{path}")),
            ("a doubled last slash", format!("{parent}//{last}")),
            ("the last slash as %2F", format!("/{}%2F{last}", parent.trim_start_matches('/'))),
            ("upper-case words", upper_case.join("/")),
            ("every letter percent-encoded", path.bytes().map(encode).collect()),
        ] {
            self.add(&format!("spelling: {name}"), request.with_path(&path));
        }
        self.add(
            "spelling: from another origin",
            request.with_header("origin", "https://viewer.example"),
        );
    }

    fn path_parameters(&mut self) {
        let all = parameters(self.operation);
        for &(position, name) in &all {
            let with_value = |value: &str| self.example.with_segment(position, value);
            let is_last = position == all[all.len() - 1].0;
            let mut bad_values = match name {
                "{id}" => vec!["not-a-guid"],
                "{customer}" => vec!["museum", "-1", TOO_LARGE],
                _ if is_numeric(name) => vec!["one", "0", "-1", TOO_LARGE],
                _ => vec!["a%2Fb", "a%20b"],
            };
            if is_last {
                bad_values.extend(["%FF", "%00"]);
            }
            // What a request creates must not be what later ones expect to be missing.
            let names_what_is_written =
                self.operation.template.ends_with(name) || self.operation.method == "PUT";
            let creates = self.operation.can_create
                && is_last
                && names_what_is_written
                && name != "{customer}";
            let unused = if is_numeric(name) {
                "998".into()
            } else {
                format!("new-{}", self.operation.method.to_lowercase())
            };
            let missing = with_value(missing_value(name));

            let mut cases = vec![(
                format!("{name} is missing"),
                if creates { with_value(&unused) } else { missing.clone() },
            )];
            cases.extend(
                bad_values.iter().map(|value| (format!("{name} is {value}"), with_value(value))),
            );
            if name == "{customer}" {
                let admin = &self.api.stack.admin.key;
                cases.insert(
                    0,
                    (format!("{name} is missing, for the administrator"), missing.with_key(admin)),
                );
                cases.push((
                    format!("{name} is museum, for the administrator"),
                    with_value("museum").with_key(admin),
                ));
            }
            if self.operation.method == "GET" && is_numeric(name) {
                let number = self.example.path().split('/').nth(position).unwrap();
                cases.push((format!("{name} has a leading 0"), with_value(&format!("0{number}"))));
                cases.push((format!("{name} has a leading +"), with_value(&format!("+{number}"))));
            }
            for (index, (name, request)) in cases.into_iter().enumerate() {
                // A missing and a malformed value are enough to show what is checked before the body.
                if index < 2 || name.ends_with("museum") {
                    self.add_with_bad_body(&format!("path: {name}"), request);
                } else {
                    self.add(&format!("path: {name}"), request);
                }
            }
        }
        if let [.., (outer, "{space}"), (inner, _)] | [_, (outer, "{space}"), (inner, _), _] =
            all[..]
        {
            let both = self.example.with_segment(inner, "a%20b");
            self.add(
                "path: {space} is one + the next is malformed",
                both.with_segment(outer, "one"),
            );
            self.add(
                "path: {space} is missing + the next is malformed",
                both.with_segment(outer, "999"),
            );
        }
    }

    fn queries(&mut self) {
        let request = self.harmless();
        self.add("query: NUL", request.with_query("x=%00"));
        self.add("query: not UTF-8", request.with_query("x=%FF"));
        self.add("query: an unknown name", request.with_query("unknown=1"));
        let missing = self.on_missing_resource();
        if let Some(missing) = &missing {
            self.add("query: NUL + missing resource", missing.with_query("x=%00"));
        }
        if self.operation.query_names.is_empty() {
            return;
        }
        let all_bad: Vec<_> =
            self.operation.query_names.iter().map(|name| format!("{name}=%7Bbad")).collect();
        let all_bad = all_bad.join("&");
        self.add("query: every value bad", request.with_query(&all_bad));
        if let Some(missing) = &missing {
            self.add("query: every value bad + missing resource", missing.with_query(&all_bad));
        }
        if self.operation.query_names.iter().any(|name| name == "page") {
            self.add("query: paging", request.with_query("pageSize=1&page=2&unknown=a+b"));
            self.add("query: paging in upper case", request.with_query("PAGESIZE=1&PAGE=2"));
            self.add("query: paging out of range", request.with_query("pageSize=100000&page=0"));
            self.add("query: paging twice", request.with_query("pageSize=1&pageSize=2"));
        }
    }

    fn bodies(&mut self) {
        let example = self.example;
        if !self.operation.takes_body {
            self.add("body: one where none is read", self.harmless().with_body(MALFORMED_JSON));
            return;
        }
        self.add("body: oversize", example.with_body(Body::Oversize));
        if let Some(missing) = self.on_missing_resource() {
            self.add("body: oversize + missing resource", missing.with_body(Body::Oversize));
        }
        self.add("body: none", example.with_body(Body::None));
        let (Body::Bytes(bytes), true) = (&example.body, self.operation.takes_json) else { return };
        self.add("body: malformed", example.with_body(MALFORMED_JSON));
        self.add("body: not UTF-8", example.with_body(b"{\"name\":\"\xff\"}".to_vec()));
        self.add("body: NUL in a string", example.with_body(r#"{"name":"\u0000"}"#));
        self.add("body: a number", example.with_body("7"));
        self.add("body: an empty object", example.with_body("{}"));

        let mut body: Value = serde_json::from_slice(bytes).unwrap();
        let first_name = body.as_object().unwrap().keys().next().unwrap().clone();
        let mut mistyped = body.clone();
        mistyped[first_name] = serde_json::json!([[true]]);
        self.add("body: a field of the wrong type", example.with_body(mistyped.clone()));

        let other_id = example.client.url("C/spaces/77/images/other");
        body["@id"] = other_id.clone().into();
        mistyped["@id"] = other_id.into();
        self.add("body: an @id that disagrees", example.with_body(body.clone()));
        self.add(
            "body: an @id that disagrees + a field of the wrong type",
            example.with_body(mistyped),
        );
        if let Some(missing) = self.on_missing_resource().filter(|_| !self.operation.can_create) {
            self.add(
                "body: an @id that disagrees + missing resource",
                missing.with_body(body.clone()),
            );
        }
        if self.operation.method == "POST" {
            return;
        }
        let own_id = example.client.url(example.path());
        let elsewhere = format!(
            "https://old.example/prefix{}/?a=b",
            example.path().replace("customers", "CUSTOMERS")
        );
        for (name, id) in [
            ("that agrees", own_id.clone()),
            ("that agrees, under another host and in upper case", elsewhere),
            ("of another customer", own_id.replace("/customers/2", "/customers/3")),
            ("whose last segment differs", format!("{own_id}9")),
        ] {
            body["@id"] = id.into();
            self.add(&format!("body: an @id {name}"), example.with_body(body.clone()));
        }
    }

    /// These are about the path, so only its first operation has them.
    fn methods(&mut self) {
        let request = self.example.with_body(Body::None);
        let options = request.with_method("OPTIONS");
        self.add("method: HEAD", request.with_method("HEAD"));
        self.add("method: HEAD without credentials", request.with_method("HEAD").with_key(&None));
        self.add(
            "method: a preflight",
            Request { client: preflight(&request.client), ..options.clone() },
        );
        self.add("method: OPTIONS", options);
        self.add(
            "method: one that no route has, without credentials",
            request.with_method("COPY").with_key(&None),
        );
    }
}

fn cases(api: &Api, operation: &Operation) -> Cases {
    let example = operation.example.as_ref().unwrap();
    let mut generator = Generator { api, operation, example, cases: Vec::new() };
    let first_of_path =
        api.operations.iter().find(|other| other.template == operation.template).unwrap();
    if first_of_path.method == operation.method {
        generator.methods();
    }
    generator.credentials();
    generator.spellings();
    generator.path_parameters();
    generator.queries();
    generator.bodies();
    generator.cases
}

pub fn record(api: &mut Api) {
    // Some of the writes succeed, so every read comes before them.
    let mut order: Vec<_> = (0..api.operations.len()).collect();
    order.sort_by_key(|&index| api.operations[index].method != "GET");

    // For each case, the operations that gave each answer.
    let mut answers: BTreeMap<String, BTreeMap<String, Vec<String>>> = BTreeMap::new();
    for index in order {
        let operation = &api.operations[index];
        let plain =
            operation.example.as_ref().filter(|example| example.method == "GET").map(Request::send);
        let name = operation.name();
        for (case, request) in cases(api, operation) {
            let response = request.send();
            let mut answer = api.transcript.summary(&request, &response);
            if let Some(plain) = plain.as_ref().filter(|_| response.status == 200) {
                if request.method == "HEAD" {
                    let is_same =
                        response.header("content-length") == plain.header("content-length");
                    answer += if is_same {
                        " and the length of GET"
                    } else {
                        " and not the length of GET"
                    };
                } else if request.method == "GET" {
                    let is_same = response.body == plain.body
                        || api.transcript.body(&response) == api.transcript.body(plain);
                    let body = if is_same {
                        "of the example".into()
                    } else {
                        digest(api.transcript.body(&response))
                    };
                    answer += &format!(" and the body {body}");
                }
            }
            // A request that was routed elsewhere, or nowhere, is no error of this operation.
            let is_routed = !case.starts_with("spelling") && !case.starts_with("method");
            api.operations[index].has_failed |= is_routed && response.status >= 400;
            answers.entry(case).or_default().entry(answer).or_default().push(name.clone());
        }
    }

    for (case, answers) in answers {
        api.transcript.heading(&case);
        let mut answers: Vec<_> = answers.into_iter().collect();
        answers.sort_by_key(|(_, operations)| operations.len());
        let (commonest, others) = answers.pop().unwrap();
        let rest = if answers.is_empty() { "all" } else { "the other" };
        for (answer, operations) in answers {
            api.transcript.line(format!("{answer} ← {}", operations.join(", ")));
        }
        let named =
            if others.len() > 3 { format!("{rest} {}", others.len()) } else { others.join(", ") };
        api.transcript.line(format!("{commonest} ← {named}"));
    }
}

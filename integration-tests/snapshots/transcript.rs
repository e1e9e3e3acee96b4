//! A transcript is the text of a series of requests and their responses.
//!
//! ```text
//! > POST C/spaces (museum) {"name":"first"}
//! 409 h2 e1 "the name is taken"
//! ```
//!
//! - After `>` come the request, whose credentials and headers it has, and its body. `C` is `/customers/2`, and `S` is `C/spaces/1`.
//! - The next line has the status, a set of headers such as `h2`, and the headers that are particular to this response.
//! - An error names its shape, such as `e1`, and gives its detail. The sets and shapes are listed at the end.
//! - Any other body follows on lines of its own. A run of lines that have all been shown before is cut down to its digest.

use std::collections::{BTreeSet, HashSet};

use serde_json::Value;
use vitrine_harness::{Client, Stack};

use crate::bodies::{self, digest};
use crate::http::{Body, Request, Response};
use crate::placeholders::Placeholders;

/// These are shown with their response, because they would make nearly every set of headers a new one.
const PARTICULAR_HEADERS: [&str; 9] = [
    "allow",
    "content-disposition",
    "content-range",
    "etag",
    "link",
    "location",
    "set-cookie",
    "surrogate-key",
    "x-asset-id",
];
/// Whether the server closes the connection depends on how much of an unread body has arrived.
const DROPPED_HEADERS: [&str; 2] = ["connection", "date"];
const SHORTEST_CUT_RUN: usize = 6;
const LONGEST_REQUEST_BODY: usize = 300;

pub struct Transcript {
    pub placeholders: Placeholders,
    /// Each client's key and secret, and its name here.
    callers: Vec<((String, String), &'static str)>,
    lines: Vec<String>,
    shown_lines: HashSet<String>,
    header_sets: Vec<String>,
    error_shapes: Vec<String>,
}

/// The number of `entry` in `legend`, to which it is added if it is new.
fn number_in(legend: &mut Vec<String>, entry: String) -> usize {
    if !legend.contains(&entry) {
        legend.push(entry.clone());
    }
    legend.iter().position(|known| *known == entry).unwrap() + 1
}

impl Transcript {
    pub fn new(stack: &Stack, rival: &Client) -> Self {
        let callers = [(&stack.admin, "admin"), (&stack.api, "museum"), (rival, "rival")];
        Self {
            placeholders: Placeholders::of(stack),
            callers: callers.map(|(client, name)| (client.key.clone().unwrap(), name)).into(),
            lines: Vec::new(),
            shown_lines: HashSet::new(),
            header_sets: Vec::new(),
            error_shapes: Vec::new(),
        }
    }

    pub fn heading(&mut self, title: &str) {
        self.lines.push(format!("\n## {title}\n"));
    }

    pub fn line(&mut self, line: String) {
        self.lines.push(line);
    }

    /// Records a request without a body. `line` is as for [`Request::new`].
    pub fn ask(&mut self, client: &Client, line: &str) -> Response {
        self.send(client, line, Body::None)
    }

    pub fn ask_each(&mut self, client: &Client, lines: &[&str]) {
        for line in lines {
            self.ask(client, line);
        }
    }

    pub fn send(&mut self, client: &Client, line: &str, body: impl Into<Body>) -> Response {
        self.record(&Request::new(client, line, body))
    }

    pub fn record(&mut self, request: &Request) -> Response {
        let response = request.send();
        let asked = self.request_line(request);
        let summary = self.summary(request, &response);
        self.lines.extend([asked, summary]);
        if error_body(&response).is_none() {
            let body = self.body(&response);
            self.push_new_lines(&body);
        }
        response
    }

    fn request_line(&mut self, request: &Request) -> String {
        let mut parts = vec![format!("> {} {}", request.method, request.target)];
        if let Some(key) = &request.client.key {
            let caller = self.callers.iter().find(|(known, _)| known == key);
            parts.push(format!("({})", caller.map_or("another key", |(_, name)| name)));
        }
        parts.extend(
            request.client.headers.iter().map(|(name, value)| format!("[{name}: {value}]")),
        );
        match &request.body {
            Body::None => {}
            Body::Oversize => parts.push("<oversize>".into()),
            Body::Bytes(bytes) if bytes.is_empty() => parts.push("<empty>".into()),
            Body::Bytes(bytes) => parts.push(str::from_utf8(bytes).unwrap_or("<binary>").into()),
        }
        let line = self.placeholders.apply(&parts.join(" "));
        let line =
            line.replacen(" /customers/2/spaces/1/", " S/", 1).replacen(" /customers/2/", " C/", 1);
        line.replace('\0', "\\0").chars().take(LONGEST_REQUEST_BODY).collect()
    }

    /// The status and the headers, and the body if it is an error.
    pub fn summary(&mut self, request: &Request, response: &Response) -> String {
        let mut common = Vec::new();
        let mut particular = Vec::new();
        for (name, value) in &response.headers {
            if DROPPED_HEADERS.contains(&name.as_str()) {
                continue;
            }
            let value = self.header_value(name, value, response);
            if PARTICULAR_HEADERS.contains(&name.as_str()) {
                particular.push(format!("[{name}: {value}]"));
            } else {
                common.push(format!("  {name}: {value}"));
            }
        }
        let set = number_in(&mut self.header_sets, common.join("\n"));
        let mut parts = vec![format!("{} h{set}", response.status)];
        parts.extend(particular);
        parts.extend(error_body(response).map(|error| self.error(request, error)));
        parts.join(" ")
    }

    fn header_value(&mut self, name: &str, value: &str, response: &Response) -> String {
        match name {
            "content-length" if value != "0" => return "<length>".into(),
            // Its form matters, but a number for each would make every set of headers a new one.
            "x-request-id" => {
                return self.placeholders.clone().apply(value).replace(char::is_numeric, "");
            }
            "content-md5" => return "<digest>".into(),
            "content-range" if !response.header("content-type").starts_with("text/") => {
                return format!("{}/<bytes>", value.split('/').next().unwrap());
            }
            // These lists come out of a hash set.
            "access-control-allow-methods" if response.header("vary").contains("Origin") => {
                return value
                    .split(", ")
                    .collect::<BTreeSet<_>>()
                    .into_iter()
                    .collect::<Vec<_>>()
                    .join(", ");
            }
            "etag" => {
                self.placeholders.learn("etag", value.trim_start_matches("W/").trim_matches('"'))
            }
            _ => {}
        }
        self.placeholders.apply(value)
    }

    /// The shape of an error and its detail. What merely repeats the request is left out of the shape.
    fn error(&mut self, request: &Request, mut error: Value) -> String {
        let detail = error["detail"].clone();
        let base = &request.client.base;
        for value in error.as_object_mut().unwrap().values_mut() {
            if *value == detail {
                *value = "<detail>".into();
            } else if *value == format!("{base}{}", request.target) {
                *value = "<the URL>".into();
            } else if *value == format!("{base}{}", request.path()) {
                *value = "<the URL without its query>".into();
            } else if *value == request.path() {
                *value = "<the path>".into();
            }
        }
        let shape = self.placeholders.apply(&error.to_string());
        let number = number_in(&mut self.error_shapes, shape);
        format!("e{number} {}", self.placeholders.apply(&detail.to_string()))
    }

    pub fn body(&mut self, response: &Response) -> String {
        // A webhook's secret is standard base64, so it may have a `+` or a `/` anywhere.
        for secret in response.quoted_after("\"whsec_") {
            self.placeholders.learn("secret", &secret);
        }
        self.placeholders.apply(&bodies::describe(response))
    }

    fn push_new_lines(&mut self, body: &str) {
        let content = |line: &str| line.trim().trim_end_matches(',').to_owned();
        let lines: Vec<_> =
            body.lines().map(|line| (line, self.shown_lines.contains(&content(line)))).collect();
        for run in lines.chunk_by(|one, other| one.1 == other.1) {
            let is_shown = run[0].1;
            let run: Vec<_> = run.iter().map(|(line, _)| *line).collect();
            if is_shown && run.len() >= SHORTEST_CUT_RUN {
                self.lines.push(format!("… {} known lines, {}", run.len(), digest(run.join("\n"))));
            } else {
                self.lines.extend(run.iter().map(|line| line.trim_end().to_owned()));
            }
        }
        self.shown_lines.extend(body.lines().map(content));
    }

    /// Records the names that one service's metrics have given to its routes.
    pub fn route_labels(&mut self, stack: &Stack, service: &str) {
        let metrics = stack.metrics.get("/metrics").is(200).text();
        let series = metrics.lines().filter(|line| line.contains(service));
        let labels: BTreeSet<_> =
            series.filter_map(|line| line.split_once("route=\"")?.1.split('"').next()).collect();
        assert!(!labels.is_empty(), "{service} has no routes in {metrics}");
        self.heading("Routes in metrics");
        self.lines.extend(labels.into_iter().map(String::from));
    }

    pub fn finish(mut self) -> String {
        self.heading("Sets of headers, and shapes of errors");
        let sets =
            self.header_sets.iter().zip(1..).map(|(set, number)| format!("h{number}\n{set}"));
        let shapes =
            self.error_shapes.iter().zip(1..).map(|(shape, number)| format!("e{number} {shape}"));
        self.lines.extend(sets.chain(shapes));
        self.lines.join("\n").trim().into()
    }
}

/// The body, if it is an error in compact JSON.
fn error_body(response: &Response) -> Option<Value> {
    if response.status < 400 {
        return None;
    }
    let error = response.json().filter(|error| error["detail"].is_string())?;
    (serde_json::to_vec(&error).unwrap() == response.body).then_some(error)
}

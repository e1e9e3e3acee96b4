//! The management API. `resources` asks for each operation by hand, and `edges` derives wrong requests from those.

mod edges;
mod openapi;
mod resources;

use vitrine_harness::{Client, Stack};

use self::openapi::Operation;
use crate::http::{Body, Request, Response};
use crate::transcript::Transcript;

/// The API under test, with the transcript that is being written.
struct Api<'a> {
    stack: &'a Stack,
    /// Customer 3.
    rival: Client,
    operations: Vec<Operation>,
    transcript: Transcript,
}

impl Api<'_> {
    /// Records a request. The first that succeeds becomes the example of its operation.
    fn send_as(&mut self, client: &Client, line: &str, body: impl Into<Body>) -> Response {
        let request = Request::new(client, line, body);
        let response = self.transcript.record(&request);
        self.note(request, &response);
        response
    }

    fn note(&mut self, request: Request, response: &Response) {
        let Some(operation) =
            self.operations.iter_mut().find(|operation| operation.matches(&request))
        else {
            return;
        };
        if response.status < 300 {
            operation.example.get_or_insert(request);
        } else {
            operation.has_failed = true;
        }
    }

    fn send(&mut self, line: &str, body: impl Into<Body>) -> Response {
        self.send_as(&self.stack.api, line, body)
    }

    fn ask(&mut self, line: &str) -> Response {
        self.send(line, Body::None)
    }

    fn ask_each(&mut self, lines: &[&str]) {
        for line in lines {
            self.ask(line);
        }
    }

    /// Ends the transcript, and starts another.
    fn take_transcript(&mut self) -> String {
        let next = Transcript::new(self.stack, &self.rival);
        std::mem::replace(&mut self.transcript, next).finish()
    }
}

#[test]
fn the_management_api_answers_as_recorded() {
    let mut stack = Stack::builder()
        .set("ADMIN__KEY", "")
        .set("ADMIN__SECRET", "")
        .set("API__ALLOW_SETUP", true)
        .set("STORAGE_POLICIES__TINY__MAX_ASSETS", 1)
        .set("CUSTOMERS__3__STORAGE_POLICY", "tiny")
        .start_empty();
    let setup = Request::new(&stack.api.anonymous(), "POST /setup", Body::None);
    let admin_key = setup.send();
    stack.admin = stack.admin.with_key(&admin_key.at("/key"), &admin_key.at("/secret"));
    stack.api = stack.new_customer("museum");
    let rival = stack.new_customer("rival");

    let document = Request::new(&stack.api.anonymous(), "GET /openapi.json", Body::None);
    let served = document.send();
    let mut snapshots = vec![("openapi", openapi::text(&served, &stack.api.base))];
    let transcript = Transcript::new(&stack, &rival);
    let mut api =
        Api { stack: &stack, rival, operations: openapi::operations(&served), transcript };

    // These two were needed before there could be a transcript.
    let summary = api.transcript.summary(&setup, &admin_key);
    let body = api.transcript.body(&admin_key);
    api.transcript.line(format!("> POST /setup\n{summary}\n{body}"));
    api.note(setup, &admin_key);
    let summary = api.transcript.summary(&document, &served);
    api.transcript.line(format!("> GET /openapi.json\n{summary}"));
    api.note(document, &served);

    for (name, write) in resources::TRANSCRIPTS {
        write(&mut api);
        snapshots.push((name, api.take_transcript()));
    }
    let never_succeeded = names(&api.operations, |operation| operation.example.is_none());
    assert!(
        never_succeeded.is_empty(),
        "resources.rs has no successful request for {never_succeeded:?}"
    );

    edges::record(&mut api);
    api.transcript.route_labels(&stack, "api");
    snapshots.push(("api-edges", api.take_transcript()));
    let never_failed = names(&api.operations, |operation| !operation.has_failed);
    assert!(never_failed.is_empty(), "no request was refused for {never_failed:?}");

    crate::assert_snapshots(snapshots);
}

fn names(operations: &[Operation], is_wanted: fn(&Operation) -> bool) -> Vec<String> {
    operations.iter().filter(|operation| is_wanted(operation)).map(Operation::name).collect()
}

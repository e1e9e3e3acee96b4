//! The inputs that several transcripts use.

use serde_json::{Value, json};
use vitrine_harness::{Client, Picture, Stack, eventually};

pub const MALFORMED_JSON: &str = "{\"name\":";

/// A 60×40 image.
pub fn png() -> Vec<u8> {
    Picture::pattern(60, 40).png()
}

/// Two seconds of sound.
pub fn wav() -> Vec<u8> {
    Picture::pattern(8, 8).through("ffmpeg -v error -f lavfi -i sine=440:d=2 out.wav")
}

pub fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

/// An asset that needs no origin and no processing.
pub fn inert_asset(fields: Value) -> Value {
    merged(json!({ "mediaType": "image/png", "deliveryChannels": ["none"] }), fields)
}

pub fn text_adjunct(fields: Value) -> Value {
    merged(json!({ "@type": "Text", "mediaType": "text/plain", "iiifLink": "seeAlso" }), fields)
}

/// A browser's question whether a page on another site may send a PUT with credentials.
pub fn preflight(client: &Client) -> Client {
    client
        .anonymous()
        .header("origin", "https://viewer.example")
        .header("access-control-request-method", "PUT")
        .header("access-control-request-headers", "authorization")
}

/// Waits for every job but the sweeps of old blobs, which are put off for minutes.
pub fn until_idle(stack: &Stack) {
    let busy = "SELECT count(*) FROM jobs WHERE task->>'do' <> 'sweep'";
    eventually("every job is done", || stack.database.query(busy) == "0");
}

/// Waits until an engine is fetching a file that the origin holds back.
pub fn until_fetching(stack: &Stack, path: &str) {
    eventually("the origin is asked", || !stack.origin.seen(path).is_empty());
}

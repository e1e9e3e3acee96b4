//! Requests that go out exactly as they are spelt. The harness's client would tidy their paths first.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use base64::Engine;
use serde_json::Value;
use vitrine_harness::Client;

/// Only keeps a failing test from hanging.
const READ_TIMEOUT: Duration = Duration::from_secs(300);
const TERABYTE: u64 = 1 << 40;

#[derive(Clone)]
pub enum Body {
    None,
    Bytes(Vec<u8>),
    /// A `Content-Length` above every limit, and none of the bytes.
    Oversize,
}

impl From<Value> for Body {
    fn from(value: Value) -> Self {
        Self::Bytes(value.to_string().into())
    }
}

impl From<&str> for Body {
    fn from(text: &str) -> Self {
        Self::Bytes(text.into())
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Self::Bytes(text.into())
    }
}

impl From<Vec<u8>> for Body {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes)
    }
}

#[derive(Clone)]
pub struct Request {
    pub client: Client,
    pub method: String,
    /// The path and the query.
    pub target: String,
    pub body: Body,
}

impl Request {
    /// `line` is a method, a space, and anything that [`Client::url`] takes.
    pub fn new(client: &Client, line: &str, body: impl Into<Body>) -> Self {
        let (method, path) = line.split_once(' ').unwrap();
        let url = client.url(path);
        let target = url.strip_prefix(&client.base).expect("the URL is another service's");
        Self {
            client: client.clone(),
            method: method.into(),
            target: target.into(),
            body: body.into(),
        }
    }

    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap()
    }

    fn authority(&self) -> &str {
        self.client.base.trim_start_matches("http://")
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut lines = vec![format!("{} {} HTTP/1.1", self.method, self.target)];
        if !self.client.headers.iter().any(|(name, _)| name == "host") {
            lines.push(format!("host: {}", self.authority()));
        }
        if let Some((key, secret)) = &self.client.key {
            let encoded =
                base64::engine::general_purpose::STANDARD.encode(format!("{key}:{secret}"));
            lines.push(format!("authorization: Basic {encoded}"));
        }
        lines.extend(self.client.headers.iter().map(|(name, value)| format!("{name}: {value}")));
        let (length, content) = match &self.body {
            Body::None => (None, &[][..]),
            Body::Bytes(bytes) => (Some(bytes.len() as u64), &bytes[..]),
            Body::Oversize => (Some(TERABYTE), &[][..]),
        };
        lines.extend(length.map(|length| format!("content-length: {length}")));
        [lines.join("\r\n").as_bytes(), b"\r\n\r\n", content].concat()
    }

    pub fn send(&self) -> Response {
        let mut stream = TcpStream::connect(self.authority()).unwrap();
        stream.set_read_timeout(Some(READ_TIMEOUT)).unwrap();
        stream.write_all(&self.to_bytes()).unwrap();

        let mut reader = BufReader::new(stream);
        let status_line = read_line(&mut reader);
        let status = status_line.split(' ').nth(1).and_then(|status| status.parse().ok());
        let status =
            status.unwrap_or_else(|| panic!("{} {} got no answer", self.method, self.target));
        let mut response = Response { status, headers: Vec::new(), body: Vec::new() };
        while let Some((name, value)) = read_line(&mut reader).split_once(':') {
            response.headers.push((name.to_lowercase(), value.trim().into()));
        }
        // The sort is stable, so a repeated header keeps its order.
        response.headers.sort_by(|one, other| one.0.cmp(&other.0));

        if self.method == "HEAD" || matches!(status, 204 | 304) {
            return response;
        }
        response.body = match response.header("content-length").parse() {
            Ok(length) => read_bytes(&mut reader, length),
            Err(_) => read_chunks(&mut reader),
        };
        response
    }
}

fn read_line(reader: &mut impl BufRead) -> String {
    let mut line = Vec::new();
    reader.read_until(b'\n', &mut line).unwrap();
    String::from_utf8_lossy(&line).trim_end().into()
}

fn read_bytes(reader: &mut impl Read, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    reader.read_exact(&mut bytes).unwrap();
    bytes
}

fn read_chunks(reader: &mut impl BufRead) -> Vec<u8> {
    let mut body = Vec::new();
    loop {
        let length = usize::from_str_radix(&read_line(reader), 16).unwrap();
        if length == 0 {
            return body;
        }
        body.extend(read_bytes(reader, length));
        read_line(reader);
    }
}

pub struct Response {
    pub status: u16,
    /// Sorted by their lower-case names.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Response {
    /// Empty when the header is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value)
    }

    /// The `name=value` of the cookie that it sets.
    pub fn cookie(&self) -> &str {
        self.header("set-cookie").split(';').next().unwrap()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    pub fn json(&self) -> Option<Value> {
        serde_json::from_slice(&self.body).ok()
    }

    /// The string at a JSON pointer.
    #[track_caller]
    pub fn at(&self, pointer: &str) -> String {
        match self.json().unwrap_or_default().pointer(pointer) {
            Some(Value::String(text)) => text.clone(),
            _ => panic!("there is no string at {pointer} in {} {}", self.status, self.text()),
        }
    }

    /// The text after each `start`, as far as the next double quote.
    pub fn quoted_after(&self, start: &str) -> Vec<String> {
        let text = self.text();
        text.split(start).skip(1).map(|rest| rest.split('"').next().unwrap().into()).collect()
    }

    /// The value of a page's first input with this name.
    #[track_caller]
    pub fn field(&self, name: &str) -> String {
        let values = self.quoted_after(&format!("name=\"{name}\" value=\""));
        values.into_iter().next().unwrap_or_else(|| panic!("there is no {name} in {}", self.text()))
    }
}

//! An HTTP client whose replies can be asserted on.

use std::ops::Index;
use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

use reqwest::blocking::{Body, RequestBuilder};
use reqwest::header::HeaderMap;
use serde_json::Value;

use crate::Picture;

static HTTP: LazyLock<reqwest::blocking::Client> = LazyLock::new(|| {
    // Tests assert on redirects and on compression, so neither is undone here.
    let builder = reqwest::blocking::Client::builder().redirect(reqwest::redirect::Policy::none());
    builder.no_proxy().no_gzip().timeout(Duration::from_secs(600)).build().unwrap()
});

/// In a path, a leading `C` is the client's customer, and `S` is that customer's space 1.
#[derive(Clone, Debug)]
pub struct Client {
    pub base: String,
    pub customer: u64,
    pub key: Option<(String, String)>,
    pub headers: Vec<(String, String)>,
}

impl Client {
    pub fn new(base: impl Into<String>) -> Self {
        Self { base: base.into(), customer: 2, key: None, headers: Vec::new() }
    }

    pub fn with_key(&self, key: &str, secret: &str) -> Self {
        Self { key: Some((key.into(), secret.into())), ..self.clone() }
    }

    /// The same client with the credentials of `other`.
    pub fn acting_as(&self, other: &Self) -> Self {
        Self { key: other.key.clone(), ..self.clone() }
    }

    pub fn anonymous(&self) -> Self {
        Self { key: None, ..self.clone() }
    }

    /// The same client with one more request header.
    pub fn header(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.into(), value.into()));
        client
    }

    pub fn url(&self, path: &str) -> String {
        let base = &self.base;
        let customer = self.customer;
        match path.split_at_checked(1) {
            Some(("C", rest)) => format!("{base}/customers/{customer}{rest}"),
            Some(("S", rest)) => format!("{base}/customers/{customer}/spaces/1{rest}"),
            Some(("/", _)) => format!("{base}{path}"),
            // Tests follow the URLs in replies, and must never follow one off this host.
            _ if path.starts_with("http://127.") => path.into(),
            _ => panic!("{path:?} is not a path or a loopback URL"),
        }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        let mut request = HTTP.request(method.parse().unwrap(), self.url(path));
        if let Some((key, secret)) = &self.key {
            request = request.basic_auth(key, Some(secret));
        }
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }

    /// Fails only when no whole response arrives.
    pub fn attempt(&self, method: &str, path: &str, body: Option<Body>) -> reqwest::Result<Reply> {
        let request = self.request(method, path);
        let request = match body {
            Some(body) => request.body(body),
            None => request,
        };
        let response = request.send()?;
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        Ok(Reply {
            request: format!("{method} {path}"),
            status,
            headers,
            body: response.bytes()?.into(),
            json: OnceLock::new(),
        })
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: impl Into<Body>) -> Reply {
        self.attempt(method, path, Some(body.into())).unwrap()
    }

    #[track_caller]
    pub fn json(&self, method: &str, path: &str, body: &Value) -> Reply {
        self.header("content-type", "application/json").send(method, path, body.to_string())
    }

    /// A request without a body.
    #[track_caller]
    pub fn call(&self, method: &str, path: &str) -> Reply {
        self.attempt(method, path, None).unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        self.call("GET", path)
    }

    #[track_caller]
    pub fn delete(&self, path: &str) -> Reply {
        self.call("DELETE", path)
    }

    #[track_caller]
    pub fn put(&self, path: &str, body: Value) -> Reply {
        self.json("PUT", path, &body)
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: Value) -> Reply {
        self.json("POST", path, &body)
    }

    #[track_caller]
    pub fn patch(&self, path: &str, body: Value) -> Reply {
        self.json("PATCH", path, &body)
    }

    /// Sends the head of a request with a body of this length, and none of the body. Returns the
    /// answer as far as a closing brace.
    pub fn announce(&self, method: &str, path: &str, length: u64) -> String {
        use std::io::{BufRead, Write};
        let request = self.request(method, path).build().unwrap();
        let headers: String = request
            .headers()
            .iter()
            .map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap()))
            .collect();
        let mut stream = std::net::TcpStream::connect(request.url().authority()).unwrap();
        write!(
            stream,
            "{method} {} HTTP/1.1\r\nhost: test\r\ncontent-length: {length}\r\n{headers}\r\n",
            request.url().path()
        )
        .unwrap();
        let mut answer = Vec::new();
        // The server may keep the connection open for the body, so there is no end to wait for.
        std::io::BufReader::new(stream).read_until(b'}', &mut answer).unwrap();
        String::from_utf8_lossy(&answer).into()
    }

    /// Polls a resource until it has a `finished` time.
    #[track_caller]
    pub fn finished(&self, path: &str) -> Reply {
        crate::eventually(&format!("{path} has finished"), || {
            self.get(path).is(200)["finished"].is_string()
        });
        self.get(path)
    }

    /// Polls for the five seconds in which a change must reach the public.
    #[track_caller]
    pub fn soon(&self, path: &str, status: u16) -> Reply {
        crate::within(5, &format!("{path} gives {status}"), || self.get(path).status == status);
        self.get(path).is(status)
    }
}

/// A whole response. Its assertions give it back, so that they can be chained.
#[derive(Clone)]
pub struct Reply {
    request: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    json: OnceLock<Value>,
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    fn summary(&self) -> String {
        let start: String = self.text().chars().take(1500).collect();
        format!("{} gave {}: {start}", self.request, self.status)
    }

    /// Asserts the status.
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.summary());
        self
    }

    /// What the reply tells a person. Of a JSON error that is its `detail` alone, because the rest
    /// is fixed keys, the status's name and an echo of the URL, in which many words are always found.
    fn message(&self) -> String {
        if self.status >= 400
            && let Ok(error) = serde_json::from_slice::<Value>(&self.body)
            && let Some(detail) = error["detail"].as_str()
        {
            return detail.into();
        }
        self.text()
    }

    /// Asserts that the body has these words, or that the `detail` has them if it is a JSON error.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(!words.is_empty(), "every reply says nothing, so this could not fail");
        assert!(self.message().contains(words), "{words:?} is missing; {}", self.summary());
        self
    }

    /// Asserts that this is an asset or an adjunct whose `error` has these words. Its id, URLs and
    /// times do not count.
    #[track_caller]
    pub fn failed_with(self, words: &str) -> Self {
        assert!(!words.is_empty(), "a success has an empty error, so this could not fail");
        assert!(self.at("/error").contains(words), "{words:?} is missing; {}", self.summary());
        self
    }

    /// Asserts that the body has at least these values. `null` stands for an absent property.
    #[track_caller]
    pub fn has(self, expected: Value) -> Self {
        // An error lacks every property of a resource, so an absence proves nothing about one.
        let only_absences =
            expected.as_object().is_some_and(|all| all.values().all(Value::is_null));
        assert!(self.status < 400 || !only_absences, "{}", self.summary());
        if let Err(difference) = compare(self.json(), &expected, "") {
            panic!("{difference}; {}", self.summary());
        }
        self
    }

    /// Empty when the header is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| str::from_utf8(value.as_bytes()).unwrap())
    }

    /// Asserts the value of a header. An empty `value` stands for an absent header.
    #[track_caller]
    pub fn with_header(self, name: &str, value: &str) -> Self {
        assert_eq!(self.header(name), value, "{name} of {}", self.request);
        self
    }

    pub fn json(&self) -> &Value {
        self.json.get_or_init(|| {
            serde_json::from_slice(&self.body)
                .unwrap_or_else(|error| panic!("{error}; {}", self.summary()))
        })
    }

    /// The bytes of images and thumbnails that a storage resource counts.
    #[track_caller]
    pub fn stored_bytes(&self) -> u64 {
        self["totalSizeOfStoredImages"].as_u64().unwrap()
            + self["totalSizeOfThumbnails"].as_u64().unwrap()
    }

    /// The string at a JSON pointer.
    #[track_caller]
    pub fn at(&self, pointer: &str) -> String {
        match self.json().pointer(pointer) {
            Some(Value::String(text)) => text.clone(),
            _ => panic!("there is no string at {pointer}; {}", self.summary()),
        }
    }

    #[track_caller]
    pub fn id(&self) -> String {
        self.at("/@id")
    }

    /// One property of each member of a collection.
    #[track_caller]
    pub fn each(&self, property: &str) -> Value {
        let members = self["member"].as_array().unwrap_or_else(|| panic!("{}", self.summary()));
        members.iter().map(|member| member[property].clone()).collect()
    }

    /// Asserts a 200, and decodes the body.
    #[track_caller]
    pub fn picture(&self) -> Picture {
        assert_eq!(self.status, 200, "{}", self.summary());
        Picture::decode(&self.body).named(&self.request)
    }
}

impl Index<&str> for Reply {
    type Output = Value;

    fn index(&self, property: &str) -> &Value {
        &self.json()[property]
    }
}

/// Finds the first place, as a JSON pointer, at which `actual` lacks what is `expected`.
fn compare(actual: &Value, expected: &Value, path: &str) -> Result<(), String> {
    match (actual, expected) {
        (Value::Object(_), Value::Object(wanted)) => {
            wanted.iter().try_for_each(|(name, value)| match actual.get(name) {
                Some(Value::Null) if value.is_null() => {
                    Err(format!("{path}/{name} is null, and not absent"))
                }
                _ => compare(&actual[name], value, &format!("{path}/{name}")),
            })
        }
        // An object may have more than is expected, but an array may not.
        (Value::Array(items), Value::Array(wanted)) if items.len() == wanted.len() => {
            items.iter().zip(wanted).enumerate().try_for_each(|(index, (item, value))| {
                compare(item, value, &format!("{path}/{index}"))
            })
        }
        _ if actual == expected => Ok(()),
        _ => Err(format!("{path} is {actual}, and not {expected}")),
    }
}

/// Like [`Reply::has`].
#[track_caller]
pub fn assert_has(actual: &Value, expected: Value) {
    if let Err(difference) = compare(actual, &expected, "") {
        panic!("{difference}, in {actual}");
    }
}

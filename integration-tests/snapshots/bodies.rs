//! Turns the body of a response into lines of text that do not depend on the versions of libraries.

use std::process::Command;

use serde_json::Value;
use sha2::{Digest, Sha256};
use vitrine_harness::{Picture, run};

use crate::http::Response;

/// An object or array that is longer than this gets a line for each member.
const JSON_WIDTH: usize = 120;
const BYTE_COUNTS: [&str; 10] = [
    "size",
    "sizeBytes",
    "thumbnailSize",
    "totalSizeOfStoredImages",
    "totalSizeOfThumbnails",
    "iiif-img",
    "thumbs",
    "iiif-av",
    "file",
    "upload",
];
/// Smaller counts are lengths of queues, or of texts that the tests wrote.
const SMALLEST_ENCODED_FILE: u64 = 100;
const BLOCK_TAGS: [&str; 18] = [
    "head", "body", "main", "nav", "section", "form", "div", "h1", "h2", "p", "tr", "li", "dt",
    "label", "script", "link", "details", "fieldset",
];

pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    Sha256::digest(bytes)[..3].iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn describe(response: &Response) -> String {
    let body = &response.body;
    let media_type = response.header("content-type").split(';').next().unwrap();
    if body.is_empty() {
        return String::new();
    }
    if let Some(mut value) = response.json().filter(|_| media_type.contains("json")) {
        let is_compact = serde_json::to_vec(&value).unwrap() == *body;
        mask_measurements(&mut value);
        let note = if is_compact { "" } else { "(not served as compact JSON)\n" };
        return format!("{note}{}", pretty(&value));
    }
    match media_type {
        "text/html" => html(&response.text()),
        "text/css" | "text/javascript" | "image/svg+xml" => {
            format!("text with the digest {}", digest(body))
        }
        _ if media_type.starts_with("text/") || media_type.is_empty() => response.text(),
        _ if response.status == 206 => format!("{} bytes of a file", body.len()),
        "application/pdf" => pdf(body),
        "application/zip" => zip(body),
        _ if media_type.starts_with("image/") => image(body),
        _ if media_type.starts_with("audio/") || media_type.starts_with("video/") => {
            recording(body)
        }
        _ => response.text(),
    }
}

/// Hides the numbers that depend on an encoder or on the clock.
fn mask_measurements(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(mask_measurements),
        Value::Object(properties) => {
            for (name, value) in properties {
                if BYTE_COUNTS.contains(&name.as_str())
                    && value.as_u64() >= Some(SMALLEST_ENCODED_FILE)
                {
                    *value = "<bytes>".into();
                } else if name == "duration" && value.as_f64() > Some(0.0) {
                    *value = format!("<about {:.0e}>", value.as_f64().unwrap()).into();
                } else {
                    mask_measurements(value);
                }
            }
        }
        _ => {}
    }
}

/// JSON in its served order. Where lines break does not depend on the length of an address, which varies.
pub fn pretty(value: &Value) -> String {
    let members: Vec<String> = match value {
        _ if width(value) <= JSON_WIDTH => return value.to_string(),
        Value::Array(items) => items.iter().map(pretty).collect(),
        Value::Object(properties) => {
            let property = |(name, value): (&String, _)| {
                format!("{}: {}", Value::from(name.as_str()), pretty(value))
            };
            properties.iter().map(property).collect()
        }
        _ => return value.to_string(),
    };
    let indented = members.join(",\n").replace('\n', "\n ");
    if value.is_array() { format!("[\n {indented}\n]") } else { format!("{{\n {indented}\n}}") }
}

/// About how long a value is on one line, as if all strings with a loopback address had one length.
fn width(value: &Value) -> usize {
    match value {
        Value::String(text) if text.contains("127.") => 50,
        Value::String(text) => text.len() + 2,
        Value::Array(items) => items.iter().map(|item| width(item) + 1).sum(),
        Value::Object(properties) => {
            properties.iter().map(|(name, value)| name.len() + width(value) + 4).sum()
        }
        _ => 4,
    }
}

/// Starts a line at each block, and hides sizes such as `12.3 kB`.
fn html(page: &str) -> String {
    let mut pieces = page.split('<');
    let mut lines = pieces.next().unwrap().to_owned();
    for piece in pieces {
        let tag = piece.split([' ', '>']).next().unwrap();
        lines.push_str(if BLOCK_TAGS.contains(&tag) { "\n<" } else { "<" });
        // The bars of a chart are as long as the sizes that they stand for.
        match piece.split_once(" width=").filter(|_| tag == "rect") {
            Some((before, _)) => lines.push_str(&format!("{before} width=<share>>")),
            None => lines.push_str(&mask_sizes(piece)),
        }
    }
    lines
}

fn mask_sizes(text: &str) -> String {
    let mut words: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let unit = word.trim_end_matches([',', '.', ')']);
        let is_unit = ["B", "bytes", "kB", "KB", "MB"].contains(&unit);
        let Some(previous) = words.last_mut().filter(|_| is_unit) else {
            words.push(word.into());
            continue;
        };
        let before_number =
            previous.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
        *previous = format!("{before_number}<bytes>{}", &word[unit.len()..]);
    }
    words.join(" ")
}

fn image(bytes: &[u8]) -> String {
    let format = match bytes {
        [0xff, 0xd8, ..] => "JPEG",
        [0x89, b'P', b'N', b'G', ..] => "PNG",
        [b'G', b'I', b'F', ..] => "GIF",
        [b'R', b'I', b'F', b'F', ..] => "WebP",
        [b'I', b'I', ..] | [b'M', b'M', ..] => "TIFF",
        [_, _, _, _, b'j', b'P', ..] => "JPEG 2000",
        _ => panic!("an image starts with {:?}", &bytes[..8]),
    };
    let (width, height) = Picture::decode(bytes).size();
    format!("{format} of {width}×{height}")
}

/// What a program prints about a file with these bytes.
fn inspect(command: &mut Command, bytes: &[u8]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    run(command.arg(file.path()))
}

fn pdf(bytes: &[u8]) -> String {
    let report = inspect(&mut Command::new("pdfinfo"), bytes);
    let wanted =
        report.lines().filter(|line| line.starts_with("Title:") || line.starts_with("Pages:"));
    let words: Vec<_> = wanted.flat_map(str::split_whitespace).collect();
    format!("PDF with {}", words.join(" "))
}

fn zip(bytes: &[u8]) -> String {
    let script = "import sys, zipfile; print(*zipfile.ZipFile(sys.argv[1]).namelist())";
    format!("zip of {}", inspect(Command::new("python3").args(["-c", script]), bytes).trim())
}

fn recording(bytes: &[u8]) -> String {
    let arguments = [
        "-v",
        "error",
        "-show_entries",
        "stream=codec_name,width,height",
        "-of",
        "default=nw=1:nk=1",
    ];
    let report = inspect(Command::new("ffprobe").args(arguments), bytes);
    format!("streams: {}", report.split_whitespace().collect::<Vec<_>>().join(" "))
}

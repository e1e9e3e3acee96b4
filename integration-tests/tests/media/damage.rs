//! Recordings and films that have lost content, and those that only look so.

use super::{assert_lasts, ffmpeg, ffmpeg_of, transcoded_sound};
use crate::images::damage::{cut, stated_share};
use crate::prelude::*;

const SOUND: &str = "-f lavfi -i sine=r=48000:d=10";
const PICTURE: &str = "-f lavfi -i testsrc=s=160x120:r=25:d=10";

/// Files of ten seconds: a name, the file, and its asset's fields.
fn recordings() -> Vec<(&'static str, Vec<u8>, Value)> {
    let sound = |name: &'static str, options: &str| {
        let file = ffmpeg(&format!("{SOUND} {options} out.{name}"));
        (name, file, json!({ "mediaType": "audio/x-any" }))
    };
    let film = |name: &'static str, options: &str| {
        let file = ffmpeg(&format!("{PICTURE} {SOUND} {options} out.{name}"));
        (name, file, json!({ "mediaType": "video/x-any" }))
    };
    vec![
        sound("wav", ""),
        sound("rf64.wav", "-rf64 always"),
        sound("w64", ""),
        sound("aiff", ""),
        sound("flac", ""),
        sound("mp3", ""),
        film("avi", "-c:v mjpeg -c:a pcm_s16le"),
        film("flv", "-ar 44100 -g 1"),
        film("mxf", "-c:v mpeg2video -g 1"),
        film("mkv", "-c:v ffv1 -c:a pcm_s16le"),
        film("mov", "-c:v mjpeg -c:a pcm_s16le -movflags +faststart"),
    ]
}

#[test]
fn a_recording_that_is_cut_short_fails_and_says_how_much_is_missing() {
    let stack = Stack::start();
    for (name, file, fields) in recordings() {
        let whole = stack.ingest(&format!("whole.{name}"), file.clone(), fields.clone());
        assert_lasts(&whole.has(json!({ "warnings": [] })), 10);

        let error = stack.refusal(name, cut(&file, 40), fields);
        assert!(error.contains("damaged"), "{name}: {error}");
        assert!((55..=70).contains(&stated_share(&error)), "{name}: {error}");
    }
}

#[test]
fn what_is_left_of_a_recording_can_be_published_with_a_warning() {
    let stack = Stack::builder().set("CUSTOMERS__2__PUBLISH_DAMAGED", true).start();
    for (name, file, fields) in recordings() {
        let asset = stack.ingest(name, cut(&file, 40), fields);

        let warning = asset.at("/warnings/0");
        assert!(warning.starts_with("published although it is damaged"), "{name}: {warning}");
        let milliseconds = asset["duration"].as_u64().unwrap();
        assert!((3000..4500).contains(&milliseconds), "{name}: {milliseconds}");
    }
}

#[test]
fn all_the_sound_after_a_header_that_states_too_little_is_served() {
    let stack = Stack::start();
    // Each has the name of the chunk with the length, and the distance from there to the length.
    for (id, output, chunk, distance, length) in [
        ("wav", "out.wav", b"data", 4, 96_000_u32.to_le_bytes()),
        ("rf64", "-rf64 always out.wav", b"ds64", 16, 96_000_u32.to_le_bytes()),
        ("rf64-unwritten", "-rf64 always out.wav", b"ds64", 16, [0; 4]),
        ("w64", "out.w64", b"data", 16, 96_024_u32.to_le_bytes()),
        ("aiff", "out.aiff", b"SSND", 4, 96_008_u32.to_be_bytes()),
        ("streamed", "out.wav", b"data", 4, [0; 4]),
    ] {
        let mut file = ffmpeg(&format!("{SOUND} {output}"));
        let position = file.windows(4).position(|window| window == chunk).unwrap() + distance;
        file[position..position + 4].copy_from_slice(&length);

        let (asset, mp3) = transcoded_sound(&stack, id, file);

        assert_lasts(&asset, 10);
        let samples = ffmpeg_of(&mp3, "-ar 1000 -f u8 out.raw");
        assert!(samples.len().abs_diff(10_000) < 200, "{id}: {}", samples.len());
        let is_warned = asset["warnings"].to_string().contains("too short a length");
        assert_eq!(is_warned, id != "streamed", "{id}");
    }
}

#[test]
fn a_stretch_that_is_lost_in_the_middle_fails_too() {
    let stack = Stack::start();
    let noise = "-f lavfi -i anoisesrc=r=48000:d=10:seed=1";
    for (name, arguments, kind) in [
        ("flac", noise.to_owned(), "audio"),
        ("ogg", noise.to_owned(), "audio"),
        ("mxf", format!("{PICTURE} {noise} -g 1"), "video"),
        ("mov", format!("{PICTURE} {noise} -c:v prores_ks"), "video"),
    ] {
        let mut file = ffmpeg(&format!("{arguments} out.{name}"));
        let length = file.len();
        file[length * 3 / 10..length * 6 / 10].fill(0);

        let error = stack.refusal(name, file, json!({ "mediaType": format!("{kind}/x-any") }));
        assert!((25..=50).contains(&stated_share(&error)), "{name}: {error}");
    }
}

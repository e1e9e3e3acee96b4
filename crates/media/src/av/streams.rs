//! Chooses, among the streams that ffprobe lists, the picture and the sound that belongs to it.

use serde_json::Value;

/// Marks of sound that is an alternative to the programme's own.
const ALTERNATIVE_MARKS: [&str; 4] =
    ["comment", "visual_impaired", "hearing_impaired", "descriptions"];
/// The same, in a track's title.
const ALTERNATIVE_WORDS: [&str; 2] = ["commentary", "audio description"];

/// ffprobe writes most numbers as JSON strings.
pub fn number<T: std::str::FromStr>(value: &Value) -> Option<T> {
    value.as_str()?.parse().ok()
}

/// Matroska has a stream's end in a tag, as hours, minutes and seconds.
fn tagged_end(stream: &Value) -> Option<f64> {
    let tags = stream["tags"].as_object()?;
    // A tag with a language has been copied from the file that this one was made of.
    let (_, text) = tags.iter().find(|(name, _)| name.eq_ignore_ascii_case("DURATION"))?;
    let mut parts = text.as_str()?.split(':');
    parts.try_fold(0.0, |seconds, part| Some(seconds * 60.0 + part.parse::<f64>().ok()?))
}

pub fn stream_seconds(stream: &Value) -> Option<f64> {
    let start = number(&stream["start_time"]).unwrap_or(0.0);
    number(&stream["duration"]).or_else(|| Some(tagged_end(stream)? - start))
}

fn is_marked(stream: &Value, mark: &str) -> bool {
    stream["disposition"][mark] == 1
}

fn of_kind<'a>(report: &'a Value, kind: &str) -> Vec<&'a Value> {
    let all = report["streams"].as_array().into_iter().flatten();
    all.filter(|stream| stream["codec_type"] == kind).collect()
}

/// The largest video stream among those that last at least half as long as the longest. Writers mark
/// the first stream as the default unasked, so that mark counts only when it has been moved to another.
pub fn main_video(report: &Value) -> Option<&Value> {
    let area = |stream: &Value| {
        stream["width"].as_u64().unwrap_or(0) * stream["height"].as_u64().unwrap_or(0)
    };
    let mut videos = of_kind(report, "video");
    // Cover art and chapter pictures are listed as video.
    videos
        .retain(|video| !is_marked(video, "attached_pic") && !is_marked(video, "timed_thumbnails"));
    if videos.iter().any(|video| area(video) > 0) {
        videos.retain(|video| area(video) > 0);
    }
    let is_default_moved = !is_marked(videos.first()?, "default");
    let longest = videos.iter().filter_map(|video| stream_seconds(video)).fold(0.0, f64::max);
    // `max_by_key` takes the last of equals, so in reverse it takes the first stream.
    videos.into_iter().rev().max_by_key(|video| {
        let lasts = stream_seconds(video).is_none_or(|seconds| seconds >= longest / 2.0);
        (lasts, is_default_moved && is_marked(video, "default"), area(video))
    })
}

fn language(stream: &Value) -> Option<&str> {
    let code = stream["tags"]["language"].as_str()?;
    // ISO 639 has `und` for undetermined, and `zxx` for sound without speech.
    (!["", "und", "unk", "zxx"].contains(&code)).then_some(code)
}

fn is_alternative(stream: &Value) -> bool {
    let names = ["title", "name", "handler_name"].map(|tag| stream["tags"][tag].as_str());
    let names = names.map(|name| name.unwrap_or_default().to_lowercase());
    ALTERNATIVE_MARKS.iter().any(|mark| is_marked(stream, mark))
        || ALTERNATIVE_WORDS.iter().any(|word| names.iter().any(|name| name.contains(word)))
}

/// A broadcast holds several programmes, each with streams of its own.
fn programme_of<'a>(report: &'a Value, stream: &Value) -> Option<&'a Value> {
    let has_stream = |programme: &&Value| {
        let mut members = programme["streams"].as_array().into_iter().flatten();
        members.any(|member| member["index"] == stream["index"])
    };
    report["programs"].as_array()?.iter().find(has_stream)
}

/// The tracks that are heard together, and the number that are left out as alternatives.
pub fn sound_tracks<'a>(report: &'a Value, video: Option<&Value>) -> (Vec<&'a Value>, usize) {
    let mut tracks = of_kind(report, "audio");
    let programme = video.or(tracks.first().copied()).and_then(|first| programme_of(report, first));
    tracks.retain(|track| programme.is_none() || programme_of(report, track) == programme);
    let count = tracks.len();
    if !tracks.iter().all(|track| is_alternative(track)) {
        tracks.retain(|track| !is_alternative(track));
    }

    let default = tracks.iter().find(|track| is_marked(track, "default")).or(tracks.first());
    let mut named: Vec<_> = tracks.iter().filter_map(|track| language(track)).collect();
    named.sort_unstable();
    named.dedup();
    // Tracks in several languages are alternatives. Those in one are parts of one recording.
    if named.len() > 1 {
        let wanted = default.and_then(|track| language(track));
        tracks.retain(|track| language(track) == wanted);
    }
    let left_out = count - tracks.len();
    (tracks, left_out)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// Each track is a language, and a mark or nothing.
    fn heard(tracks: &[(&str, &str)]) -> Vec<u64> {
        let stream = |(index, (language, mark)): (usize, &(&str, &str))| {
            let disposition = json!({ *mark: 1 });
            let tags = json!({ "language": language });
            json!({ "index": index, "codec_type": "audio", "tags": tags, "disposition": disposition })
        };
        let report = json!({ "streams": tracks.iter().enumerate().map(stream).collect::<Value>() });
        sound_tracks(&report, None).0.iter().map(|track| track["index"].as_u64().unwrap()).collect()
    }

    #[test]
    fn tracks_are_mixed_unless_they_are_alternatives() {
        assert_eq!(heard(&[("und", "default"), ("eng", ""), ("und", "")]), [0, 1, 2]);
        assert_eq!(heard(&[("eng", ""), ("eng", ""), ("fra", "default"), ("fra", "")]), [2, 3]);
        assert_eq!(heard(&[("eng", "comment"), ("eng", "")]), [1]);
        assert_eq!(heard(&[("eng", "comment")]), [0]);
    }
}

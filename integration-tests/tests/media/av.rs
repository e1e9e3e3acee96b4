//! Transcoding audio and video.

use super::{ffmpeg, ffmpeg_of};
use crate::prelude::*;

const VIDEO: &str = "full/full/max/max/0/default.mp4";
const TONE: &str = "-f lavfi -i sine=440:d=1";

fn test_card(size: &str) -> String {
    format!("-f lavfi -i testsrc=s={size}:r=10:d=1")
}

/// What ffprobe says of a transcode, which must first decode to its end without an error.
fn probe(reply: &Reply) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &reply.clone().is(200).body).unwrap();
    run(Command::new("ffmpeg")
        .args(["-v", "error", "-xerror", "-i"])
        .arg(file.path())
        .args(["-f", "null", "-"]));
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args(["-v", "error", "-of", "json", "-show_streams", "-show_format"]);
    serde_json::from_str(&run(ffprobe.arg(file.path()))).unwrap()
}

fn frame(reply: &Reply) -> Picture {
    Picture::decode(&ffmpeg_of(&reply.body, "-frames:v 1 out.png"))
}

#[test]
fn every_kind_of_video_becomes_an_mp4_that_any_browser_plays() {
    let stack = Stack::start();
    let hdr =
        "-pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020 -colorspace bt2020nc";
    for (id, arguments, shown, (width, height), sound) in [
        (
            "odd",
            format!("{} {TONE} -pix_fmt yuv444p -preset ultrafast out.mp4", test_card("1920x817")),
            (1920, 817),
            (1692, 720),
            true,
        ),
        (
            "prores",
            format!(
                "{} {TONE} -c:v prores_ks -pix_fmt yuv422p10le -c:a pcm_s24le out.mov",
                test_card("640x360")
            ),
            (640, 360),
            (640, 360),
            true,
        ),
        (
            "ffv1",
            format!(
                "{} {TONE} -c:v ffv1 -pix_fmt gbrp16le -c:a flac out.mkv",
                test_card("321x241")
            ),
            (321, 241),
            (320, 240),
            true,
        ),
        (
            "anamorphic",
            format!(
                "{} {TONE} -r 25 -aspect 16:9 -c:v mpeg2video -flags +ilme+ildct -top 1 out.mpg",
                test_card("720x576")
            ),
            (1024, 576),
            (1024, 576),
            true,
        ),
        ("silent", format!("{} out.avi", test_card("320x240")), (320, 240), (320, 240), false),
        (
            "stream",
            format!("{} {TONE} -c:v libvpx -live 1 -f webm - > out.webm", test_card("320x240")),
            (320, 240),
            (320, 240),
            true,
        ),
        (
            "hdr",
            format!("{} {hdr} -preset ultrafast out.mp4", test_card("320x240")),
            (320, 240),
            (320, 240),
            false,
        ),
    ] {
        let asset_fields = json!({ "mediaType": "video/mp4" });
        let accepted = stack
            .register(id, ffmpeg(&arguments), asset_fields)
            .is(201)
            .has(json!({ "ingesting": true, "batch": null }));
        let asset = stack
            .api
            .finished(&accepted.id())
            .has(json!({ "error": "", "width": shown.0, "height": shown.1 }));
        assert!(
            asset["duration"].as_u64().unwrap().abs_diff(1000) < 200,
            "{id}: {}",
            asset["duration"]
        );

        let served = stack
            .public
            .get(&format!("/iiif-av/2/1/{id}/{VIDEO}"))
            .with_header("content-type", "video/mp4");
        let mut streams = vec![json!({
            "codec_name": "h264",
            "pix_fmt": "yuv420p",
            "width": width,
            "height": height,
            "sample_aspect_ratio": "1:1",
            "field_order": "progressive",
            "color_transfer": "bt709",
        })];
        streams.extend(sound.then(|| json!({ "codec_name": "aac" })));
        assert_has(&probe(&served), json!({ "streams": streams }));
        // A browser can start to play early only if the index comes before the data.
        let position =
            |name: &[u8]| served.body.windows(4).position(|window| window == name).unwrap();
        assert!(position(b"moov") < position(b"mdat"), "{id}");
        let output = json!({
            "preset": "video-mp4-720p",
            "width": width,
            "height": height,
            "size": served.body.len(),
        });
        stack
            .api
            .get(&asset.at("/metadata"))
            .has(json!({ "status": "Complete", "percentComplete": 100, "outputs": [output] }));
        stack
            .api
            .get(&asset.at("/storage"))
            .has(json!({ "sizeByChannel": { "iiif-av": served.body.len() } }));
    }
}

#[test]
fn a_phone_video_is_turned_upright_and_interlacing_is_removed() {
    let stack = Stack::start();
    let source = Picture::pattern(320, 180);
    let phone = source.through(
        "ffmpeg -v error -loop 1 -i in.png -t 0.5 -crf 5 -pix_fmt yuv420p a.mp4; \
         ffmpeg -v error -i a.mp4 -c copy -metadata:s:v rotate=270 \
         -metadata location=+51.5-0.1/ out.mp4",
    );
    stack
        .ingest("phone", phone, json!({ "mediaType": "video/mp4" }))
        .has(json!({ "width": 180, "height": 320 }));
    let served = stack.public.get(&format!("/iiif-av/2/1/phone/{VIDEO}"));
    assert_has(
        &probe(&served),
        json!({
            "streams": [{ "side_data_list": null }],
            "format": { "tags": { "location": null } },
        }),
    );
    frame(&served).sized(180, 320).shows_part(&source.turned(), [0, 0, 180, 320], 2.5);

    // One field is white and the other black, as when they are taken at different moments.
    let fields = "-f lavfi -i 'color=white:s=320x120:r=50:d=1,\
        geq=lum=255*mod(N+floor(N/2)\\,2):cb=128:cr=128,tinterlace=merge,setsar=1'";
    let asset_fields = json!({ "mediaType": "video/x-matroska" });
    stack.ingest(
        "fields",
        ffmpeg(&format!("{fields} -c:v ffv1 -field_order tt -top 1 out.mkv")),
        asset_fields,
    );
    let first = frame(&stack.public.get(&format!("/iiif-av/2/1/fields/{VIDEO}")));
    assert!(first.at(100, 100)[0].abs_diff(first.at(100, 101)[0]) < 30);
}

#[test]
fn every_kind_of_audio_becomes_stereo_mp3_and_aac() {
    let stack = Stack::start();
    let policy = json!({ "policyData": r#"["audio-mp3-128","audio-aac-192","video-mp4-720p"]"# });
    stack.api.put("C/deliveryChannelPolicies/iiif-av/both", policy).is(201);
    for (id, arguments, channels, rate) in [
        ("master", format!("{TONE} -ar 96000 -ac 2 -c:a pcm_s24le out.wav"), 2, "48000"),
        ("surround", format!("{TONE} -ac 6 out.wav"), 2, "44100"),
        (
            "cover",
            format!("{TONE} -i in.png -map 0 -map 1 -c:v copy -disposition:v attached_pic out.mp3"),
            1,
            "44100",
        ),
    ] {
        let fields = json!({
            "mediaType": "audio/wav",
            "deliveryChannels": [{ "channel": "iiif-av", "policy": "both" }],
        });
        let asset =
            stack.ingest(id, ffmpeg(&arguments), fields).has(json!({ "width": 0, "height": 0 }));
        assert!(asset["duration"].as_u64().unwrap().abs_diff(1000) < 100);
        let get = |path: &str| stack.public.get(&format!("/iiif-av/2/1/{id}/{path}"));
        let mp3 = get("full/max/default.mp3").with_header("content-type", "audio/mpeg");
        assert_has(
            &probe(&mp3),
            json!({
                "streams": [{
                    "codec_name": "mp3",
                    "bit_rate": "128000",
                    "channels": channels,
                    "sample_rate": rate,
                }],
            }),
        );
        for extension in ["m4a", "mp4", "aac"] {
            let aac = get(&format!("full/max/default.{extension}"))
                .with_header("content-type", "audio/mp4");
            assert_has(
                &probe(&aac),
                json!({ "streams": [{ "codec_name": "aac", "channels": channels }] }),
            );
        }
        get(VIDEO).is(404);
        let start = stack
            .public
            .header("range", "bytes=0-1")
            .get(&format!("/iiif-av/2/1/{id}/full/max/default.mp3"))
            .is(206);
        assert_eq!(start.body, mp3.body[..2]);
    }
}

#[test]
fn a_transcode_plays_and_seeks_in_chromium_and_its_poster_is_not_the_black_opening() {
    let stack = Stack::of(Deployment::Separate)
        .set("PRESETS__SMALL__FORMAT", "webm")
        .set("PRESETS__SMALL__MAX_HEIGHT", 90)
        .start();
    let policy = json!({ "policyData": r#"["video-mp4-720p","small"]"# });
    stack.api.put("C/deliveryChannelPolicies/iiif-av/two", policy).is(201);
    // Four seconds each of black, a test card and blue. So the tenth second is blue.
    let scenes = "-f lavfi -i color=black:s=320x180:r=10:d=4 \
        -f lavfi -i testsrc=s=320x180:r=10:d=4 \
        -f lavfi -i color=0x2040c0:s=320x180:r=10:d=4 \
        -f lavfi -i sine=440:d=12";
    let channels = json!([
        { "channel": "iiif-av", "policy": "two" },
        { "channel": "thumbs", "policy": "default" },
    ]);
    let asset_fields = json!({ "mediaType": "video/mp4", "deliveryChannels": channels });
    stack.ingest(
        "film",
        ffmpeg(&format!("{scenes} -filter_complex concat=n=3 -pix_fmt yuv420p out.mp4")),
        asset_fields,
    );

    for (path, width) in [(VIDEO, 320), ("full/full/max/max/0/small.webm", 160)] {
        let seen =
            browser("play.mjs", &[&stack.public.url(&format!("/iiif-av/2/1/film/{path}")), "10"]);
        assert_has(&seen, json!({ "time": 10, "seconds": 12, "width": width }));
        let colour =
            seen["colour"].as_array().unwrap().iter().map(|sample| sample.as_u64().unwrap());
        assert!(
            colour.zip([0x20, 0x40, 0xc0]).all(|(found, wanted)| found.abs_diff(wanted) < 16),
            "{seen}"
        );
    }
    let poster = stack.public.get("/thumbs/2/1/film/full/!200,200/0/default.jpg").picture();
    let black = Picture::plain(200, 112, [0; 3]);
    assert!(poster.sized(200, 112).distance(&black, [0, 0, 200, 112]) > 80.0);
    stack.public.get("/iiif-img/2/1/film/info.json").is(404);
}

#[test]
fn ffmpeg_opens_nothing_but_the_source_and_bad_sources_say_why() {
    let stack = Stack::start();
    let clip = ffmpeg(&format!("{} -f mpegts out.ts", test_card("320x240")));
    let url = stack.origin.file("clip.ts", clip.clone());
    let path = stack.directory.path().join("clip.ts");
    std::fs::write(&path, clip).unwrap();
    // A playlist names other files and URLs, which ffmpeg would open if it were allowed to.
    let playlist = |target: &str| {
        format!("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n#EXT-X-ENDLIST\n")
            .into_bytes()
    };
    let long = ffmpeg("-f lavfi -i testsrc=s=320x240:r=10:d=20 -g 5 -movflags +faststart out.mp4");
    for (id, bytes, cause) in [
        ("hls", playlist(&url), "playlist"),
        ("hls-file", playlist(&path.display().to_string()), "playlist"),
        (
            "concat",
            format!("ffconcat version 1.0\nfile source\nfile {}\n", path.display()).into_bytes(),
            "playlist",
        ),
        ("page", b"<html><body>Sign in</body></html>".into(), "not audio or video"),
        ("sound-only", ffmpeg(&format!("{TONE} out.wav")), "has no video"),
        ("truncated", long[..long.len() / 2].into(), "truncated"),
    ] {
        let accepted = stack.register(id, bytes, json!({ "mediaType": "video/mp4" })).is(201);
        stack.api.finished(&accepted.id()).failed_with(cause);
        stack.api.get(&accepted.at("/metadata")).has(json!({ "status": "Error", "outputs": [] }));
        stack.public.get(&format!("/iiif-av/2/1/{id}/{VIDEO}")).is(404);
    }
    assert!(stack.origin.seen("clip.ts").is_empty());
}

#[test]
fn a_long_transcode_shows_progress_blocks_no_image_and_ends_with_its_engine() {
    let mut stack = Stack::start();
    let second = "-f lavfi -i testsrc=s=640x360:r=25:d=1 -pix_fmt yuv420p a.mp4";
    let hours =
        ffmpeg(&format!("{second}; ffmpeg -v error -stream_loop 400 -i a.mp4 -c copy out.mp4"));
    for id in ["long", "next"] {
        stack.register(id, hours.clone(), json!({ "mediaType": "video/mp4" })).is(201);
    }
    eventually("it makes progress", || {
        stack.api.get("S/images/long/metadata")["percentComplete"].as_u64() > Some(0)
    });
    stack.api.get("S/images/long/metadata").has(json!({ "status": "Progressing" }));
    stack.api.get("S/images/next/metadata").has(json!({ "status": "Submitted" }));
    stack.api.get("/queue").has(json!({ "timebased": 1 }));
    stack.ingest("picture", small_png(), json!({}));

    // Other tests run ffmpeg too. This one's works in the stack's directory.
    let is_ours = |id: &str| {
        let directory = std::fs::read_link(format!("/proc/{id}/cwd"));
        directory.is_ok_and(|directory| directory.starts_with(stack.directory.path()))
    };
    let running = || {
        let found = Command::new("pgrep").args(["-x", "ffmpeg"]).output().unwrap();
        String::from_utf8_lossy(&found.stdout).lines().any(is_ours)
    };
    assert!(running());
    stack.processes[0].kill();
    within(10, "ffmpeg has gone", || !running());
}

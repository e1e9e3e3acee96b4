//! A film shows its main picture, in its true shape and colours.

use super::{assert_lasts, ffmpeg, ffmpeg_of, transcoded_film};
use crate::images::vivid;
use crate::prelude::*;

fn frame_at(film: &[u8], seconds: f64) -> Picture {
    let exact = "scale=flags=accurate_rnd+full_chroma_int,format=rgb24";
    Picture::decode(&ffmpeg_of(film, &format!("-ss {seconds} -frames:v 1 -vf {exact} out.png")))
}

fn is_near(found: [u8; 4], wanted: [u8; 3]) -> bool {
    found.into_iter().zip(wanted).all(|(found, wanted)| found.abs_diff(wanted) < 16)
}

#[test]
fn the_main_picture_wins_over_a_preview_that_comes_first() {
    let stack = Stack::start();
    let inputs = "-f lavfi -i color=0xc81e1e:s=80x60:d=1 -f lavfi -i color=0x1e1ec8:s=320x240:d=1";
    for name in ["out.ts", "out.mkv", "out.mp4"] {
        let file = ffmpeg(&format!("{inputs} -map 0 -map 1 -c:v libx264 {name}"));
        let (asset, mp4) = transcoded_film(&stack, name, file);

        asset.has(json!({ "width": 320, "height": 240 }));
        assert!(is_near(frame_at(&mp4, 0.5).at(160, 120), BLUE), "{name}");
    }
}

#[test]
fn frames_of_another_shape_are_fitted_and_not_stretched() {
    let stack = Stack::start();
    let part = |size: &str, start: u32| {
        let input = format!("-f lavfi -i color=0xc81e1e:s={size}:d=1");
        ffmpeg(&format!("{input} -c:v libx264 -output_ts_offset {start} out.ts"))
    };
    let (_, mp4) =
        transcoded_film(&stack, "turn", [part("320x240", 0), part("100x200", 1)].concat());

    let red_columns = |seconds: f64| {
        let frame = frame_at(&mp4, seconds);
        (0..320).filter(|&x| is_near(frame.sized(320, 240).at(x, 120), RED)).count()
    };
    assert_eq!(red_columns(0.5), 320);
    // 100 × 200 pixels, fitted into 320 × 240, are 120 wide.
    assert!(red_columns(1.5).abs_diff(120) <= 4, "{}", red_columns(1.5));
}

#[test]
fn rec_2020_colours_become_rec_709() {
    let stack = Stack::start();
    let source = vivid();
    let file = source.through(
        "ffmpeg -v error -loop 1 -i in.png -t 0.2 -c:v ffv1 \
         -vf format=gbrp,zscale=primariesin=709:transferin=709:primaries=2020:transfer=709:\
matrix=2020_ncl:range=limited,format=yuv444p10le \
         -color_primaries bt2020 -color_trc bt709 -colorspace bt2020nc out.mkv",
    );
    let (_, mp4) = transcoded_film(&stack, "wide", file);

    let (width, height) = source.size();
    frame_at(&mp4, 0.0).shows_part(&source, [0, 0, width, height], 1.5);
}

#[test]
fn a_long_subtitle_or_a_clock_that_starts_late_is_not_taken_for_damage() {
    let stack = Stack::start();
    let inputs = "-f lavfi -i testsrc=s=64x48:r=25:d=2 -f lavfi -i sine=d=2";
    let subtitle = "printf '1\\n00:00:01,000 --> 00:00:30,000\\nFin\\n' > a.srt";
    for (id, script) in [
        ("subtitle", format!("{subtitle}; ffmpeg -v error {inputs} -i a.srt out.mkv")),
        ("late-clock", format!("ffmpeg -v error {inputs} -output_ts_offset 3600 out.mkv")),
    ] {
        let (asset, mp4) = transcoded_film(&stack, id, vivid().through(&script));

        assert_lasts(&asset.has(json!({ "warnings": [] })), 2);
        frame_at(&mp4, 1.8).sized(64, 48);
    }
}

//! Every channel is heard, in step.

use std::f64::consts::TAU;

use super::{ffmpeg, ffmpeg_of, transcoded_film, transcoded_sound};
use crate::prelude::*;

const RATE: usize = 8000;
/// The first input of a film. Sound tracks follow it.
const PICTURE: &str = "-f lavfi -i testsrc=s=64x48:r=25:d=1";

/// An input of one second. A pitch of 0 is silence.
fn tone(hertz: u32) -> String {
    format!("-f lavfi -i 'aevalsrc=0.5*sin(2*PI*{hertz}*t):s=48000:d=1'")
}

/// The arguments for a film with a track for each pitch, but for codecs and a name.
fn tracks(pitches: &[u32]) -> String {
    let inputs: Vec<_> = pitches.iter().map(|&hertz| tone(hertz)).collect();
    let maps: Vec<_> = (0..=pitches.len()).map(|input| format!("-map {input}")).collect();
    format!("{PICTURE} {} {}", inputs.join(" "), maps.join(" "))
}

/// The samples end to end, as a player takes them. `channel` is an expression such as `c0`.
fn samples(file: &[u8], channel: &str) -> Vec<f64> {
    let bytes =
        ffmpeg_of(file, &format!("-af 'pan=mono|c0={channel}' -ar {RATE} -f f64le out.raw"));
    bytes.as_chunks().0.iter().map(|&sample| f64::from_le_bytes(sample)).collect()
}

/// Those of `pitches` that sound in the middle of the first second.
fn heard(samples: &[f64], pitches: &[u32]) -> Vec<u32> {
    let middle = &samples[RATE / 4..RATE * 3 / 4];
    let is_heard = |hertz: &u32| {
        // One term of a Fourier transform: the strength of this pitch, whatever its phase.
        let step = TAU * f64::from(*hertz) / RATE as f64;
        let along = |wave: fn(f64) -> f64| -> f64 {
            (0..).zip(middle).map(|(index, sample)| sample * wave(step * f64::from(index))).sum()
        };
        let amplitude = 2.0 * along(f64::sin).hypot(along(f64::cos)) / middle.len() as f64;
        amplitude > 0.02
    };
    pitches.iter().copied().filter(is_heard).collect()
}

#[test]
fn every_track_of_a_master_is_heard() {
    let stack = Stack::start();
    let mxf = "-c:v mpeg2video -c:a pcm_s24le out.mxf";
    let mov = "-c:v prores_ks -c:a pcm_s16le out.mov";
    for (id, pitches, codecs) in [
        ("pair", &[400, 900][..], mxf),
        ("silent-first", &[0, 0, 400, 900], mxf),
        ("eight", &[300, 500, 700, 900, 1100, 1300, 1500, 1700], mov),
    ] {
        let file = ffmpeg(&format!("{} {codecs}", tracks(pitches)));
        let (asset, mp4) = transcoded_film(&stack, id, file);

        asset.has(json!({ "warnings": [] }));
        let sounding: Vec<_> = pitches.iter().copied().filter(|&hertz| hertz > 0).collect();
        assert_eq!(heard(&samples(&mp4, "c0+c1"), &sounding), sounding, "{id}");
        // The first two that sound are left and right.
        assert_eq!(heard(&samples(&mp4, "c0"), &sounding[..2]), sounding[..1], "{id}");
    }
}

#[test]
fn every_channel_of_a_recording_is_heard_whether_or_not_it_is_labelled() {
    let stack = Stack::start();
    let unlabelled = (3..=16).map(|count| (count, "out.wav"));
    for (count, name) in unlabelled.chain([(6, "out.flac"), (8, "out.flac")]) {
        let pitches: Vec<u32> = (1..=count).map(|channel| 200 * channel).collect();
        let waves: Vec<_> =
            pitches.iter().map(|hertz| format!("0.5*sin(2*PI*{hertz}*t)")).collect();
        let mut file = ffmpeg(&format!("-f lavfi -i 'aevalsrc={}:d=1' {name}", waves.join("|")));
        // A WAV in the extensible format has a mask that names its loudspeakers.
        if name == "out.wav" && file[20..22] == [0xFE, 0xFF] {
            file[40..44].fill(0);
        }

        let id = format!("{count}-{name}");
        let (_, mp3) = transcoded_sound(&stack, &id, file);

        assert_eq!(heard(&samples(&mp3, "c0+c1"), &pitches), pitches, "{id}");
    }
}

#[test]
fn other_languages_and_commentary_are_left_out_with_a_warning() {
    let stack = Stack::start();
    let languages = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=cym";
    let second_is_default = format!("{languages} -disposition:a:0 0 -disposition:a:1 default");
    for (id, marks, name, wanted) in [
        ("first-language", languages, "out.mp4", 400),
        ("default-language", &second_is_default, "out.mkv", 900),
        ("commentary", "-disposition:a:0 comment", "out.mkv", 900),
        ("titled", "-metadata:s:a:1 'title=Director commentary'", "out.mkv", 400),
    ] {
        let file = ffmpeg(&format!("{} {marks} {name}", tracks(&[400, 900])));
        let (asset, mp4) = transcoded_film(&stack, id, file);

        assert_eq!(heard(&samples(&mp4, "c0"), &[400, 900]), [wanted], "{id}");
        assert!(asset.at("/warnings/0").contains("other languages or commentary"), "{id}");
    }
}

#[test]
fn sound_stays_in_its_place_after_a_gap_or_a_late_start() {
    let stack = Stack::start();
    let picture = "-f lavfi -i testsrc=s=64x48:r=25:d=4";
    let beep = "aevalsrc=0.5*sin(2*PI*900*t)*gte(t\\,3):s=48000:d=4";
    let with_gap = format!("-f lavfi -i '{beep},aselect=not(between(t\\,1\\,2))'");
    let late = format!("-itsoffset 3 {}", tone(900));
    let silence = "-f lavfi -i anullsrc=cl=mono:d=4";
    for (id, inputs) in [
        ("gap", with_gap.clone()),
        ("late", late.clone()),
        ("gap-in-second-track", format!("{silence} {with_gap} -map 0 -map 1 -map 2")),
        ("late-second-track", format!("{silence} {late} -map 0 -map 1 -map 2")),
    ] {
        let file = ffmpeg(&format!("{picture} {inputs} -c:a pcm_s16le out.mkv"));
        let (_, mp4) = transcoded_film(&stack, id, file);

        let first_loud = samples(&mp4, "c0").iter().position(|sample| sample.abs() > 0.1);
        let seconds = first_loud.unwrap() as f64 / RATE as f64;
        assert!((seconds - 3.0).abs() < 0.1, "{id}: the beep is at {seconds}");
    }
}

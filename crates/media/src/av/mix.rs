//! Mixes every channel of a source's tracks into stereo, in step with the picture.

use std::process::Stdio;

use super::ffmpeg::{Input, PACKAGE};
use super::probe::Track;
use crate::{Result, program};

/// The name of the mixed sound in the filter graph.
pub const OUTPUT: &str = "[mixed]";
/// A channel that never reaches this, which is -60 dB, holds nothing but noise.
const AUDIBLE_PEAK: f64 = 0.001;
/// What ffmpeg mixes down without dropping a channel. The names go on, as in `5.1(side)`.
const KNOWN_LAYOUTS: [&str; 14] = [
    "2.1",
    "3.0",
    "3.1",
    "4.0",
    "4.1",
    "quad",
    "5.0",
    "5.1",
    "6.0",
    "6.1",
    "7.0",
    "7.1",
    "hexagonal",
    "octagonal",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Left,
    Right,
    Both,
}

#[derive(Clone, Copy, Debug)]
struct Channel {
    /// Absent when the file does not say.
    side: Option<Side>,
    peak: f64,
}

/// How ffmpeg is to turn the source's tracks into the one track of a transcode.
pub struct Mix {
    /// A filter graph whose result is named [`OUTPUT`].
    pub graph: String,
    pub channels: u32,
    /// The sample rate of the first track.
    pub rate: u32,
}

impl Track {
    fn has_known_layout(&self) -> bool {
        let name = self.layout.split('(').next().unwrap_or_default();
        KNOWN_LAYOUTS.contains(&name)
    }

    /// Fills gaps with silence, so that what follows them stays in its place.
    fn synchronised(&self, late_seconds: f64) -> String {
        // ffmpeg pads again whenever a stream changes its format, so only a late track asks for it.
        let from_start = if self.delay > late_seconds { ":first_pts=0" } else { "" };
        format!("[0:{}]aresample=async=1:lfe_mix_level=0.7{from_start}", self.stream)
    }

    /// The filters that prepare it for mixing with others at `rate`, and the channels that they give.
    fn prepared(&self, rate: u32) -> (String, Vec<Option<Side>>) {
        let synchronised = format!("{}:osr={rate}", self.synchronised(0.0));
        let stereo = vec![Some(Side::Left), Some(Side::Right)];
        if self.has_known_layout() {
            return (format!("{synchronised},aformat=channel_layouts=stereo"), stereo);
        }
        // A master may keep each loudspeaker in a track of its own, as "1 channels (FL)".
        let sides = match self.channels {
            1 if self.layout.ends_with("L)") => vec![Some(Side::Left)],
            1 if self.layout.ends_with("R)") => vec![Some(Side::Right)],
            1 if self.layout.ends_with(')') => vec![Some(Side::Both)],
            2 => stereo,
            count => vec![None; count as usize],
        };
        (synchronised, sides)
    }
}

impl Mix {
    /// Reads all of the sound first if there are channels to weigh against each other.
    pub fn of(input: &Input, tracks: &[Track]) -> Result<Option<Self>> {
        let Some(first) = tracks.first() else { return Ok(None) };
        let rate = first.rate;
        let is_ordinary = ["", "mono", "stereo"].contains(&&*first.layout) && first.channels <= 2;
        // ffmpeg mixes such a track down by itself, and drops no channel.
        if tracks.len() == 1 && (is_ordinary || first.has_known_layout()) {
            let graph = first.synchronised(0.05) + OUTPUT;
            return Ok(Some(Self { graph, channels: first.channels.min(2), rate }));
        }

        let (filters, sides): (Vec<_>, Vec<_>) =
            tracks.iter().map(|track| track.prepared(rate)).unzip();
        let peaks = peaks(input, &filters)?;
        let mut channels = Vec::new();
        for (sides, peaks) in sides.iter().zip(&peaks) {
            // A channel that was not measured counts as loud, so that it cannot clip.
            let peak = |index: usize| peaks.get(index).copied().unwrap_or(1.0);
            channels.extend(
                (0..sides.len()).map(|index| Channel { side: sides[index], peak: peak(index) }),
            );
        }

        let mut gains = gains(&channels).into_iter();
        let mut graph = String::new();
        for (number, (filter, sides)) in filters.iter().zip(&sides).enumerate() {
            let own: Vec<_> = gains.by_ref().take(sides.len()).collect();
            let [left, right] = [0, 1].map(|side| {
                let term =
                    |(index, gain): (usize, &[f64; 2])| format!("{:.6}*c{index}", gain[side]);
                own.iter().enumerate().map(term).collect::<Vec<_>>().join("+")
            });
            graph += &format!("{filter},pan=stereo|c0={left}|c1={right}[track{number}];");
        }
        graph.extend((0..tracks.len()).map(|number| format!("[track{number}]")));
        // The gains already leave room, so `amix` must not lower the tracks again.
        graph += &format!("amix=inputs={}:duration=longest:normalize=0{OUTPUT}", tracks.len());
        Ok(Some(Self { graph, channels: 2, rate }))
    }
}

/// The loudest sample of each channel that each of `filters` gives, where 1 is full scale.
fn peaks(input: &Input, filters: &[String]) -> Result<Vec<Vec<f64>>> {
    const MEASURE: &str = "measure_perchannel=Peak_level:measure_overall=none";
    let measuring = |(number, filter)| format!("{filter},astats@track{number}={MEASURE}");
    let graph: Vec<_> = filters.iter().enumerate().map(measuring).collect();
    let mut command = input.command("ffmpeg", &["-v", "repeat+info", "-nostats"]);
    command.args(["-filter_complex", &graph.join(";"), "-vn", "-sn", "-f", "null", "-"]);
    let log = program::run_with_log(command.stdout(Stdio::null()), PACKAGE)?.log;

    let of_track = |number: usize| {
        let name = format!("track{number} @ ");
        let lines = log.lines().filter(|line| line.contains(&name));
        let peak_of = |line: &str| line.split_once("Peak level dB: ")?.1.parse::<f64>().ok();
        let decibels = lines.filter_map(peak_of);
        decibels.map(|decibels| 10_f64.powf(decibels / 20.0)).collect()
    };
    Ok((0..filters.len()).map(of_track).collect())
}

/// How much of each channel goes to the left and to the right. Of those that name no side, the first
/// two that can be heard are taken for a pair, and all others go to the middle. The mix is only as
/// much quieter as keeps it from clipping.
fn gains(channels: &[Channel]) -> Vec<[f64; 2]> {
    let is_audible = |index: &usize| channels[*index].peak > AUDIBLE_PEAK;
    let audible: Vec<_> = (0..channels.len()).filter(is_audible).collect();
    let unplaced: Vec<_> =
        audible.iter().filter(|&&index| channels[index].side.is_none()).collect();
    let gain = |index: usize| {
        let side = channels[index].side.unwrap_or(match unplaced[..] {
            [&left, _, ..] if left == index => Side::Left,
            [_, &right, ..] if right == index => Side::Right,
            _ => Side::Both,
        });
        match side {
            // The only channel that can be heard goes to both sides, whichever it names.
            _ if audible == [index] => [1.0; 2],
            Side::Left => [1.0, 0.0],
            Side::Right => [0.0, 1.0],
            Side::Both => [std::f64::consts::FRAC_1_SQRT_2; 2],
        }
    };
    let gains: Vec<_> = (0..channels.len()).map(gain).collect();
    let [left, right] = [0, 1].map(|side| {
        gains.iter().zip(channels).map(|(gain, channel)| gain[side] * channel.peak).sum::<f64>()
    });
    let loudest = left.max(right).max(1.0);
    gains.into_iter().map(|pair| pair.map(|gain| gain / loudest)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unlabelled(peaks: &[f64]) -> Vec<[f64; 2]> {
        gains(&peaks.iter().map(|&peak| Channel { side: None, peak }).collect::<Vec<_>>())
    }

    #[test]
    fn silent_channels_cost_the_others_nothing() {
        assert_eq!(unlabelled(&[0.0, 0.0, 0.9, 0.9])[2..], [[1.0, 0.0], [0.0, 1.0]]);
        assert_eq!(unlabelled(&[0.0, 0.9])[1], [1.0, 1.0]);
    }

    #[test]
    fn sixteen_loud_channels_are_all_heard_and_do_not_clip() {
        let gains = unlabelled(&[1.0; 16]);
        assert!(gains.iter().all(|[left, right]| left + right > 0.09));
        assert!(gains.iter().map(|[left, _]| left).sum::<f64>() < 1.000_001);
    }
}

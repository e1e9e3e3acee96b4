//! Builds the ffmpeg command that transcodes a source for one preset.

use std::process::Command;

use vitrine_domain::av::{AvFormat, Preset};
use vitrine_iiif::Dimensions;

use super::ffmpeg::Input;
use super::mix::{self, Mix};
use super::probe::{Probe, Video};

/// PQ and HLG video is Rec. 2020, whether or not it is tagged so.
const TONE_MAPPING: &str = "setparams=colorspace=bt2020nc:color_primaries=bt2020,\
    zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:desat=0,\
    zscale=t=bt709:m=bt709:r=tv,format=yuv420p";

/// The filters that give progressive Rec. 709 frames of `size` with square pixels. ffmpeg has
/// turned them upright by then.
pub fn filters(video: &Video, size: Dimensions) -> String {
    // In a stream that is not interlaced as a whole, only the frames that are marked so are treated.
    let fields = if video.interlaced { "all" } else { "interlaced" };
    let matrix = if video.untagged_709 { "bt709" } else { "auto" };
    let mut filters = vec![format!("bwdif=mode=send_frame:deint={fields}")];
    if video.has_absurd_pixels {
        filters.push("setsar=1".into());
    }
    if video.high_dynamic_range {
        filters.push(TONE_MAPPING.into());
    }
    let scale = format!("scale={}:in_color_matrix={matrix}", fitted(video.shown(), size));
    match video.wide_primaries.filter(|_| !video.high_dynamic_range) {
        Some(primaries) => filters.push(format!(
            "{scale},format=gbrp16le,\
             setparams=colorspace=gbr:color_primaries={primaries}:color_trc=bt709:range=pc,\
             zscale=p=bt709,format=gbrp16le,scale=out_color_matrix=bt709:out_range=tv"
        )),
        None => filters.push(format!("{scale}:out_color_matrix=bt709:out_range=tv")),
    }
    // Offsets of -1 centre a frame that does not fill the size.
    filters.push(format!("pad={}:{}:-1:-1,setsar=1", size.width, size.height));
    filters.join(",")
}

/// A width and height that fill `size` with frames of the shape of `shown`. ffmpeg works them out
/// again if the shape changes in mid-film, and such frames are fitted within `size`.
fn fitted(shown: Dimensions, size: Dimensions) -> String {
    let change = format!("(dar*{}/{})", shown.height, shown.width);
    let edge = |length: u32, share: &str| {
        format!("'if(lt({share},0.98),max(2,2*round({length}*{share}/2)),{length})'")
    };
    format!("{}:{}", edge(size.width, &change), edge(size.height, &format!("(1/{change})")))
}

/// The command, all but the output's name. No metadata is copied, since a phone's holds its location.
pub fn command(input: &Input, source: &Probe, mix: Option<&Mix>, preset: &Preset) -> Command {
    let mut command = input.command("ffmpeg", &[]);
    let mut add = |options: &str| {
        command.args(options.split(' '));
    };
    add("-map_metadata -1 -map_chapters -1 -max_muxing_queue_size 9999");
    if let Some(video) = source.video.as_ref().filter(|_| preset.format.is_video()) {
        add(&format!(
            "-map 0:{} -vf {} -fps_mode vfr -crf {}",
            video.stream,
            filters(video, preset.size_for(video.shown())),
            preset.crf
        ));
        add("-pix_fmt yuv420p -color_range tv");
        add("-colorspace bt709 -color_primaries bt709 -color_trc bt709");
        // A key frame at least every four seconds.
        add("-force_key_frames expr:gte(t,n_forced*4)");
        add(if preset.format == AvFormat::Webm {
            "-c:v libvpx-vp9 -b:v 0 -cpu-used 4 -row-mt 1"
        } else {
            "-c:v libx264 -preset fast -profile:v high"
        });
    }
    if let Some(mix) = mix {
        let codec = match preset.format {
            AvFormat::Mp4 | AvFormat::M4a => "aac",
            AvFormat::Webm => "libopus",
            AvFormat::Mp3 => "libmp3lame",
        };
        // Sound in the family of CD rates stays in it, except in Opus, which has no 44.1 kHz.
        let rate = if mix.rate.is_multiple_of(11_025) && preset.format != AvFormat::Webm {
            44_100
        } else {
            48_000
        };
        let kbps = match preset.format {
            // Opus takes no more than this.
            AvFormat::Webm => preset.audio_kbps.min(256 * mix.channels),
            _ => preset.audio_kbps,
        };
        add(&format!("-filter_complex {} -map {}", mix.graph, mix::OUTPUT));
        add(&format!("-c:a {codec} -b:a {kbps}k -ac {} -ar {rate}", mix.channels));
    }
    add(match preset.format {
        // `faststart` puts the index first, so that a player can begin before it has the whole file.
        AvFormat::Mp4 | AvFormat::M4a => "-f mp4 -movflags +faststart",
        AvFormat::Webm => "-f webm",
        AvFormat::Mp3 => "-f mp3",
    });
    command
}

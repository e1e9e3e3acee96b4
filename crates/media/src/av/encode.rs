//! The ffmpeg command for one preset.

use std::path::Path;
use std::process::Command;

use vitrine_domain::av::{AvFormat, Preset};
use vitrine_iiif::Dimensions;

use super::probe::{Probe, Video};

/// PQ and HLG video is Rec. 2020, whether or not it is tagged so.
const TONE_MAPPING: &str = "setparams=colorspace=bt2020nc:color_primaries=bt2020,zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap=mobius:desat=0,zscale=t=bt709:m=bt709:r=tv,format=yuv420p,";

/// The filters that give progressive Rec. 709 frames of `size` with square pixels. ffmpeg has
/// turned them upright by then.
pub fn filters(video: &Video, size: Dimensions) -> String {
    let fields = if video.interlaced { "all" } else { "interlaced" };
    let tones = if video.high_dynamic_range { TONE_MAPPING } else { "" };
    let matrix = if video.untagged_709 { "bt709" } else { "auto" };
    format!(
        "bwdif=mode=send_frame:deint={fields},{tones}scale={}:{}:in_color_matrix={matrix}:out_color_matrix=bt709:out_range=tv,setsar=1",
        size.width, size.height
    )
}

/// All but the output's name. No metadata is copied, since a phone's says where it was.
pub fn command(path: &Path, source: &Probe, preset: &Preset) -> Command {
    let mut command = super::reading("ffmpeg", path, &[]);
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
        add(
            "-pix_fmt yuv420p -color_range tv -colorspace bt709 -color_primaries bt709 -color_trc bt709 -force_key_frames expr:gte(t,n_forced*4)",
        );
        add(if preset.format == AvFormat::Webm {
            "-c:v libvpx-vp9 -b:v 0 -cpu-used 4 -row-mt 1"
        } else {
            "-c:v libx264 -preset fast -profile:v high"
        });
    }
    if let Some(audio) = &source.audio {
        let codec = match preset.format {
            AvFormat::Mp4 | AvFormat::M4a => "aac",
            AvFormat::Webm => "libopus",
            AvFormat::Mp3 => "libmp3lame",
        };
        let rate = if audio.rate.is_multiple_of(11_025) && preset.format != AvFormat::Webm {
            44_100
        } else {
            48_000
        };
        add(&format!(
            "-map 0:{} -c:a {codec} -b:a {}k -ac {} -ar {rate}",
            audio.stream,
            // Opus takes no more than this.
            if preset.format == AvFormat::Webm {
                preset.audio_kbps.min(256 * audio.channels.clamp(1, 2) as u32)
            } else {
                preset.audio_kbps
            },
            audio.channels.min(2)
        ));
    }
    add(match preset.format {
        AvFormat::Mp4 | AvFormat::M4a => "-f mp4 -movflags +faststart",
        AvFormat::Webm => "-f webm",
        AvFormat::Mp3 => "-f mp3",
    });
    command
}

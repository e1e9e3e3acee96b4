//! Colour spaces, bit depths, alpha and orientation.

use super::{
    HEIGHT, WIDTH, check_each_format, check_image, chequers, fading, make_tiff, muted, pattern,
    python_command, python_path, vivid,
};
use crate::prelude::*;

#[test]
fn profiles_and_other_colour_spaces_become_srgb() {
    let make = |arguments: &str| format!("{} {arguments}", python_command("make_colour.py"));
    let pyramid = "tile,pyramid,compression=jpeg,Q=89,tile-width=512,tile-height=512";
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("adobe", &make("adobe out.jpg"), 0.5),
            (
                "adobe-pyramid",
                &format!("{}; vips copy a.png 'out.tif[{pyramid}]'", make("adobe a.png")),
                1.0,
            ),
            ("prophoto", &make("prophoto out.tif"), 0.5),
            (
                "prophoto-16",
                &(make("prophoto a.tif") + "; vips colourspace a.tif out.png rgb16"),
                0.5,
            ),
            ("srgb", "vips copy in.png 'out.jpg[Q=95,profile=srgb]'", 0.0),
            ("damaged", &make("damaged-profile out.jpg"), 0.0),
            ("mismatched", &make("profile-of-another-space out.tif"), 0.0),
            ("lab", &make("lab out.tif"), 1.0),
            (
                "lab-16",
                "vips icc_import in.png a.v --input-profile srgb; \
                 vips colourspace a.v 'out.tif[strip]' labs",
                0.5,
            ),
        ],
    );
    check_each_format(
        &pattern().grey(),
        &pattern().grey(),
        &[("linear", &make("linear-grey out.png"), 0.5)],
    );
}

#[test]
fn colour_that_is_declared_without_a_profile_becomes_srgb() {
    let make = |arguments: &str| format!("{} {arguments}", python_command("make_colour.py"));
    let avif = "ffmpeg -v error -i a.png -vf scale=out_range=pc -pix_fmt yuv444p -color_range pc \
        -colorspace smpte170m -color_primaries smpte432 -color_trc iec61966-2-1 \
        -cpu-used 8 -crf 4 -still-picture 1 out.avif";
    check_each_format(
        &vivid(),
        &vivid(),
        &[
            ("png-gamma", &make("gamma out.png"), 1.0),
            ("png-primaries", &make("adobe-primaries out.png"), 1.5),
            ("png-code-points", &make("p3-code-points out.png"), 1.0),
            ("heic", &make("p3-nclx out.heic"), 1.5),
            ("avif", &format!("{}; {avif}", make("p3-untagged a.png")), 1.5),
            ("camera", &make("adobe-in-exif out.jpg"), 1.5),
            ("bmp", &make("prophoto-bmp out.bmp"), 1.0),
        ],
    );
    let grey = pattern().grey();
    check_each_format(&grey, &grey, &[("png-grey-gamma", &make("grey-gamma out.png"), 0.5)]);
}

#[test]
fn cmyk_becomes_srgb_with_or_without_a_profile() {
    let source = muted();
    let convert =
        |target: &str| format!("vips icc_transform in.png '{target}' cmyk --input-profile srgb");
    check_each_format(
        &source,
        &source,
        &[
            ("jpeg", &convert("out.jpg[Q=97]"), 4.0),
            ("tiff", &convert("out.tif"), 4.0),
            ("bare", &convert("out.jpg[Q=97,strip]"), 4.0),
        ],
    );
}

#[test]
fn a_picture_of_a_few_pixels_keeps_each_of_their_colours() {
    let stack = Stack::start();
    let colour = |x: u32, y: u32| if x == y { [255, 0, 180, 255] } else { [255, 255, 0, 255] };
    let source = Picture::from_fn(4, 4, colour);
    stack.ingest("tiny", source.png(), json!({}));
    stack.public.get("/iiif-img/2/1/tiny/full/max/0/default.png").picture().shows(&source);
}

#[test]
fn a_dark_grey_is_the_same_in_every_crop_and_size() {
    let stack = Stack::start();
    for policy in ["default", "use-original"] {
        stack.ingest(
            policy,
            Picture::plain(900, 900, [30; 3]).saved_as(".tif"),
            image_channels(policy),
        );
        for request in [
            "0,0,512,512/512,",
            "512,512,388,388/388,",
            "full/!100,100",
            "full/33,",
            "5,5,700,9/max",
            "5,5,9,9/^90,",
        ] {
            let path = format!("/iiif-img/2/1/{policy}/{request}/0/default.jpg");
            let picture = stack.public.get(&path).picture();
            assert_eq!(picture.at(3, 3), [30, 30, 30, 255], "{request}");
        }
    }
}

#[test]
fn every_depth_is_scaled_to_the_full_range() {
    let pillow = |code: &str| {
        format!("{} -c \"from PIL import Image; Image.open('in.png').{code}\"", python_path())
    };
    check_each_format(
        &pattern(),
        &pattern(),
        &[
            ("tiff-16", "vips colourspace in.png out.tif rgb16", 0.0),
            ("tiff-16-big-endian", &make_tiff("big-endian-16"), 0.0),
            ("png-16", "vips colourspace in.png out.png rgb16", 0.0),
            ("jp2-16", "vips colourspace in.png 'out.jp2[lossless]' rgb16", 0.0),
            ("float-1", &make_tiff("float-0-1"), 0.0),
            ("float-255", "vips cast in.png out.tif float", 0.0),
            ("palette-tiff", &pillow("quantize(256).save('out.tif')"), 7.0),
            ("palette-png", &pillow("quantize(256).save('out.png')"), 7.0),
        ],
    );
    let grey = pattern().grey();
    check_each_format(
        &grey,
        &grey,
        &[
            ("grey-16", "vips colourspace in.png out.tif grey16", 0.0),
            ("grey-float", &make_tiff("grey-float"), 0.0),
            ("min-is-white", &make_tiff("min-is-white"), 0.0),
        ],
    );
}

#[test]
fn few_bits_reach_black_and_white_and_reduce_to_grey() {
    let bars = chequers();
    let one_bit = "vips extract_band in.png a.png 0; vips copy a.png";
    let jp2 = |bits: u32| {
        let samples = format!(
            "(numpy.asarray(Image.open('in.png'))[..., 0] // 255 * numpy.uint16({})).astype('{}')",
            (1 << bits) - 1,
            if bits > 8 { ">u2" } else { "u1" }
        );
        let code = format!("import numpy; from PIL import Image; {samples}.tofile('a.raw')");
        let compress = format!("opj_compress -i a.raw -F {WIDTH},{HEIGHT},1,{bits},u -o out.jp2");
        format!("{} -c \"{code}\"; {compress}", python_path())
    };
    check_each_format(
        &bars,
        &bars,
        &[
            ("g4", &format!("{one_bit} 'out.tif[bitdepth=1,compression=ccittfax4]'"), 1.0),
            (
                "g4-min-is-white",
                &format!("{one_bit} 'out.tif[bitdepth=1,compression=ccittfax4,miniswhite]'"),
                1.0,
            ),
            ("png-1", &format!("{one_bit} 'out.png[bitdepth=1]'"), 1.0),
            ("jp2-1", &jp2(1), 3.0),
            ("jp2-4", &jp2(4), 3.0),
            ("jp2-12", &jp2(12), 3.0),
        ],
    );

    let stack = Stack::start();
    // Black and white alternate at every pixel, so any reduction must be an even grey.
    let hatching =
        Picture::from_fn(
            1200,
            1200,
            |x, y| if (x + y) % 2 == 0 { [255; 4] } else { [0, 0, 0, 255] },
        );
    for policy in ["default", "use-original"] {
        stack.ingest(
            policy,
            hatching.through(&format!("{one_bit} 'out.tif[bitdepth=1,compression=ccittfax4]'")),
            image_channels(policy),
        );
        for request in ["full/100,", "0,0,1024,1024/512,", "7,7,900,900/301,"] {
            let path = format!("/iiif-img/2/1/{policy}/{request}/0/default.jpg");
            let reduced = stack.public.get(&path).picture();
            reduced.shows(&Picture::plain(100, 100, [128; 3]));
        }
    }
}

#[test]
fn alpha_is_white_in_jpeg_and_kept_in_png_and_webp() {
    let base = pattern();
    let source = fading();
    check_each_format(
        &source,
        &source,
        &[
            ("png", "cp in.png out.png", 0.5),
            ("png-16", "vips colourspace in.png out.png rgb16", 0.5),
            ("tiff", "vips copy in.png out.tif", 0.5),
            ("tiff-premultiplied", &make_tiff("premultiplied"), 0.5),
            ("webp", "vips copy in.png 'out.webp[lossless]'", 0.5),
            ("jp2", "vips copy in.png 'out.jp2[lossless]'", 0.5),
        ],
    );

    let stack = Stack::start();
    let grey = source.grey();
    check_image(
        &stack,
        "grey",
        &grey.through("vips extract_band in.png out.png 2 --n 2"),
        &grey,
        0.5,
    );
    stack.public.get("/iiif-img/2/1/grey.default/full/350,/0/default.webp").picture().shows(&grey);
    check_image(&stack, "infrared", &base.through(&make_tiff("infrared")), &base, 0.0);
}

#[test]
fn all_eight_orientations_come_out_upright_and_without_metadata() {
    let stack = Stack::start();
    let stored = pattern();
    let quarter = stored.turned();
    let half = quarter.turned();
    // What a viewer should see for each Exif orientation, from 1 to 8.
    let upright = [
        stored.clone(),
        stored.mirrored(),
        half.clone(),
        half.mirrored(),
        quarter.mirrored(),
        quarter,
        half.turned().mirrored(),
        half.turned(),
    ];
    for (orientation, expected) in (1..).zip(&upright) {
        // The tags are the orientation, the camera's make, and the name of a place among the GPS tags.
        let code = format!(
            "from PIL import Image; exif = Image.Exif(); exif[274] = {orientation}; \
             exif[271] = 'SecretCam'; exif.get_ifd(34853)[28] = b'SecretPlace'; \
             Image.open('in.png').save('out.jpg', quality=95, exif=exif)"
        );
        let jpeg = stored.through(&format!("{} -c \"{code}\"", python_path()));
        assert!(String::from_utf8_lossy(&jpeg).contains("SecretPlace"));
        check_image(&stack, &format!("jpeg-{orientation}"), &jpeg, expected, 0.5);
        let tiff = stored.through(&format!(
            "vips copy in.png 'out.tif[tile]'; tiffset -s 274 {orientation} out.tif"
        ));
        check_image(&stack, &format!("tiff-{orientation}"), &tiff, expected, 0.0);
    }

    let rendered = ["jpg", "png", "gif", "tif", "webp", "jp2"].map(|format| {
        stack
            .public
            .get(&format!("/iiif-img/2/1/jpeg-6.use-original/full/99,/0/default.{format}"))
            .is(200)
            .body
    });
    // The customer's own file is kept untouched, with its metadata.
    let derived = stack
        .blobs()
        .into_iter()
        .filter(|(path, _)| !path.ends_with("original"))
        .map(|(path, _)| std::fs::read(path).unwrap());
    for bytes in derived.chain(rendered) {
        let text = String::from_utf8_lossy(&bytes);
        assert!(!text.contains("Secret") && !text.contains("Exif\0\0"));
    }
}

//! A thumbs policy that is accepted gives distinct sizes under the ceiling.
#![no_main]

use vitrine_domain::av::Preset;
use vitrine_domain::channel::Channel;
use vitrine_domain::policy;
use vitrine_domain::thumbnails::ThumbnailSizes;
use vitrine_iiif::Dimensions;

libfuzzer_sys::fuzz_target!(|input: (u32, u32, &str)| {
    let (width, height, data) = input;
    // These only have to return without a panic.
    let _ = policy::parse_url(data);
    let _ = policy::check_name(data);
    let _ = policy::check_data(Channel::Av, data, &Preset::standard());
    if policy::check_data(Channel::Thumbs, data, &[]).is_ok() {
        let entries = policy::entries(data).expect("it has been checked");
        let source = Dimensions::new(width.max(1), height.max(1));
        let sizes: Vec<_> = ThumbnailSizes::plan(&entries, source, 5000).all().collect();
        for (index, size) in sizes.iter().enumerate() {
            assert!(size.area() > 0 && size.longer_edge() <= 5000);
            assert!(!sizes[..index].contains(size));
        }
    }
});

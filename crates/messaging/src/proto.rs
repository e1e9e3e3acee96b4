//! The messages of `proto/`, as `build.rs` generates them.

include!(concat!(env!("OUT_DIR"), "/vitrine.jobs.v1.rs"));

//! The messages of `proto/`, as Rust types.
//!
//! The generated file is committed, because building its generator would add most of a minute to
//! every first build. The test below keeps it true to its source.

include!("proto/vitrine.jobs.v1.rs");

#[cfg(test)]
mod tests {
    #[test]
    fn the_committed_types_are_those_of_the_proto_file() {
        let folder = tempfile::tempdir().unwrap();
        let descriptors = protox::compile(["jobs.proto"], ["../../proto"]).unwrap();
        prost_build::Config::new().out_dir(folder.path()).compile_fds(descriptors).unwrap();

        let generated = std::fs::read_to_string(folder.path().join("vitrine.jobs.v1.rs")).unwrap();
        let committed = include_str!("proto/vitrine.jobs.v1.rs");
        assert!(generated == committed, "put this in src/proto/vitrine.jobs.v1.rs:\n{generated}");
    }
}

//! Generates the Rust types of the messages in `proto/`. `protox` parses them, so no `protoc` is needed.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=../../proto");
    let descriptors = protox::compile(["jobs.proto"], ["../../proto"])?;
    Ok(prost_build::compile_fds(descriptors)?)
}

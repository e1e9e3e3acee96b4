//! The `vitrine-engine` binary, which runs an engine alone.

use std::process::ExitCode;

fn main() -> ExitCode {
    // A decoder process is this same program, started again by the service.
    vitrine_engine::act_as_child().unwrap_or_else(|| {
        vitrine_runtime::service_main(
            "vitrine-engine",
            env!("CARGO_PKG_DESCRIPTION"),
            async |platform| Ok(vec![vitrine_engine::start_alone(platform)?]),
        )
    })
}

//! The `vitrine-orchestrator` binary, which runs the orchestrator alone.

use std::process::ExitCode;

fn main() -> ExitCode {
    // A decoder process is this same program, started again by the service.
    vitrine_decoder::act_as_child().unwrap_or_else(|| {
        vitrine_runtime::service_main(
            "vitrine-orchestrator",
            env!("CARGO_PKG_DESCRIPTION"),
            async |platform| Ok(vec![vitrine_orchestrator::start(platform)?]),
        )
    })
}

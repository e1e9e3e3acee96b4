//! The presentation service as a process of its own.

use std::process::ExitCode;

fn main() -> ExitCode {
    vitrine_runtime::service_main(
        "vitrine-presentation",
        env!("CARGO_PKG_DESCRIPTION"),
        async |platform| Ok(vec![vitrine_presentation::start(platform)?]),
    )
}

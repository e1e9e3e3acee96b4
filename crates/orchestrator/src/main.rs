use std::process::ExitCode;

fn main() -> ExitCode {
    vitrine_decoder::act_as_child().unwrap_or_else(|| {
        vitrine_runtime::service_main(
            "vitrine-orchestrator",
            env!("CARGO_PKG_DESCRIPTION"),
            async |platform| Ok(vec![vitrine_orchestrator::start(platform)?]),
        )
    })
}

use std::process::ExitCode;

fn main() -> ExitCode {
    vitrine_engine::act_as_child().unwrap_or_else(|| {
        vitrine_runtime::service_main(
            "vitrine-engine",
            env!("CARGO_PKG_DESCRIPTION"),
            async |platform| Ok(vec![vitrine_engine::start_alone(platform)?]),
        )
    })
}

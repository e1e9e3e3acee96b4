use std::process::ExitCode;

fn main() -> ExitCode {
    vitrine::main()
}

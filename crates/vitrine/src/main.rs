//! The `vitrine` binary. All that it does is in this crate's library.

use std::process::ExitCode;

fn main() -> ExitCode {
    vitrine::main()
}

//! The files of `deploy/` on a real Kubernetes control plane and a real Prometheus, which these
//! tests start on loopback. `make test-production` installs both.

mod alerts;
mod control_plane;
mod manifests;
mod prometheus;

use std::process::Command;

/// A program of one of the conda environments, with none of our variables, so that it can find no
/// cluster or proxy of ours.
fn conda_program(environment: &str, name: &str) -> Command {
    let environments = vitrine_harness::project().join("target/tools/conda");
    let path = environments.join(environment).join("bin").join(name);
    assert!(path.is_file(), "{} is missing; run `make test-production`", path.display());
    let mut command = Command::new(path);
    command.env_clear();
    command
}

//! A test's own user of the S3 server, which has the sample policy or a part of it.

use std::process::Command;

use vitrine_harness::{Builder, python, run};

const SECRET: &str = "the-first-secret";

pub struct S3User {
    name: &'static str,
}

impl S3User {
    pub fn create(name: &'static str) -> Self {
        let user = Self { name };
        user.restore();
        user
    }

    /// Has a deployment sign its requests as this user.
    pub fn signs_for(&self, builder: Builder) -> Builder {
        builder.variable("AWS_ACCESS_KEY_ID", self.name).variable("AWS_SECRET_ACCESS_KEY", SECRET)
    }

    /// Gives it the secret that its deployment knows, and the whole policy.
    pub fn restore(&self) {
        run(self.change().args(["--secret", SECRET]));
    }

    pub fn replace_secret(&self) {
        run(self.change().args(["--secret", "the-second-secret"]));
    }

    /// Gives it the whole policy but for one permission on the store.
    pub fn allow_all_but(&self, permission: &str) {
        run(self.change().args(["--secret", SECRET, "--without", permission]));
    }

    pub fn remove(&self) {
        run(self.change().arg("--remove"));
    }

    fn change(&self) -> Command {
        let mut command = python("s3_user.py");
        command.arg(self.name);
        command
    }
}

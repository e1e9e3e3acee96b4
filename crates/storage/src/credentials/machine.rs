//! Gives reqsign this machine's variables, files, programs and network, for it to find credentials.

use std::time::Duration;

use bytes::Bytes;
use reqsign_core::{CommandExecute, CommandOutput, Env, FileRead, HttpSend, OsEnv};

#[derive(Clone, Copy, Debug)]
pub struct Machine {
    /// How long a program or a server may take to answer.
    pub timeout: Duration,
}

/// An empty variable is unset, as in the settings.
impl Env for Machine {
    fn var(&self, name: &str) -> Option<String> {
        OsEnv.var(name).filter(|value| !value.is_empty())
    }

    fn vars(&self) -> std::collections::HashMap<String, String> {
        let names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
        names.filter_map(|name| self.var(&name).map(|value| (name, value))).collect()
    }

    fn home_dir(&self) -> Option<std::path::PathBuf> {
        OsEnv.home_dir()
    }
}

impl FileRead for Machine {
    async fn file_read(&self, path: &str) -> reqsign_core::Result<Vec<u8>> {
        Ok(tokio::fs::read(path).await?)
    }
}

impl CommandExecute for Machine {
    async fn command_execute(
        &self,
        program: &str,
        arguments: &[&str],
    ) -> reqsign_core::Result<CommandOutput> {
        let run = tokio::process::Command::new(program)
            .args(arguments)
            .stdin(std::process::Stdio::null())
            .kill_on_drop(true)
            .output();
        let std::process::Output { status, stdout, stderr } =
            tokio::time::timeout(self.timeout, run).await.map_err(std::io::Error::from)??;
        // A program that a signal killed has no code, and reqsign wants a number.
        Ok(CommandOutput { status: status.code().unwrap_or(-1), stdout, stderr })
    }
}

impl HttpSend for Machine {
    async fn http_send(
        &self,
        request: http::Request<Bytes>,
    ) -> reqsign_core::Result<http::Response<Bytes>> {
        let exchange = async {
            let mut client = reqwest::Client::builder()
                .timeout(self.timeout)
                .redirect(reqwest::redirect::Policy::none());
            // Plain HTTP goes to an agent on this node, which no proxy could reach.
            if request.uri().scheme_str() == Some("http") {
                client = client.no_proxy();
            }
            let client = client.build()?;
            let response = client.execute(request.try_into()?).await?;
            let status = response.status();
            let body = response.bytes().await?;
            anyhow::Ok(http::Response::builder().status(status).body(body)?)
        };
        Ok(exchange.await?)
    }
}

//! AWS credentials, and their renewal.
//!
//! rusoto's own providers lack IMDSv2 and EKS Pod Identity, and its cache keeps a failure for ever.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use reqsign_aws_core::{
    AssumeRoleWithWebIdentityCredentialProvider, Credential, ECSCredentialProvider,
    EnvCredentialProvider, IMDSv2CredentialProvider, ProcessCredentialProvider,
    ProfileCredentialProvider,
};
use reqsign_core::time::Timestamp;
use reqsign_core::{
    CommandExecute, CommandOutput, Context, Env, FileRead, HttpSend, OsEnv, ProvideCredential,
    SigningCredential,
};
use rusoto_core::credential::{AwsCredentials, CredentialsError, ProvideAwsCredentials};

/// Credentials are renewed in the background this long before they expire,
const RENEWAL: Duration = Duration::from_secs(300);
/// and are no longer used this long before.
const MARGIN: Duration = Duration::from_secs(20);
/// The least time between two questions to their issuer.
const PAUSE: Duration = Duration::from_secs(1);
/// How soon a profile is read again, since an agent may replace its keys.
const REREAD: Duration = Duration::from_secs(5);

type Answer = Result<Credential, String>;

pub struct Credentials(Arc<Shared>);

struct Shared {
    context: Context,
    held: Mutex<Option<Credential>>,
    /// The issuer's last answer. Whoever has the lock may ask for another.
    asked: Arc<tokio::sync::Mutex<Option<(Instant, Answer)>>>,
}

impl Credentials {
    /// The issuer has `timeout` to answer.
    pub fn new(timeout: Duration) -> Self {
        let machine = Machine { timeout };
        Self(Arc::new(Shared {
            context: Context::new()
                .with_env(machine)
                .with_file_read(machine)
                .with_command_execute(machine)
                .with_http_send(machine),
            held: Mutex::default(),
            asked: Arc::default(),
        }))
    }
}

#[async_trait::async_trait]
impl ProvideAwsCredentials for Credentials {
    async fn credentials(&self) -> Result<AwsCredentials, CredentialsError> {
        let lasts = |held: &Credential, period| held.is_valid_at(Timestamp::now() + period);
        let held = self.0.held.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let Credential { access_key_id, secret_access_key, session_token, .. } = match held {
            Some(held) if lasts(&held, MARGIN) => {
                if !lasts(&held, RENEWAL)
                    && let Ok(mut asked) = self.0.asked.clone().try_lock_owned()
                {
                    let shared = self.0.clone();
                    tokio::spawn(async move { shared.renew(&mut asked).await });
                }
                held
            }
            _ => self
                .0
                .renew(&mut *self.0.asked.lock().await)
                .await
                .map_err(CredentialsError::new)?,
        };
        Ok(AwsCredentials::new(access_key_id, secret_access_key, session_token, None))
    }
}

impl Shared {
    async fn renew(&self, asked: &mut Option<(Instant, Answer)>) -> Answer {
        if let Some((_, answer)) = asked.as_ref().filter(|(at, _)| at.elapsed() < PAUSE) {
            return answer.clone();
        }
        let answer = match ask(&self.context).await {
            Ok(Some(credential)) => Ok(credential),
            Ok(None) => {
                Err("no AWS credentials: the source that the AWS_ variables name has none".into())
            }
            Err(error) => Err(format!("no AWS credentials: {:#}", anyhow::Error::new(error))),
        };
        match &answer {
            Ok(new) => {
                *self.held.lock().unwrap_or_else(PoisonError::into_inner) = Some(new.clone())
            }
            Err(reason) => tracing::warn!("{reason}"),
        }
        asked.insert((Instant::now(), answer)).1.clone()
    }
}

/// Only the source that the environment names is asked, so that a pod whose own identity fails
/// never acts as its node.
async fn ask(context: &Context) -> reqsign_core::Result<Option<Credential>> {
    let has = |name| context.env_var(name).is_some();
    if has("AWS_ACCESS_KEY_ID") {
        EnvCredentialProvider::new().provide_credential(context).await
    } else if has("AWS_WEB_IDENTITY_TOKEN_FILE") {
        let session = context.env_var("AWS_ROLE_SESSION_NAME").unwrap_or_else(|| "vitrine".into());
        let mut provider =
            AssumeRoleWithWebIdentityCredentialProvider::new().with_role_session_name(session);
        if let Some(region) =
            context.env_var("AWS_REGION").or(context.env_var("AWS_DEFAULT_REGION"))
        {
            provider = provider.with_region(region).with_regional_sts_endpoint();
        }
        provider.provide_credential(context).await
    } else if has("AWS_CONTAINER_CREDENTIALS_FULL_URI")
        || has("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
    {
        ECSCredentialProvider::new().provide_credential(context).await
    } else if let Some(keys) = ProfileCredentialProvider::new().provide_credential(context).await? {
        Ok(Some(Credential { expires_in: Some(Timestamp::now() + RENEWAL + REREAD), ..keys }))
    } else {
        let names_profile =
            ["AWS_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"].into_iter().any(has);
        match ProcessCredentialProvider::new().provide_credential(context).await? {
            None if !names_profile => {
                IMDSv2CredentialProvider::new().provide_credential(context).await
            }
            found => Ok(found),
        }
    }
}

/// What the providers may use.
#[derive(Clone, Copy, Debug)]
struct Machine {
    timeout: Duration,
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
            let answer = client.build()?.execute(request.try_into()?).await?;
            let head = http::Response::builder().status(answer.status());
            anyhow::Ok(head.body(answer.bytes().await?)?)
        };
        Ok(exchange.await?)
    }
}

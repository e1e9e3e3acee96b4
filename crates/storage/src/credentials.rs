//! Gets AWS credentials from the *source* that the environment names, such as a profile or a pod's
//! identity, and renews them before they expire. The reqsign library speaks to each kind of source.
//!
//! rusoto's own providers lack IMDSv2 and EKS Pod Identity, and its cache keeps a failure for ever.

mod machine;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use reqsign_aws_core::{
    AssumeRoleWithWebIdentityCredentialProvider, Credential, ECSCredentialProvider,
    EnvCredentialProvider, IMDSv2CredentialProvider, ProcessCredentialProvider,
    ProfileCredentialProvider,
};
use reqsign_core::time::Timestamp;
use reqsign_core::{Context, ProvideCredential, SigningCredential};
use rusoto_core::credential::{AwsCredentials, CredentialsError, ProvideAwsCredentials};

use self::machine::Machine;

/// Credentials are renewed in the background from this long before they expire.
const RENEW_BEFORE_EXPIRY: Duration = Duration::from_secs(300);
/// Credentials are not used in this last part of their life.
const EXPIRY_MARGIN: Duration = Duration::from_secs(20);
/// The least time between two requests to the source.
const MIN_FETCH_INTERVAL: Duration = Duration::from_secs(1);
/// How soon a profile is read again, since an agent may replace its keys.
const PROFILE_REREAD_INTERVAL: Duration = Duration::from_secs(5);

/// Gives each request the current credentials, and waits for the source only when there are none.
pub struct CredentialsCache(Arc<CacheState>);

struct CacheState {
    context: Context,
    /// The last credentials that the source gave. A failure to renew them leaves them here.
    current: Mutex<Option<Credential>>,
    /// Only the holder of this lock may ask the source, so one request serves all who wait.
    last_fetch: Arc<tokio::sync::Mutex<Option<Fetch>>>,
}

/// One request to the source, and how it ended.
struct Fetch {
    finished: Instant,
    outcome: Result<Credential, String>,
}

fn is_valid_for(credential: &Credential, period: Duration) -> bool {
    credential.is_valid_at(Timestamp::now() + period)
}

impl CredentialsCache {
    /// The source has `timeout` to answer.
    pub fn new(timeout: Duration) -> Self {
        let machine = Machine { timeout };
        let context = Context::new()
            .with_env(machine)
            .with_file_read(machine)
            .with_command_execute(machine)
            .with_http_send(machine);
        let state = CacheState { context, current: Mutex::default(), last_fetch: Arc::default() };
        Self(Arc::new(state))
    }

    fn renew_in_background(&self) {
        // If the lock is taken, a renewal is already under way.
        let Ok(mut last_fetch) = self.0.last_fetch.clone().try_lock_owned() else { return };
        let state = self.0.clone();
        tokio::spawn(async move { state.renew(&mut last_fetch).await });
    }
}

#[async_trait::async_trait]
impl ProvideAwsCredentials for CredentialsCache {
    async fn credentials(&self) -> Result<AwsCredentials, CredentialsError> {
        let current = self.0.current().clone();
        let credential = match current {
            Some(current) if is_valid_for(&current, EXPIRY_MARGIN) => {
                if !is_valid_for(&current, RENEW_BEFORE_EXPIRY) {
                    self.renew_in_background();
                }
                current
            }
            _ => {
                let mut last_fetch = self.0.last_fetch.lock().await;
                self.0.renew(&mut last_fetch).await.map_err(CredentialsError::new)?
            }
        };
        let Credential { access_key_id, secret_access_key, session_token, .. } = credential;
        Ok(AwsCredentials::new(access_key_id, secret_access_key, session_token, None))
    }
}

impl CacheState {
    fn current(&self) -> MutexGuard<'_, Option<Credential>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn renew(&self, last_fetch: &mut Option<Fetch>) -> Result<Credential, String> {
        // Those who queued for the lock share the outcome of the fetch that they waited for.
        if let Some(fetch) = last_fetch
            && fetch.finished.elapsed() < MIN_FETCH_INTERVAL
        {
            return fetch.outcome.clone();
        }
        let outcome = match fetch_from_source(&self.context).await {
            Ok(Some(credential)) => Ok(credential),
            Ok(None) => {
                Err("no AWS credentials: the source that the AWS_ variables name has none".into())
            }
            Err(error) => Err(format!("no AWS credentials: {:#}", anyhow::Error::new(error))),
        };
        match &outcome {
            Ok(credential) => *self.current() = Some(credential.clone()),
            Err(reason) => tracing::warn!("{reason}"),
        }
        *last_fetch = Some(Fetch { finished: Instant::now(), outcome: outcome.clone() });
        outcome
    }
}

/// Only the source that the environment names is asked, so that a pod whose own identity fails
/// never acts as its node.
async fn fetch_from_source(context: &Context) -> reqsign_core::Result<Option<Credential>> {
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
        // A profile's keys have no expiry. This one makes their renewal due after the interval.
        let expiry = Timestamp::now() + RENEW_BEFORE_EXPIRY + PROFILE_REREAD_INTERVAL;
        Ok(Some(Credential { expires_in: Some(expiry), ..keys }))
    } else {
        let names_profile =
            ["AWS_PROFILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"].into_iter().any(has);
        match ProcessCredentialProvider::new().provide_credential(context).await? {
            // The machine's own identity is used only when nothing else has been named.
            None if !names_profile => {
                IMDSv2CredentialProvider::new().provide_credential(context).await
            }
            found => Ok(found),
        }
    }
}

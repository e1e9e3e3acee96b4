//! OpenID Connect's authorization code flow. The identity provider is the customer's choice, so it
//! is reached under the same network rule as origins.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use base64::Engine;
use openidconnect::core::{CoreAuthenticationFlow, CoreClient, CoreProviderMetadata};
use openidconnect::{
    AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, DiscoveryError,
    EndpointMaybeSet, EndpointNotSet, EndpointSet, IssuerUrl, Nonce, PkceCodeChallenge,
    PkceCodeVerifier, RedirectUrl, Scope, TokenResponse,
};
use serde::{Deserialize, Serialize};
use vitrine_catalog::{secrets, sessions};
use vitrine_domain::access_rules::{Oidc, issuer_url};
use vitrine_domain::manifest::AuthRoute;
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, urls};
use vitrine_runtime::settings::Megabytes;
use vitrine_runtime::web::{self, Miss, Web};

use super::{cookie, parameter};
use crate::dispatch::Call;
use crate::error::{Error, Result};
use crate::records::Tenant;
use crate::response::{self, value};
use crate::site::Site;

const STATE_TIME: Duration = Duration::from_secs(900);
const TIMEOUT: Duration = Duration::from_secs(15);
/// Ties a `state` to the browser that it was made for.
const BROWSER_COOKIE: &str = "vitrine-login";

type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

#[derive(Serialize, Deserialize)]
struct Attempt {
    customer: CustomerId,
    service: String,
    origin: String,
    browser: [u8; 32],
    nonce: String,
    verifier: String,
}

fn refused(what: &str, error: &dyn std::error::Error) -> Error {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    Error::Login(format!("{what}: {cause}"))
}

async fn send(
    web: &Web,
    request: openidconnect::HttpRequest,
) -> Result<openidconnect::HttpResponse, Miss> {
    let (parts, body) = request.into_parts();
    let url = parts
        .uri
        .to_string()
        .parse()
        .map_err(|error: url::ParseError| Miss::Final(error.to_string()))?;
    let response = web
        .send(parts.method, &url, |request| {
            request.headers(parts.headers).body(body).timeout(TIMEOUT)
        })
        .await?;
    let (status, headers) = (response.status(), response.headers().clone());
    let mut answer =
        openidconnect::HttpResponse::new(web::small_body(response, Megabytes(1)).await?);
    (*answer.status_mut(), *answer.headers_mut()) = (status, headers);
    Ok(answer)
}

async fn client(call: &Call<'_>, tenant: &Tenant, name: &str, provider: &Oidc) -> Result<Client> {
    let http = |request| send(&call.app.web, request);
    let discover = async |issuer: String| {
        CoreProviderMetadata::discover_async(
            IssuerUrl::new(issuer).map_err(DiscoveryError::UrlParse)?,
            &http,
        )
        .await
    };
    let issuer = issuer_url(&provider.domain);
    // An issuer is compared exactly, and providers differ on its trailing slash.
    let metadata = match discover(issuer.clone()).await {
        Err(DiscoveryError::Validation(_)) => {
            discover(issuer.strip_suffix('/').map_or_else(|| format!("{issuer}/"), Into::into))
                .await
        }
        found => found,
    };
    let metadata =
        metadata.map_err(|error| refused("the identity provider cannot be discovered", &error))?;
    let methods = metadata.token_endpoint_auth_methods_supported();
    let by_form = methods.is_some_and(|methods| {
        !methods.contains(&openidconnect::core::CoreClientAuthMethod::ClientSecretBasic)
    });

    let secret = provider
        .sealed_secret
        .as_ref()
        .map(|sealed| call.app.platform.vault.open(tenant.id, sealed))
        .transpose()
        .map_err(Error::internal)?;
    let secret = secret.map(|plain| ClientSecret::new(String::from_utf8_lossy(&plain).into()));
    let callback = Site::of(call)?.links(call).auth(
        AuthRoute::Callback,
        tenant.id,
        &urls::encode(name).to_string(),
    );
    let client = CoreClient::from_provider_metadata(
        metadata,
        ClientId::new(provider.client_id.clone()),
        secret,
    );
    Ok(client
        .set_auth_type(if by_form { AuthType::RequestBody } else { AuthType::BasicAuth })
        .set_redirect_uri(RedirectUrl::new(callback).map_err(Error::internal)?))
}

fn digest(browser: &str) -> [u8; 32] {
    secrets::keyed_hash(b"browser", browser.as_bytes())
}

pub async fn redirect(
    call: &Call<'_>,
    tenant: &Tenant,
    name: &str,
    provider: &Oidc,
    origin: String,
) -> Result<HttpResponse> {
    let client = client(call, tenant, name, provider).await?;
    let browser = cookie::named(call, BROWSER_COOKIE)
        .find(|known| secrets::from_text::<32>(known).is_some())
        .map_or_else(secrets::mint, Into::into);
    let ((challenge, verifier), nonce) = (PkceCodeChallenge::new_random_sha256(), secrets::mint());
    let attempt = Attempt {
        customer: tenant.id,
        service: name.into(),
        origin,
        browser: digest(&browser),
        nonce: nonce.clone(),
        verifier: verifier.into_secret(),
    };
    let state =
        sessions::leave_step(&mut *call.app.platform.database.get().await?, &attempt, STATE_TIME)
            .await?;
    let scopes = provider.scopes.iter().filter(|scope| *scope != "openid").cloned().map(Scope::new);
    let request = client.authorize_url(
        CoreAuthenticationFlow::AuthorizationCode,
        || CsrfToken::new(state),
        || Nonce::new(nonce),
    );
    let mut response = response::redirect(
        StatusCode::FOUND,
        request.add_scopes(scopes).set_pkce_challenge(challenge).url().0.into(),
    );
    let secure = if Site::of(call)?.is_secure() { "; Secure" } else { "" };
    response.headers_mut().insert(
        header::SET_COOKIE,
        value(format!(
            "{BROWSER_COOKIE}={browser}; Max-Age={}; Path=/; HttpOnly; SameSite=Lax{secure}",
            STATE_TIME.as_secs()
        )),
    );
    Ok(response)
}

/// The origin that began the login, and the roles that it earned.
pub async fn complete(
    call: &Call<'_>,
    tenant: &Tenant,
    name: &str,
    provider: &Oidc,
) -> Result<(String, Vec<Role>)> {
    let state = parameter(call, "state").unwrap_or_default();
    let attempt =
        sessions::take_step::<Attempt>(&mut *call.app.platform.database.get().await?, &state)
            .await?;
    let attempt = attempt
        .filter(|attempt| (attempt.customer, attempt.service.as_str()) == (tenant.id, name))
        .filter(|attempt| {
            cookie::named(call, BROWSER_COOKIE).any(|browser| digest(browser) == attempt.browser)
        })
        .ok_or_else(|| {
            Error::Login(
                "this login was already used, came too late, or began in another browser".into(),
            )
        })?;
    let code = parameter(call, "code").ok_or_else(|| {
        Error::Login(format!(
            "the identity provider answered {}",
            parameter(call, "error").unwrap_or_default()
        ))
    })?;

    let client = client(call, tenant, name, provider).await?;
    let exchange = client
        .exchange_code(AuthorizationCode::new(code))
        .map_err(|error| refused("the identity provider is not usable", &error))?;
    let tokens = exchange
        .set_pkce_verifier(PkceCodeVerifier::new(attempt.verifier))
        .request_async(&|request| send(&call.app.web, request))
        .await;
    let tokens =
        tokens.map_err(|error| refused("the identity provider did not take the code", &error))?;
    let id_token = tokens
        .id_token()
        .ok_or_else(|| Error::Login("the identity provider sent no ID token".into()))?;
    id_token
        .claims(&client.id_token_verifier(), &Nonce::new(attempt.nonce))
        .map_err(|error| refused("the ID token is not valid", &error))?;

    // The token is verified, and its claim may have any name.
    let compact = id_token.to_string();
    let payload = base64::engine::general_purpose::URL_SAFE_NO_PAD
        .decode(compact.split('.').nth(1).unwrap_or_default())
        .map_err(Error::internal)?;
    let roles = provider
        .roles(&serde_json::from_slice(&payload).map_err(Error::internal)?)
        .map_err(|invalid| Error::Login(invalid.0))?;
    Ok((attempt.origin, roles))
}

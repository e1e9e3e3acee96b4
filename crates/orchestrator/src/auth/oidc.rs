//! Logs a visitor in with OpenID Connect's authorization code flow.
//!
//! [`redirect`] sends the browser to the identity provider, and [`complete`] checks what it comes
//! back with. The provider is the customer's choice, so it is reached under the same network rule
//! as origins.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreIdToken, CoreProviderMetadata,
};
use openidconnect::{
    AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, DiscoveryError,
    EndpointMaybeSet, EndpointNotSet, EndpointSet, IssuerUrl, Nonce, PkceCodeChallenge,
    PkceCodeVerifier, RedirectUrl, Scope, TokenResponse,
};
use serde::{Deserialize, Serialize};
use url::Url;
use vitrine_catalog::{secrets, sessions};
use vitrine_domain::access_rules::{Oidc, issuer_url};
use vitrine_domain::manifest::AuthRoute;
use vitrine_domain::role::Role;
use vitrine_domain::{CustomerId, urls};
use vitrine_outbound::{FetchError, OutboundClient};

use super::parameters;
use crate::access_cache::CustomerAccess;
use crate::error::{Error, Result};
use crate::request::DeliveryRequest;
use crate::{cookie, headers, response};

/// The largest answer that is read from an identity provider.
const MAX_ANSWER_MB: u32 = 1;

/// How long a visitor has to log in with the identity provider.
const LOGIN_TIMEOUT: Duration = Duration::from_secs(900);
/// How long each of our own requests to the provider may take.
const PROVIDER_TIMEOUT: Duration = Duration::from_secs(15);
/// Ties a login to the browser that began it, so that nobody can have another's browser finish it.
const BROWSER_COOKIE: &str = "vitrine-login";

/// A client whose endpoints came from discovery.
type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

/// What is stored in the database while the browser is away. The flow's `state` is its key.
#[derive(Serialize, Deserialize)]
struct LoginAttempt {
    customer: CustomerId,
    service: String,
    /// The viewer's site.
    origin: String,
    /// The digest of the browser's [`BROWSER_COOKIE`].
    browser: [u8; 32],
    nonce: String,
    /// The PKCE code verifier.
    verifier: String,
}

/// Begins a login for a viewer at `origin`, by sending the browser to the identity provider.
pub async fn redirect(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
    provider: &Oidc,
    origin: String,
) -> Result<HttpResponse> {
    let client = client(request, customer, service_name, provider).await?;
    // A cookie that the browser has is kept, so that a login under way in another window still works.
    let existing_secret = cookie::values(request.http.headers(), BROWSER_COOKIE)
        .find(|value| secrets::from_text::<32>(value).is_some());
    let browser_secret = existing_secret.map_or_else(secrets::mint, Into::into);
    let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
    let nonce = secrets::mint();
    let attempt = LoginAttempt {
        customer: customer.id,
        service: service_name.into(),
        origin,
        browser: browser_digest(&browser_secret),
        nonce: nonce.clone(),
        verifier: verifier.into_secret(),
    };
    let mut conn = request.app.platform.database.get().await?;
    let state = sessions::leave_step(&mut conn, &attempt, LOGIN_TIMEOUT).await?;
    drop(conn);

    // The library adds `openid` itself.
    let scopes = provider.scopes.iter().filter(|scope| *scope != "openid").cloned().map(Scope::new);
    let flow = CoreAuthenticationFlow::AuthorizationCode;
    let (provider_url, _state, _nonce) = client
        .authorize_url(flow, || CsrfToken::new(state), || Nonce::new(nonce))
        .add_scopes(scopes)
        .set_pkce_challenge(challenge)
        .url();
    let secure = if request.public_host()?.is_https() { "; Secure" } else { "" };
    let max_age = LOGIN_TIMEOUT.as_secs();
    // Under `Lax`, the browser sends it when the provider redirects back.
    let attributes = format!("Max-Age={max_age}; Path=/; HttpOnly; SameSite=Lax{secure}");
    let cookie = format!("{BROWSER_COOKIE}={browser_secret}; {attributes}");
    let mut response = response::redirect(StatusCode::FOUND, provider_url.into());
    response.headers_mut().insert(header::SET_COOKIE, headers::value(cookie));
    Ok(response)
}

/// Finishes a login. Returns the origin of the viewer that began it, and the roles that it earned.
pub async fn complete(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
    provider: &Oidc,
) -> Result<(String, Vec<Role>)> {
    let attempt = take_attempt(request, customer, service_name).await?;
    let Some(code) = parameters::query(request, "code") else {
        let error = parameters::query(request, "error").unwrap_or_default();
        return Err(Error::LoginFailed(format!("the identity provider answered {error}")));
    };

    let client = client(request, customer, service_name, provider).await?;
    let http_client = |to_provider| send(&request.app.outbound, to_provider);
    let exchange = client
        .exchange_code(AuthorizationCode::new(code))
        .map_err(|error| login_failed("the identity provider is not usable", &error))?
        .set_pkce_verifier(PkceCodeVerifier::new(attempt.verifier));
    let tokens = exchange
        .request_async(&http_client)
        .await
        .map_err(|error| login_failed("the identity provider did not take the code", &error))?;
    let Some(id_token) = tokens.id_token() else {
        return Err(Error::LoginFailed("the identity provider sent no ID token".into()));
    };
    // This checks the signature, the issuer, the audience, the expiry and the nonce.
    id_token
        .claims(&client.id_token_verifier(), &Nonce::new(attempt.nonce))
        .map_err(|error| login_failed("the ID token is not valid", &error))?;

    let claims = all_claims(id_token)?;
    let roles = provider.roles(&claims).map_err(|invalid| Error::LoginFailed(invalid.0))?;
    Ok((attempt.origin, roles))
}

/// The attempt that the `state` parameter names, if it began at this service and in this browser.
async fn take_attempt(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
) -> Result<LoginAttempt> {
    let state = parameters::query(request, "state").unwrap_or_default();
    let mut conn = request.app.platform.database.get().await?;
    // Taking it deletes it, so a `state` works only once.
    let attempt = sessions::take_step::<LoginAttempt>(&mut conn, &state).await?;
    let mut browser_secrets = cookie::values(request.http.headers(), BROWSER_COOKIE);
    if let Some(attempt) = attempt
        && attempt.customer == customer.id
        && attempt.service == service_name
        && browser_secrets.any(|secret| browser_digest(secret) == attempt.browser)
    {
        return Ok(attempt);
    }
    let reason = "this login was already used, came too late, or began in another browser";
    Err(Error::LoginFailed(reason.into()))
}

fn browser_digest(secret: &str) -> [u8; 32] {
    secrets::keyed_hash(b"browser", secret.as_bytes())
}

/// The claims of a token that has been verified. The library gives only the standard ones, and the
/// customer's claim may have any name.
fn all_claims(id_token: &CoreIdToken) -> Result<serde_json::Value> {
    // A JWT is `header.payload.signature`.
    let jwt = id_token.to_string();
    let encoded = jwt.split('.').nth(1).unwrap_or_default();
    let payload = URL_SAFE_NO_PAD.decode(encoded).map_err(Error::internal)?;
    serde_json::from_slice(&payload).map_err(Error::internal)
}

async fn client(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    service_name: &str,
    provider: &Oidc,
) -> Result<Client> {
    let metadata = discover(&request.app.outbound, provider).await?;
    // A provider that lists no methods takes HTTP Basic, which is the standard's default.
    let auth_type = match metadata.token_endpoint_auth_methods_supported() {
        Some(methods) if !methods.contains(&CoreClientAuthMethod::ClientSecretBasic) => {
            AuthType::RequestBody
        }
        _ => AuthType::BasicAuth,
    };
    let client_secret = match &provider.sealed_secret {
        Some(sealed) => {
            let vault = &request.app.platform.vault;
            let plain = vault.open(customer.id, sealed).map_err(Error::internal)?;
            Some(ClientSecret::new(String::from_utf8_lossy(&plain).into()))
        }
        None => None,
    };
    let encoded_name = urls::encode(service_name).to_string();
    let callback_url =
        request.public_host()?.links().auth(AuthRoute::Callback, customer.id, &encoded_name);
    let callback_url = RedirectUrl::new(callback_url).map_err(Error::internal)?;
    let client_id = ClientId::new(provider.client_id.clone());
    let client = CoreClient::from_provider_metadata(metadata, client_id, client_secret);
    Ok(client.set_auth_type(auth_type).set_redirect_uri(callback_url))
}

/// Fetches the provider's endpoints and keys.
async fn discover(outbound: &OutboundClient, provider: &Oidc) -> Result<CoreProviderMetadata> {
    let http_client = |to_provider| send(outbound, to_provider);
    let discover_at = async |issuer: String| {
        let issuer = IssuerUrl::new(issuer).map_err(DiscoveryError::UrlParse)?;
        CoreProviderMetadata::discover_async(issuer, &http_client).await
    };
    let issuer = issuer_url(&provider.domain);
    let discovered = match discover_at(issuer.clone()).await {
        // An issuer is compared exactly, and providers differ on its trailing slash.
        Err(DiscoveryError::Validation(_)) => {
            let other_spelling = match issuer.strip_suffix('/') {
                Some(without_slash) => without_slash.to_owned(),
                None => format!("{issuer}/"),
            };
            discover_at(other_spelling).await
        }
        other => other,
    };
    discovered.map_err(|error| login_failed("the identity provider cannot be discovered", &error))
}

/// Sends one of the library's requests through our own client.
async fn send(
    outbound: &OutboundClient,
    request: openidconnect::HttpRequest,
) -> Result<openidconnect::HttpResponse, FetchError> {
    let (parts, body) = request.into_parts();
    let url =
        Url::parse(&parts.uri.to_string()).map_err(|error| FetchError::Final(error.to_string()))?;
    let response = outbound
        .send(parts.method, &url, |builder| {
            builder.headers(parts.headers).body(body).timeout(PROVIDER_TIMEOUT)
        })
        .await?;
    let status = response.status();
    let headers = response.headers().clone();
    let body = vitrine_outbound::read_small_body(response, MAX_ANSWER_MB).await?;
    let mut converted = openidconnect::HttpResponse::new(body);
    *converted.status_mut() = status;
    *converted.headers_mut() = headers;
    Ok(converted)
}

fn login_failed(what: &str, error: &dyn std::error::Error) -> Error {
    // The library's own words, such as "Request failed", say less than the innermost cause.
    let mut cause = error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    Error::LoginFailed(format!("{what}: {cause}"))
}

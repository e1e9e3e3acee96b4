//! Who is calling: the holder of a key, or of a bearer token.

use actix_web::HttpRequest;
use actix_web::http::header;
use anyhow::Context;
use base64::Engine;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::Deserialize;
use vitrine_catalog::keys::{self, KeyPair};
use vitrine_catalog::{Conn, customers};
use vitrine_domain::CustomerId;
use vitrine_runtime::settings::Jwt;

use crate::App;
use crate::error::{ApiError, ApiResult};

pub struct Tokens {
    key: DecodingKey,
    validation: Validation,
}

impl Tokens {
    pub fn new(settings: &Jwt) -> anyhow::Result<Option<Self>> {
        let Some(text) = &settings.signing_key else { return Ok(None) };
        let key = match text.expose().strip_prefix("base64:") {
            Some(encoded) => base64::engine::general_purpose::STANDARD
                .decode(encoded)
                .ok()
                .context("VITRINE_JWT__SIGNING_KEY is not base64")?,
            None => text.expose().into(),
        };
        let mut validation = Validation::new(Algorithm::HS256);
        validation.algorithms.extend([Algorithm::HS384, Algorithm::HS512]);
        validation.set_issuer(&settings.issuers);
        validation.set_required_spec_claims(&["exp", "iss", "sub"]);
        (validation.validate_aud, validation.validate_nbf, validation.leeway) = (false, true, 0);
        Ok(Some(Self {
            key: DecodingKey::from_secret(&key).context("VITRINE_JWT__SIGNING_KEY")?,
            validation,
        }))
    }

    fn customer(&self, token: &str) -> Option<CustomerId> {
        #[derive(Clone, Deserialize)]
        struct Claims {
            sub: String,
        }
        let claims: Claims = jsonwebtoken::decode(token, &self.key, &self.validation).ok()?.claims;
        claims.sub.strip_prefix("urn:dlcs:user:")?.parse().ok()
    }
}

/// A bearer token with which the portal acts, for the next minutes, for someone who has signed in.
pub fn portal_token(app: &App, customer: CustomerId) -> ApiResult<String> {
    let subject = format!("portal.{customer}");
    let signature = app
        .platform
        .vault
        .sign(&subject, vitrine_catalog::now() + std::time::Duration::from_secs(300))?;
    Ok(format!("{subject}.{signature}"))
}

fn of_portal(app: &App, token: &str) -> Option<CustomerId> {
    let (subject, signature) = token.rsplit_once('.')?;
    subject
        .strip_prefix("portal.")?
        .parse()
        .ok()
        .filter(|_| app.platform.vault.verifies(subject, signature))
}

async fn identify(
    app: &App,
    conn: &mut Conn,
    credentials: &str,
) -> vitrine_catalog::Result<Option<CustomerId>> {
    if let Some(pair) = KeyPair::from_basic(credentials) {
        return keys::authenticate(conn, &pair).await;
    }
    let token =
        credentials.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    let Some(customer) = token.and_then(|(_, token)| {
        of_portal(app, token).or_else(|| app.tokens.as_ref()?.customer(token.trim()))
    }) else {
        return Ok(None);
    };
    match customers::get(conn, customer).await {
        Err(vitrine_catalog::Error::NotFound(_)) => Ok(None),
        found => found.map(|_| Some(customer)),
    }
}

/// Whose credentials the request has.
pub async fn caller(app: &App, request: &HttpRequest) -> ApiResult<CustomerId> {
    let credentials =
        request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let credentials = credentials.ok_or(ApiError::Unauthorised(
        "this needs Authorization: Basic, with a key and its secret",
    ))?;
    let found = identify(app, &mut *app.platform.database.get().await?, credentials).await?;
    found.ok_or(ApiError::Unauthorised("the credentials are not valid"))
}

/// The caller must be the customer in the path or the administrator.
pub async fn authorise(
    app: &App,
    caller: CustomerId,
    customer: Option<&str>,
) -> ApiResult<CustomerId> {
    let is_admin = caller == CustomerId::ADMIN;
    let Some(text) = customer else {
        return if is_admin {
            Ok(caller)
        } else {
            Err(ApiError::Unauthorised("only an administrator may do this"))
        };
    };
    match text.parse::<CustomerId>() {
        Ok(wanted) if wanted == caller => {}
        Ok(wanted) if is_admin => {
            drop(customers::get(&mut *app.platform.database.get().await?, wanted).await?)
        }
        Err(invalid) if !text.bytes().all(|b| b.is_ascii_digit()) => return Err(invalid.into()),
        _ if is_admin => return Err(ApiError::NotFound("customer")),
        _ => return Err(ApiError::Unauthorised("the credentials are another customer's")),
    }
    Ok(caller)
}

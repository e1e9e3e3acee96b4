//! Whether a request holds a role: by its session, by its network, or by a signed grant.

use actix_web::http::Method;
use actix_web::http::header::{self, HeaderValue};
use vitrine_catalog::sessions::Aspect;
use vitrine_domain::CustomerId;
use vitrine_domain::access::Refusal;
use vitrine_domain::role::{self, Role};

use super::cookie;
use crate::dispatch::Call;
use crate::error::Result;
use crate::records::Record;
use crate::site::Site;

/// What a route takes as a sign of a session.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proof {
    Cookie,
    Token,
    Either,
}

impl<'a> Call<'a> {
    fn bearer(&self) -> Option<&'a str> {
        self.header(header::AUTHORIZATION)?
            .split_once(' ')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim())
    }

    /// Extends the session that was used, if that is due, and gives its `Set-Cookie` values.
    pub async fn extend_session(&self) -> Result<Vec<HeaderValue>> {
        let records = &self.app.records;
        match &self.session {
            Some((session, secret)) if records.extend(session).await => {
                cookie::headers(self, &*records.tenant(session.customer).await?, Some(secret))
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Whether the request has one of `roles`.
    pub async fn holds(
        &mut self,
        customer: CustomerId,
        roles: &[String],
        needed: &[Role],
        proof: Proof,
    ) -> Result<bool> {
        let records = &self.app.records;
        let cookies =
            if proof == Proof::Token { Vec::new() } else { cookie::secrets(self, customer) };
        let token = self.bearer().filter(|_| proof != Proof::Cookie);
        for aspect in cookies.into_iter().map(Aspect::Cookie).chain(token.map(Aspect::Token)) {
            if let Some(session) = records.session(customer, aspect).await?
                && role::holds(&session.roles, needed)
            {
                if let Aspect::Cookie(secret) = aspect {
                    self.session = Some((session, secret));
                }
                return Ok(true);
            }
        }
        let tenant = records.tenant(customer).await?;
        if !tenant.has_networks {
            return Ok(false);
        }
        let services =
            tenant.rules.services_of(customer, roles).into_iter().map(|(_, service)| service);
        let host = Site::of(self)?.host;
        let inside = self
            .client_address()
            .is_some_and(|address| tenant.rules.admits(services, host, address));
        if inside {
            records.confirm(&tenant)?;
        }
        Ok(inside)
    }

    /// Whether the request may have all of a restricted asset.
    pub async fn holds_asset(&mut self, record: &Record, proof: Proof) -> Result<bool> {
        if self.has_grant(record).await? {
            return Ok(true);
        }
        let roles = record.asset.guard().unwrap_or_default();
        self.holds(record.asset.id.customer, roles, &record.roles, proof).await
    }

    /// A grant that is in the path must be good, whether or not the request needs it.
    pub async fn has_grant(&self, record: &Record) -> Result<bool> {
        let Some(token) = self.grant else { return Ok(false) };
        if !self.app.platform.vault.verifies(&record.asset.grant_subject(), token) {
            return Err(crate::error::Error::Status(
                actix_web::http::StatusCode::UNAUTHORIZED,
                "the grant has expired, or is for another asset".into(),
            ));
        }
        self.app.records.check_database().await.map(|()| true)
    }

    /// HEAD carries no content, so it may use the access token too.
    fn file_proof(&self) -> Proof {
        if self.request.method() == Method::HEAD { Proof::Either } else { Proof::Cookie }
    }

    /// Refuses a request without one of `roles`.
    pub async fn require(&mut self, customer: CustomerId, roles: &[String]) -> Result<()> {
        let needed: Vec<_> = roles.iter().map(|uri| Role::parse(uri)).collect();
        if self.holds(customer, roles, &needed, self.file_proof()).await? {
            Ok(())
        } else {
            Err(Refusal::RoleNeeded.into())
        }
    }

    /// Lets a request through to a file that `guard` protects, and says whether anyone would be.
    /// A grant stands for the asset's own roles, and so opens no adjunct that has others.
    pub async fn admit(&mut self, record: &Record, guard: Option<&[String]>) -> Result<bool> {
        let granted = self.has_grant(record).await?;
        match guard {
            Some(roles) if !granted || guard != record.asset.guard() => {
                self.require(record.asset.id.customer, roles).await.map(|()| false)
            }
            _ => Ok(guard.is_none() && !granted),
        }
    }
}

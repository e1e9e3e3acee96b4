//! The service descriptions of Authorization Flow 2.0 and Authentication 1.0.
//!
//! A viewer asks a *probe service* whether it may have a resource. If not, it sends its user to one
//! of the probe's *access services*, which grants roles.

use serde_json::Value;
use vitrine_iiif::object;
use vitrine_iiif::presentation::{plain_text, text};

use super::{AuthRoute, Links};
use crate::access_rules::{AccessRules, AccessService, LoginMethod, Profile};
use crate::{AssetId, CustomerId, urls};

const NO_LOGIN: &str = "Access is by arrangement with the holder of this material";

/// The part of an asset that a probe is about. Page 1 stands for the asset itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProbeTarget<'a> {
    Page(u32),
    Adjunct(&'a str),
}

/// The access services that grant any of some roles.
pub struct AuthServices<'a> {
    links: Links<'a>,
    rules: &'a AccessRules,
    customer: CustomerId,
    services: Vec<(&'a str, &'a AccessService)>,
}

impl<'a> AuthServices<'a> {
    pub fn new(
        links: Links<'a>,
        rules: &'a AccessRules,
        customer: CustomerId,
        roles: &[String],
    ) -> Self {
        Self { links, rules, customer, services: rules.services_of(customer, roles) }
    }

    fn url(&self, route: AuthRoute, name: &str) -> String {
        self.links.auth(route, self.customer, &urls::encode(name).to_string())
    }

    fn token_service(&self, of: Option<&AccessService>) -> Value {
        object! {
            "id": self.url(AuthRoute::Token, ""),
            "type": "AuthAccessTokenService2",
            "errorHeading": of.and_then(|service| service.text("accessTokenErrorHeading")),
            "errorNote": of.and_then(|service| service.text("accessTokenErrorNote")),
        }
    }

    /// Each access service in full, under its name.
    pub(super) fn described(&self) -> Vec<(&'a str, Value)> {
        if self.services.is_empty() {
            // The standard requires an access service, even when none of ours grants the roles.
            let no_login = object! {
                "type": "AuthAccessService2",
                "profile": "external",
                "label": text("en", NO_LOGIN),
                "service": vec![self.token_service(None)],
            };
            return vec![("", no_login)];
        }
        self.services.iter().map(|&(name, service)| (name, self.describe(name, service))).collect()
    }

    fn describe(&self, name: &str, service: &AccessService) -> Value {
        // An external service has no page to open, and no session to leave.
        let is_interactive = service.profile != Profile::External;
        let mut nested = vec![self.token_service(Some(service))];
        if is_interactive {
            nested.push(object! {
                "id": self.url(AuthRoute::Logout, name),
                "type": "AuthLogoutService2",
                "label": service.text("logoutLabel").unwrap_or_else(|| text("en", "Log out")),
            });
        }
        object! {
            "id": is_interactive.then(|| self.url(AuthRoute::Access, name)),
            "type": "AuthAccessService2",
            "profile": service.profile.name(),
            "label": service.text("label"),
            "heading": service.text("heading"),
            "note": service.text("note"),
            "confirmLabel": service.text("confirmLabel"),
            "service": nested,
        }
    }

    /// A probe service with these access services, or references to them.
    pub(super) fn probe_with(
        &self,
        asset: &AssetId,
        target: ProbeTarget<'_>,
        services: Vec<Value>,
    ) -> Value {
        let suffix = match target {
            ProbeTarget::Page(1) => String::new(),
            ProbeTarget::Page(number) => format!("/pages/{number}"),
            ProbeTarget::Adjunct(id) => format!("/{}", urls::encode(id)),
        };
        let subject = urls::asset_path(asset) + &suffix;
        object! {
            "id": self.links.auth(AuthRoute::Probe, self.customer, &subject),
            "type": "AuthProbeService2",
            // The standard gives a probe no `profile`, but Mirador 4.0 hangs on a service without one.
            "profile": "probe",
            "service": services,
        }
    }

    /// The probe service of an image description.
    pub fn probe(&self, asset: &AssetId, target: ProbeTarget<'_>) -> Value {
        let services = self.described().into_iter().map(|(_, service)| service).collect();
        self.probe_with(asset, target, services)
    }

    /// The heading and the note with which a probe explains a refusal.
    pub fn refusal(&self) -> (Value, Value) {
        let first = |name| self.services.iter().find_map(|(_, service)| service.text(name));
        (
            first("heading").unwrap_or_else(|| text("en", "Restricted")),
            first("note").unwrap_or_else(|| text("en", "This needs a role that you do not have.")),
        )
    }

    /// The cookie services of Authentication 1.0, for a public `host`.
    pub fn version_1(&self, host: &str) -> Vec<Value> {
        if self.services.is_empty() {
            return vec![self.cookie_service("external", None, host)];
        }
        let describe = |&(name, service)| self.cookie_service(name, Some(service), host);
        self.services.iter().map(describe).collect()
    }

    fn cookie_service(&self, name: &str, service: Option<&AccessService>, host: &str) -> Value {
        let url = |rest: &str| format!("{}/auth/v1/{}/{rest}", self.links.origin, self.customer);
        let profile = |name: &str| format!("http://iiif.io/api/auth/1/{name}");
        // Version 1 has plain strings where version 2 has language maps.
        let words = |name| service?.texts.get(name).and_then(plain_text);
        let pattern = service.map_or("external", |service| self.interaction_pattern(service, host));

        let token = object! {
            "@id": url("token"),
            "@type": "AuthTokenService1",
            "profile": profile("token"),
        };
        let mut nested = vec![token];
        if pattern != "external" {
            nested.push(object! {
                "@id": url("logout"),
                "@type": "AuthLogoutService1",
                "profile": profile("logout"),
                "label": words("logoutLabel").unwrap_or("Log out".into()),
            });
        }
        object! {
            "@context": profile("context.json"),
            "@id": url(&format!("login/{}", urls::encode(name))),
            "@type": "AuthCookieService1",
            "profile": profile(pattern),
            "label": words("label").unwrap_or(NO_LOGIN.into()),
            "header": words("heading"),
            "description": words("note"),
            "confirmLabel": words("confirmLabel"),
            "failureHeader": words("accessTokenErrorHeading"),
            "failureDescription": words("accessTokenErrorNote"),
            "service": nested,
        }
    }

    /// Version 1's name for the service's profile. It has two for what version 2 calls `active`.
    fn interaction_pattern(&self, service: &AccessService, host: &str) -> &'static str {
        let method = self.rules.configuration(service, host).map(|configured| &configured.method);
        match (service.profile, method) {
            (Profile::Active, Some(LoginMethod::Clickthrough)) => "clickthrough",
            (Profile::Active, _) => "login",
            (other, _) => other.name(),
        }
    }
}

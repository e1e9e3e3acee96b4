//! The service descriptions of Authorization Flow 2.0 and Authentication 1.0.

use serde_json::Value;
use vitrine_iiif::object;
use vitrine_iiif::presentation::{plain_text, text};

use super::{AuthRoute, Links, Painter};
use crate::access_rules::{AccessRules, AccessService, Method, Profile};
use crate::{AssetId, CustomerId, urls};

const NO_LOGIN: &str = "Access is by arrangement with the holder of this material";

/// The part of an asset that a probe is about. Page 1 stands for the asset itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probed<'a> {
    Page(u32),
    Adjunct(&'a str),
}

/// The ways to gain one of some roles.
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

    /// Each access service in full, under its name. An external one has nothing to open or leave.
    fn described(&self) -> Vec<(&'a str, Value)> {
        let describe = |&(name, service): &(&'a str, &AccessService)| {
            let interactive = service.profile != Profile::External;
            let logout = object! {
                "id": self.url(AuthRoute::Logout, name),
                "type": "AuthLogoutService2",
                "label": service.text("logoutLabel").unwrap_or_else(|| text("en", "Log out")),
            };
            let description = object! {
                "id": interactive.then(|| self.url(AuthRoute::Access, name)),
                "type": "AuthAccessService2",
                "profile": service.profile.name(),
                "label": service.text("label"),
                "heading": service.text("heading"),
                "note": service.text("note"),
                "confirmLabel": service.text("confirmLabel"),
                "service": [self.token_service(Some(service))].into_iter().chain(interactive.then_some(logout)).collect::<Vec<_>>(),
            };
            (name, description)
        };
        if self.services.is_empty() {
            return vec![(
                "",
                object! { "type": "AuthAccessService2", "profile": "external", "label": text("en", NO_LOGIN), "service": vec![self.token_service(None)] },
            )];
        }
        self.services.iter().map(describe).collect()
    }

    /// The standard gives a probe no `profile`, but Mirador 4.0 hangs on a service without one.
    fn probe_with(&self, asset: &AssetId, part: Probed<'_>, services: Vec<Value>) -> Value {
        let subject = urls::asset_path(asset)
            + &match part {
                Probed::Page(1) => String::new(),
                Probed::Page(number) => format!("/pages/{number}"),
                Probed::Adjunct(id) => format!("/{}", urls::encode(id)),
            };
        object! { "id": self.links.auth(AuthRoute::Probe, self.customer, &subject), "type": "AuthProbeService2", "profile": "probe", "service": services }
    }

    /// The probe service of an image description.
    pub fn probe(&self, asset: &AssetId, part: Probed<'_>) -> Value {
        self.probe_with(
            asset,
            part,
            self.described().into_iter().map(|(_, service)| service).collect(),
        )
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
        let url = |rest: &str| format!("{}/auth/v1/{}/{rest}", self.links.origin, self.customer);
        let profile = |name: &str| format!("http://iiif.io/api/auth/1/{name}");
        let describe = |name: &str, service: Option<&AccessService>| {
            let words = |name| service?.texts.get(name).and_then(plain_text);
            let method = service
                .and_then(|service| self.rules.configuration(service, host))
                .map(|configuration| &configuration.method);
            let pattern =
                match (service.map_or(Profile::External, |service| service.profile), method) {
                    (Profile::Active, Some(Method::Clickthrough)) => "clickthrough",
                    (Profile::Active, _) => "login",
                    (other, _) => other.name(),
                };
            let token = object! { "@id": url("token"), "@type": "AuthTokenService1", "profile": profile("token") };
            let logout = object! { "@id": url("logout"), "@type": "AuthLogoutService1", "profile": profile("logout"), "label": words("logoutLabel").unwrap_or("Log out".into()) };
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
                "service": [token].into_iter().chain((pattern != "external").then_some(logout)).collect::<Vec<_>>(),
            }
        };
        if self.services.is_empty() {
            return vec![describe("external", None)];
        }
        self.services.iter().map(|(name, service)| describe(name, Some(service))).collect()
    }
}

impl Painter<'_> {
    /// The probe of a restricted resource, which refers to the manifest's own access services. One
    /// without an id cannot be referred to, and is written out.
    pub(super) fn probe(
        &mut self,
        asset: &AssetId,
        part: Probed<'_>,
        guard: Option<&[String]>,
    ) -> Option<Value> {
        let services = AuthServices::new(self.links, self.rules, asset.customer, guard?);
        let refer = |(name, full): (&str, Value)| {
            let reference = full.get("id").map_or_else(
                || full.clone(),
                |id| object! { "id": id.clone(), "type": "AuthAccessService2" },
            );
            self.access_services.insert(name.into(), full);
            reference
        };
        Some(services.probe_with(
            asset,
            part,
            services.described().into_iter().map(refer).collect(),
        ))
    }
}

//! The session cookie.

use actix_web::http::header::{self, HeaderValue};
use vitrine_domain::CustomerId;

use crate::dispatch::Call;
use crate::error::Result;
use crate::records::Tenant;
use crate::response::value;
use crate::site::Site;

/// A browser sends one for the host and one for each domain.
const MAX_COPIES: usize = 4;

pub fn named<'a>(call: &Call<'a>, name: &str) -> impl Iterator<Item = &'a str> {
    let lists = call
        .request
        .headers()
        .get_all(header::COOKIE)
        .filter_map(|list| str::from_utf8(list.as_bytes()).ok());
    lists
        .flat_map(|list| list.split(';'))
        .filter_map(move |pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
        .take(MAX_COPIES)
}

fn name(customer: CustomerId) -> String {
    format!("dlcs-auth2-{customer}")
}

/// The distinct secrets in the request's session cookies.
pub fn secrets<'a>(call: &Call<'a>, customer: CustomerId) -> Vec<&'a str> {
    let name = name(customer);
    let mut found: Vec<_> = named(call, &name)
        .map(|value| value.strip_prefix("id=").or(value.strip_prefix("id%3D")).unwrap_or(value))
        .collect();
    found.dedup();
    found
}

pub fn covers(domain: &str, host: &str) -> bool {
    let (domain, host) =
        (domain.trim_start_matches('.').to_ascii_lowercase(), host.to_ascii_lowercase());
    host.strip_suffix(&domain).is_some_and(|start| start.is_empty() || start.ends_with('.'))
}

/// The `Set-Cookie` values that give a browser `secret`, or take its cookie away.
pub fn headers(call: &Call<'_>, tenant: &Tenant, secret: Option<&str>) -> Result<Vec<HeaderValue>> {
    let site = Site::of(call)?;
    let seconds =
        secret.map_or(0, |_| call.app.platform.settings.auth.session_seconds.0.as_secs().max(1));
    let crossing = if site.is_secure() { "Secure; SameSite=None" } else { "SameSite=Lax" };
    let cookie = format!(
        "{}=id={}; Max-Age={seconds}; Path=/; HttpOnly; {crossing}",
        name(tenant.id),
        secret.unwrap_or_default()
    );
    let hostname = site.host.rsplit_once(':').map_or(site.host, |(hostname, _)| hostname);
    let domains = tenant
        .settings
        .cookie_domains
        .iter()
        .filter(|domain| covers(domain, hostname))
        .map(|domain| format!("{cookie}; Domain={domain}"));
    Ok(domains.chain([cookie.clone()]).map(value).collect())
}

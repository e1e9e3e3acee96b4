//! Reads cookies, and writes the session cookie.
//!
//! The session cookie has DLCS's name and form: `dlcs-auth2-{customer}=id={secret}`. A browser has
//! one for each customer that it has logged in with.

use actix_web::http::header::{self, HeaderMap, HeaderValue};
use vitrine_domain::CustomerId;

use crate::access_cache::CustomerAccess;
use crate::error::Result;
use crate::headers;
use crate::request::DeliveryRequest;

/// A browser may send one cookie for the host and one for each domain, all with the same name.
/// Each can cost a query, so only this many are read.
const MAX_COPIES: usize = 4;

/// The values of the request's cookies that are called `name`.
pub fn values<'a>(request: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    // `to_str` would refuse the whole header if some other cookie in it were not ASCII.
    let lists =
        request.get_all(header::COOKIE).filter_map(|list| str::from_utf8(list.as_bytes()).ok());
    lists
        .flat_map(|list| list.split(';'))
        .filter_map(move |pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
        .take(MAX_COPIES)
}

fn session_cookie_name(customer: CustomerId) -> String {
    format!("dlcs-auth2-{customer}")
}

/// The secrets in the request's session cookies for this customer.
pub fn session_secrets(request: &HeaderMap, customer: CustomerId) -> Vec<&str> {
    let name = session_cookie_name(customer);
    let mut secrets: Vec<_> = values(request, &name)
        .map(|value| value.strip_prefix("id=").or(value.strip_prefix("id%3D")).unwrap_or(value))
        .collect();
    // The copies for the host and for its domains usually have the same secret.
    secrets.dedup();
    secrets
}

/// The `Set-Cookie` values that give a browser `secret`. With `None`, they take its cookie away.
pub fn set_session(
    request: &DeliveryRequest<'_>,
    customer: &CustomerAccess,
    secret: Option<&str>,
) -> Result<Vec<HeaderValue>> {
    let public_host = request.public_host()?;
    let lifetime = request.app.platform.settings.auth.session_seconds.0;
    let cookie = SessionCookie {
        customer: customer.id,
        secret: secret.unwrap_or_default(),
        // A `Max-Age` of 0 deletes a cookie.
        max_age_seconds: if secret.is_some() { lifetime.as_secs().max(1) } else { 0 },
        is_https: public_host.is_https(),
    };
    Ok(cookie.header_values(public_host.host, &customer.settings.cookie_domains))
}

struct SessionCookie<'a> {
    customer: CustomerId,
    secret: &'a str,
    max_age_seconds: u64,
    is_https: bool,
}

impl SessionCookie<'_> {
    /// One value for each of the `domains` that covers `host`, and then one for the host itself.
    fn header_values(&self, host: &str, domains: &[String]) -> Vec<HeaderValue> {
        let Self { customer, secret, max_age_seconds, is_https } = *self;
        let name = session_cookie_name(customer);
        // A viewer on another site needs `SameSite=None`, which browsers take only with `Secure`.
        let same_site = if is_https { "Secure; SameSite=None" } else { "SameSite=Lax" };
        let cookie =
            format!("{name}=id={secret}; Max-Age={max_age_seconds}; Path=/; HttpOnly; {same_site}");
        // A browser refuses a cookie for a domain that does not cover the host that sets it.
        let covering = domains.iter().filter(|domain| domain_covers(domain, without_port(host)));
        let for_domains = covering.map(|domain| format!("{cookie}; Domain={domain}"));
        for_domains.chain([cookie.clone()]).map(headers::value).collect()
    }
}

/// Whether `hostname` is `domain` or lies under it.
pub fn domain_covers(domain: &str, hostname: &str) -> bool {
    let domain = domain.trim_start_matches('.').to_ascii_lowercase();
    let hostname = hostname.to_ascii_lowercase();
    hostname.strip_suffix(&domain).is_some_and(|start| start.is_empty() || start.ends_with('.'))
}

pub fn without_port(host: &str) -> &str {
    host.rsplit_once(':').map_or(host, |(hostname, _)| hostname)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_customers_session_cookies_are_read() {
        let five_copies = ["a", "b", "c", "d", "e"].map(|s| format!("dlcs-auth2-1={s};")).concat();
        let cases: [(&str, &[&str]); 6] = [
            ("dlcs-auth2-1=id=a", &["a"]),
            ("theme=é; dlcs-auth2-1=id%3Da", &["a"]),
            ("dlcs-auth2-12=id=a; x-dlcs-auth2-1=id=b", &[]),
            ("dlcs-auth2-1=id=a; dlcs-auth2-1=id=a; dlcs-auth2-1=id=b", &["a", "b"]),
            (&five_copies, &["a", "b", "c", "d"]),
            ("", &[]),
        ];
        for (cookies, expected) in cases {
            let request = headers::from_pairs(&[("cookie", cookies)]);
            assert_eq!(session_secrets(&request, CustomerId(1)), expected, "{cookies}");
        }
    }

    #[test]
    fn a_domain_covers_itself_and_its_subdomains() {
        for (domain, hostname, expected) in [
            ("example.org", "example.org", true),
            (".Example.org", "iiif.EXAMPLE.org", true),
            ("example.org", "badexample.org", false),
            ("iiif.example.org", "example.org", false),
        ] {
            assert_eq!(domain_covers(domain, hostname), expected, "{domain} and {hostname}");
        }
    }

    #[test]
    fn the_cookie_is_set_for_the_host_and_for_each_domain_that_covers_it() {
        let cookie = |is_https| SessionCookie {
            customer: CustomerId(1),
            secret: "a",
            max_age_seconds: 600,
            is_https,
        };
        let domains = ["example.org".to_owned(), "example.com".to_owned()];
        let start = "dlcs-auth2-1=id=a; Max-Age=600; Path=/; HttpOnly";

        assert_eq!(
            cookie(true).header_values("iiif.example.org:8443", &domains),
            [
                format!("{start}; Secure; SameSite=None; Domain=example.org"),
                format!("{start}; Secure; SameSite=None"),
            ]
        );
        assert_eq!(
            cookie(false).header_values("localhost", &domains),
            [format!("{start}; SameSite=Lax")]
        );
    }
}

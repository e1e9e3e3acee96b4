//! How a request to a customer's server can fail, and which failures are worth another attempt.

use std::error::Error;
use std::time::Duration;

use reqwest::StatusCode;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use url::Url;
use vitrine_domain::network::RefusedAddress;

/// The longest pause that a server's `Retry-After` can obtain.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(20);

/// How one attempt to reach a customer's server failed.
#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    /// It is worth trying again, after the pause that the server asked for, if any.
    #[error("{0}")]
    Passing(String, Option<Duration>),
    /// Another attempt would fail in the same way.
    #[error("{0}")]
    Final(String),
    /// A fault of this machine, or of its proxy.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl FetchError {
    pub(crate) fn refused(address: RefusedAddress) -> Self {
        Self::Final(address.to_string())
    }

    /// A failure to resolve, connect or read, whose message begins with `context`. It is worth
    /// another attempt unless the network rule caused it.
    pub(crate) fn from_network(context: &str, error: &(dyn Error + 'static)) -> Self {
        // The resolver's refusal comes back wrapped in the HTTP client's own errors.
        if let Some(address) = causes(error).find_map(|cause| cause.downcast_ref()) {
            return Self::refused(*address);
        }
        let root_cause = causes(error).last().unwrap_or(error);
        Self::Passing(format!("{context}: {root_cause}"), None)
    }

    /// A request for `url` that got no response.
    pub(crate) fn unreachable(url: &Url, error: reqwest::Error) -> Self {
        // Only the host is named, since the rest of a URL can hold a secret.
        let host = url.host_str().unwrap_or_default();
        Self::from_network(&format!("{host} cannot be reached"), &error.without_url())
    }

    /// A response that does not carry what was asked for.
    pub(crate) fn from_status(status: StatusCode, headers: &HeaderMap) -> Self {
        let reason = format!("the origin answered {status}");
        match status.as_u16() {
            408 | 429 | 500.. => Self::Passing(reason, retry_after(headers)),
            _ => Self::Final(reason),
        }
    }
}

/// The pause that `Retry-After` asks for in seconds. One that gives a date is ignored.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let seconds = headers.get(RETRY_AFTER)?.to_str().ok()?.parse().ok()?;
    Some(Duration::from_secs(seconds).min(MAX_RETRY_AFTER))
}

/// The error itself, and then each that led to it.
pub(crate) fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&cause| cause.source())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, thiserror::Error)]
    #[error("the request failed")]
    struct Wrapped(#[source] Box<dyn Error>);

    #[test]
    fn only_timeouts_throttling_and_server_errors_are_worth_another_attempt() {
        for (code, expected) in [(206, false), (404, false), (408, true), (429, true), (503, true)]
        {
            let status = StatusCode::from_u16(code).unwrap();
            let error = FetchError::from_status(status, &HeaderMap::new());
            assert_eq!(matches!(error, FetchError::Passing(..)), expected, "{code}");
        }
    }

    #[test]
    fn a_server_gets_the_pause_that_it_asks_for_up_to_twenty_seconds() {
        let cases = [("3", Some(3)), ("3600", Some(20)), ("Fri, 31 Dec 1999 23:59:59 GMT", None)];
        for (value, seconds) in cases {
            let headers = HeaderMap::from_iter([(RETRY_AFTER, value.parse().unwrap())]);
            assert_eq!(retry_after(&headers), seconds.map(Duration::from_secs), "{value}");
        }
    }

    #[test]
    fn a_refused_address_is_final_even_when_it_is_wrapped() {
        let refusal = Wrapped(RefusedAddress([10, 0, 0, 1].into()).into());
        assert!(matches!(FetchError::from_network("no answer", &refusal), FetchError::Final(_)));

        let other = FetchError::from_network("no answer", &Wrapped("reset".into()));
        assert!(matches!(other, FetchError::Passing(words, None) if words == "no answer: reset"));
    }
}

//! Finds out who is calling the management API, the portal or the presentation service.
//!
//! A program sends an API key, or a JSON Web Token (JWT) from an issuer that the operator trusts.
//! A person signs in to the portal, perhaps with a password, and the portal then acts for them with
//! a short-lived token of its own. Each of these stands for one customer.
//!
//! The public's access to restricted assets is another matter, which the orchestrator handles.

mod authenticator;
mod jwt;
pub mod passwords;
pub mod portal_token;

pub use authenticator::Authenticator;
pub use jwt::JwtVerifier;

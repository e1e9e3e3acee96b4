//! The one way to write a handler, for the management API, the portal and the presentation service.
//!
//! A handler is an ordinary actix-web handler. Its arguments are extractors, which say what the
//! route takes. It returns a responder, or an error that implements `ResponseError`.
//!
//! ```
//! use vitrine_catalog::custom_headers;
//! use vitrine_rest::{ApiResult, AuthorisedCustomer, NoContent, Path, Route};
//!
//! async fn delete(customer: AuthorisedCustomer, Path(id): Path<uuid::Uuid>) -> ApiResult<NoContent> {
//!     let mut conn = customer.conn().await?;
//!     custom_headers::delete(&mut conn, customer.id, id).await?;
//!     Ok(NoContent)
//! }
//!
//! let route = Route::delete("/customers/{customer}/customHeaders/{id}", delete)
//!     .summary("Delete a custom header");
//! ```
//!
//! | To take | Use | To give | Use |
//! |---|---|---|---|
//! | Settings, URLs and the store | `Data<Platform>` | A resource | [`Reply`], [`Created`], [`Saved`], [`Accepted`] |
//! | The customer, and connections | [`AuthorisedCustomer`], [`Caller`] | A list | [`List`], [`Page`] |
//! | Values from the path | [`Path`] | Other JSON | [`PlainJson`] |
//! | The query | [`Query`], [`Paging`] | Nothing | [`NoContent`] |
//! | The body | [`Json`], [`JsonUpdate`], [`RawBody`] | Bytes | `HttpResponse` |
//!
//! A service lists its [`Route`]s in a [`Router`], which takes each request through these steps:
//!
//! 1. It finds the route.
//! 2. The service's [`Hooks::admit`] authorises the request. Nothing has read the body yet.
//! 3. The handler's arguments are extracted, in order. The first refusal is the answer.
//! 4. The handler runs.
//! 5. If any step failed, the service's [`Hooks::report`] writes the error in its own format.
//!
//! actix-web's own router is not used, because clients of DLCS send the words of a path in any
//! case, and because the table of routes is also the source of `openapi.json`.

mod app_data;
mod body;
mod caller;
mod error;
mod operation;
mod paging;
mod path;
mod pattern;
mod query;
mod reply;
mod route;
mod router;

pub use app_data::{extension, shared};
pub use body::{Json, JsonUpdate, RawBody, WithId};
pub use caller::{AuthorisedCustomer, Caller, authenticate, authorise};
pub use error::{ApiError, ApiResult};
pub use operation::{Content, Describe, Operation};
pub use paging::{MAX_PAGE_SIZE, Page, Paging};
pub use path::{FromPath, MatchedPath, Name, Path, RequestUrl};
pub use pattern::{Parameters, Pattern, segments};
pub use query::{Query, QueryString, SortOrder};
pub use reply::{Accepted, Created, List, NoContent, PlainJson, Reply, Saved};
pub use route::{Arguments, Methods, Route};
pub use router::{Admission, Hooks, Router};

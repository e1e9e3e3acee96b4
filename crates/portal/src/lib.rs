//! The portal: pages for people, which the API service serves under `/portal`.
//!
//! Apart from signing in and uploading, all that it does is a request to the management API or the
//! presentation service, with the rights of the customer who is signed in. So it has no rules of its
//! own, and shows their refusals as they word them.
//!
//! `routes` lists the pages, `hooks` checks the session, and `pages` has a file for each page. The
//! pages are plain HTML forms. `portal.js` adds what forms cannot do.

mod context;
mod error;
mod fields;
mod form;
mod hooks;
mod layout;
mod pages;
mod path;
mod routes;
mod session;
mod site;
mod text;
mod viewers;
mod widgets;

use actix_web::web::{self, Data};
use vitrine_rest::Router;
use vitrine_runtime::Platform;
use vitrine_runtime::telemetry::RequestRecorder;

use crate::hooks::PortalHooks;
use crate::site::Site;

#[derive(Clone)]
pub struct Portal {
    site: Data<Site>,
    router: Data<Router<PortalHooks>>,
}

impl Portal {
    pub fn new(platform: &Platform) -> anyhow::Result<Self> {
        let site = Data::new(Site::new(platform)?);
        let hooks = PortalHooks { site: site.clone() };
        // Its requests are counted among the API's, since that is the service that answers them.
        let requests = RequestRecorder::new("api", true);
        let router =
            Router::new(hooks, routes::table(), requests).with_fallback(routes::fallback());
        Ok(Self { site, router: Data::new(router) })
    }

    /// Serves everything under `/portal`. The app must have a `Data<IngestWaiter>`, for uploads.
    pub fn mount(&self, config: &mut web::ServiceConfig) {
        let scope = web::scope("/portal")
            .app_data(self.site.clone())
            .app_data(self.router.clone())
            .default_service(web::to(Router::<PortalHooks>::handle));
        config.service(scope);
    }
}

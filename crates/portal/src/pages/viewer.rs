//! Mirador on a stored Manifest or Collection. The browser fetches that as any member of the public
//! would, so this page needs no session.

use maud::html;
use vitrine_domain::repository::{Class, check_id};
use vitrine_rest::Path;

use crate::context::PageContext;
use crate::error::{PageResult, PortalError};
use crate::layout::Page;
use crate::path::ViewerPath;
use crate::viewers::MIRADOR;

pub async fn show(context: PageContext, Path(path): Path<ViewerPath>) -> PageResult {
    let class = match path.class.as_str() {
        "manifests" => Class::Manifest,
        "collections" => Class::Collection,
        _ => return Err(PortalError::not_found()),
    };
    let customer = path.customer.parse().map_err(|_| PortalError::not_found())?;
    check_id(&path.id).map_err(|_| PortalError::not_found())?;
    let url = context.site.platform.default_repository_site(customer).flat_url(class, &path.id);
    let content = html! { div #mirador data-manifest=(url) {} };
    Ok(Page::new("Viewer", content).with_viewer(Some(MIRADOR)).respond(&context))
}

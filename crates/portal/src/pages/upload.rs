//! Takes a file that was dropped on a space's page. The body streams into the code behind the API's
//! own upload route, and the page's script gets the JSON that that route would give.

use actix_web::http::Method;
use actix_web::web::Data;
use actix_web::{HttpRequest, Responder};
use vitrine_client::{asset_id, optional};
use vitrine_domain::AssetId;
use vitrine_registration::UploadOptions;
use vitrine_rest::{ApiError, ApiResult, Name, Path, Query, RawBody};
use vitrine_runtime::IngestWaiter;

use crate::context::PageContext;
use crate::error::{PageResult, Result};
use crate::path::SpacePath;
use crate::session::Session;

pub async fn put(
    context: PageContext,
    session: Session,
    waiter: Data<IngestWaiter>,
    Path(SpacePath(space)): Path<SpacePath>,
    Path(Name(file_name)): Path<Name>,
    options: ApiResult<Query<UploadOptions>>,
    RawBody(payload): RawBody,
) -> PageResult {
    let request = &context.request;
    let name = asset_name(&session, &space, &file_name).await?;
    // From here on, a failure is answered in the API's format and not with a page.
    let upload = async {
        check_method(request)?;
        let Query(options) = options?;
        let id = AssetId::new(session.customer, space.parse()?, &name)?;
        vitrine_registration::upload(&context.site.platform, &waiter, id, options, request, payload)
            .await
    };
    Ok(match upload.await {
        Ok(saved) => saved.respond_to(request),
        Err(error) => error.respond(request.path().into()),
    })
}

fn check_method(request: &HttpRequest) -> ApiResult<()> {
    if request.method() != Method::PUT {
        return Err(ApiError::Method(Method::PUT.to_string()));
    }
    Ok(())
}

async fn asset_name(session: &Session, space: &str, file_name: &str) -> Result<String> {
    // A file that `vitrine import` sent under this name is replaced.
    let imported_id = asset_id(file_name, file_name.as_bytes());
    if optional(session.client.asset(space, &imported_id).await)?.is_some() {
        return Ok(imported_id);
    }
    // An asset's id cannot have these characters.
    Ok(file_name.replace(|c: char| c.is_whitespace() || c == '/' || c == '\\', "_"))
}

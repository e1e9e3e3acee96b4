//! PUT, POST, PATCH and DELETE of a Manifest or a Collection. Each is one transaction, so a write that
//! is refused changes nothing.

use actix_web::http::{Method, StatusCode};
use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Map, Value};
use vitrine_catalog::repository::{self, ResourceDetails, ResourceWithPath};
use vitrine_catalog::{Conn, CustomerLock};
use vitrine_document::body::{ClaimedIdentity, ParsedBody, expand_patch};
use vitrine_document::update::DraftUpdate;
use vitrine_document::vocabulary::{PRIVATE_IIIF, PUBLIC_IIIF, STORAGE_COLLECTION};
use vitrine_document::{Draft, MergeMode};
use vitrine_domain::repository::Class;
use vitrine_rest::Path;

use crate::address::Address;
use crate::context::{Repository, View};
use crate::error::{ErrorType, Result, not_found};
use crate::extractors::{DocumentBody, WriteHeaders};
use crate::locate::{Destination, Verb, locate};
use crate::manifests::painting_request::PaintingRequest;
use crate::manifests::save::ManifestWrite;
use crate::manifests::space;
use crate::{collections, etag, load, manifests, views};

/// PUT, POST and PATCH.
pub async fn save(
    repo: Repository,
    Path(address): Path<Address>,
    headers: WriteHeaders,
    DocumentBody(body): DocumentBody,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let verb = match *request.method() {
        Method::PUT => Verb::Put,
        Method::PATCH => Verb::Patch,
        _ => Verb::Post,
    };
    let mut body = match (body, &address) {
        (Some(Value::Object(body)), _) => body,
        (None, Address::Flat(Class::Manifest, id))
            if verb == Verb::Post && headers.requires_space =>
        {
            return create_space(&repo, id, &headers, &request).await;
        }
        _ => return ErrorType::CannotDeserialize.refuse("the body must be a JSON object"),
    };
    let identity = ClaimedIdentity::read(&body, &repo.substitutions())?;
    let paintings = take_paintings(&repo, &mut body, identity.class).await?;

    let saving = repo.locked_beside_ingests(async |conn, lock| {
        let destination = locate(&repo.urls, conn, verb, &address, &identity).await?;
        let sent = SentDocument { verb, body, headers: &headers, paintings: &paintings };
        let node = save_at(&repo, conn, lock, &destination, sent).await?;
        Ok((node, destination))
    });
    let (node, destination) = saving.await?;

    // A write to a hierarchical URL is answered in plain IIIF unless it asks for the API view. Clients
    // of DLCS expect plain IIIF from a POST to the resource's own path even then.
    let is_hierarchical = matches!(address, Address::Hierarchical(_));
    let is_plain = destination.is_post_to_own_path || (is_hierarchical && repo.view != View::Api);
    let view = if is_plain { View::Plain } else { View::Api };
    let status = match (verb, &destination.existing) {
        (Verb::Patch, _) => StatusCode::ACCEPTED,
        (_, None) => StatusCode::CREATED,
        (_, Some(_)) => StatusCode::OK,
    };
    views::answer_write(&repo, &request, &node, view, status).await
}

/// A POST without a body, whose `Link` header asks for a Manifest to have a Space.
async fn create_space(
    repo: &Repository,
    id: &str,
    headers: &WriteHeaders,
    request: &HttpRequest,
) -> Result<HttpResponse> {
    let creating = repo
        .locked(async |conn, lock| space::ensure_for_stored(repo, conn, lock, id, headers).await);
    let (mut node, _) = creating.await?;
    // This request starts no ingest, so it answers 200 even while the Manifest waits for some.
    node.resource.details.pending = false;
    views::answer_write(repo, request, &node, View::Api, StatusCode::OK).await
}

/// Takes `paintedResources` and the inline assets out of a body.
async fn take_paintings(
    repo: &Repository,
    body: &mut Map<String, Value>,
    class: Option<Class>,
) -> Result<PaintingRequest> {
    let painted_resources = body.shift_remove("paintedResources");
    // The class of a body without a `type` is not known until the lock is held, and it may be a Manifest.
    if class == Some(Class::Collection) {
        return PaintingRequest::read(repo, MergeMode::Describe, None, None).await;
    }
    PaintingRequest::read(repo, MergeMode::Describe, body.get_mut("items"), painted_resources).await
}

struct SentDocument<'a> {
    verb: Verb,
    body: Map<String, Value>,
    headers: &'a WriteHeaders,
    paintings: &'a PaintingRequest,
}

async fn save_at(
    repo: &Repository,
    conn: &mut Conn,
    lock: &mut CustomerLock,
    destination: &Destination,
    sent: SentDocument<'_>,
) -> Result<ResourceWithPath> {
    let SentDocument { verb, mut body, headers, paintings } = sent;
    let before = check_etag_and_load(repo, conn, destination, headers).await?;
    destination.check_available(conn).await?;

    let keeps_items = verb == Verb::Patch && !body.contains_key("items");
    if verb == Verb::Patch
        && let Some((existing, before)) = destination.existing.as_ref().zip(before.as_ref())
    {
        body = expand_patch(before, &existing.resource.behavior, body);
    }
    let ParsedBody { draft, behavior, items } =
        ParsedBody::new(body, destination.class, before.as_ref())?;
    let details = new_details(destination, draft.document.get("label"), behavior)?;
    let update = DraftUpdate { draft, items: (!keeps_items).then_some(items), before };
    match destination.class {
        Class::Collection => {
            collections::save::save(repo, conn, lock, destination, details, update).await
        }
        Class::Manifest => {
            let requires_space = headers.requires_space;
            let write = ManifestWrite { destination, details, update, paintings, requires_space };
            manifests::save::save(repo, conn, lock, write).await
        }
    }
}

/// An update must send the current ETag, and a creation none. Returns the stored draft, if there is one.
async fn check_etag_and_load(
    repo: &Repository,
    conn: &mut Conn,
    destination: &Destination,
    headers: &WriteHeaders,
) -> Result<Option<Draft>> {
    match (&destination.existing, &headers.etag) {
        (None, None) => Ok(None),
        (None, Some(_)) => {
            ErrorType::ETagNotAllowed.refuse("the resource does not exist, so no ETag can match")
        }
        (Some(_), None) => {
            ErrorType::ETagNotMatched.refuse("an update needs the resource's ETag in If-Match")
        }
        (Some(existing), Some(_)) => {
            etag::check_if_sent(repo, conn, existing, headers, ErrorType::ETagNotMatched).await?;
            load::draft(conn, repo.customer(), existing).await.map(Some)
        }
    }
}

/// The resource's row as the request would have it. What the request cannot set stays as it is stored.
fn new_details(
    destination: &Destination,
    label: Option<&Value>,
    behavior: Vec<String>,
) -> Result<ResourceDetails> {
    let has_behavior = |wanted| behavior.iter().any(|word| word == wanted);
    let stored = destination.existing.as_ref().map(|existing| &existing.resource.details);
    let is_manifest = destination.class == Class::Manifest;
    let is_storage = has_behavior(STORAGE_COLLECTION) && !is_manifest;
    if stored.is_some_and(|stored| stored.is_storage != is_storage) {
        return ErrorType::CannotChangeCollectionType.refuse(format!(
            "a collection can neither gain nor lose the behavior {STORAGE_COLLECTION}"
        ));
    }
    // A Storage Collection is private unless it says otherwise. Any other resource is public.
    let private = has_behavior(PRIVATE_IIIF) || (is_storage && !has_behavior(PUBLIC_IIIF));
    Ok(ResourceDetails {
        id: destination.id.clone(),
        is_manifest,
        is_storage,
        parent: destination.parent.as_ref().map(|parent| parent.resource.key),
        slug: destination.slug.clone(),
        label: label.unwrap_or(&Value::Null).to_string(),
        private,
        behavior,
        ..stored.cloned().unwrap_or_default()
    })
}

pub async fn delete(
    repo: Repository,
    Path(address): Path<Address>,
    headers: WriteHeaders,
) -> Result<HttpResponse> {
    let deleting = repo.locked(async |conn, lock| {
        let found = load::at_address(conn, repo.customer(), &address).await?;
        let node = found.ok_or(not_found("resource"))?;
        if node.ancestors.is_empty() {
            return ErrorType::CannotDeleteRootCollection.refuse("the root cannot be deleted");
        }
        etag::check_if_sent(&repo, conn, &node, &headers, ErrorType::EtagNotMatching).await?;
        let child_count = node.resource.children();
        if child_count > 0 {
            return ErrorType::CollectionNotEmpty
                .refuse(format!("the collection still holds {child_count} resources"));
        }
        collections::items::remove_from_parent(&repo, conn, &node).await?;
        Ok(repository::delete(conn, lock, &node).await?)
    });
    deleting.await?;
    // The deletion is complete either way. Clients of DLCS send `If-Match`, and expect 204.
    let status = if headers.has_if_match { StatusCode::NO_CONTENT } else { StatusCode::ACCEPTED };
    Ok(HttpResponse::new(status))
}

//! Works out which resource a write is to, and where in the hierarchy it belongs. The URL, and the
//! body's `id`, `parent`, `slug` and `publicId`, may each say some of that, and must agree.

mod claims;

use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, ResourceWithPath};
use vitrine_document::body::ClaimedIdentity;
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{
    Class, MAX_DEPTH, RepositoryUrls, UrlTarget, check_id, check_slug, fold, mint_id,
};

pub use self::claims::Verb;
use self::claims::{Claim, Claims};
use crate::address::Address;
use crate::error::{ErrorType, Result};
use crate::load;

/// The resource that a write is to, and its place once it is written.
pub struct Destination {
    pub class: Class,
    /// The resource as it is now, unless the write creates it.
    pub existing: Option<ResourceWithPath>,
    /// Its flat id.
    pub id: String,
    /// The root has none.
    pub parent: Option<ResourceWithPath>,
    /// The root's is empty.
    pub slug: String,
    /// Whether a POST went to the resource's own hierarchical URL, and not to a Collection above it.
    pub is_post_to_own_path: bool,
}

pub async fn locate(
    urls: &RepositoryUrls,
    conn: &mut Conn,
    verb: Verb,
    address: &Address,
    identity: &ClaimedIdentity,
) -> Result<Destination> {
    let mut claims = Claims::default();
    let class_of_route = claims.read_url(urls, conn, verb, address).await?;
    let class_of_existing = claims.existing.as_ref().map(|existing| existing.resource.class());

    let is_post_to_own_path = verb == Verb::Post
        && matches!(address, Address::Hierarchical(_))
        && claims.posted_to.is_none();
    if is_post_to_own_path && claims.existing.is_some() {
        // A POST updates a resource only if its body has that resource's flat id.
        let named = identity.id.as_deref().and_then(urls.reader());
        if !matches!(named, Some(UrlTarget::Flat(..))) {
            return ErrorType::DuplicateSlugValue
                .refuse("there is already a Manifest at this path; PUT replaces it");
        }
    }
    let class = choose_class(identity.class, class_of_route, class_of_existing)?;
    claims.read_body(urls, conn, class, identity).await?;

    let is_root = claims.is_about_root();
    let Claims { existing, id, parent_path, slug, .. } = claims;
    let id = id.unwrap_or_else(mint_id);
    check_id(&id)?;
    if is_root {
        if parent_path.is_some() || slug.is_some() {
            return ErrorType::ValidationFailed.refuse("the root has no slug and no parent");
        }
        let slug = String::new();
        return Ok(Destination { class, existing, id, parent: None, slug, is_post_to_own_path });
    }
    let stored_slug = existing.as_ref().map(|existing| existing.resource.slug.clone());
    let slug = choose_slug(identity.slug.clone(), slug.map(|claim| claim.value), stored_slug)?;
    let parent = find_parent(conn, urls.customer, parent_path, existing.as_ref()).await?;
    Ok(Destination { class, existing, id, parent: Some(parent), slug, is_post_to_own_path })
}

fn choose_class(
    of_body: Option<Class>,
    of_route: Option<Class>,
    of_existing: Option<Class>,
) -> Result<Class> {
    let Some(class) = of_body else {
        let unknown = || ErrorType::CannotValidateIIIF.error("type must be Manifest or Collection");
        return of_route.or(of_existing).ok_or_else(unknown);
    };
    if let Some(required) = of_route.filter(|&required| required != class) {
        return ErrorType::CannotValidateIIIF
            .refuse(format!("type must be {} on this route", required.iiif_type()));
    }
    if let Some(stored) = of_existing.filter(|&stored| stored != class) {
        return ErrorType::CannotChangeCollectionType
            .refuse(format!("the resource is a {}, and stays one", stored.iiif_type()));
    }
    Ok(class)
}

/// `in_body` is the property `slug`. `claimed` is the slug that all sources agree on, in any case.
fn choose_slug(
    in_body: Option<String>,
    claimed: Option<String>,
    stored: Option<String>,
) -> Result<String> {
    // A URL matches in any case, so only `slug` itself can change the case of a stored slug.
    let new_slug = claimed
        .filter(|claimed| stored.as_ref().is_none_or(|stored| fold(stored) != fold(claimed)));
    let Some(slug) = in_body.or(new_slug).or(stored) else {
        return ErrorType::ValidationFailed
            .refuse("the resource needs a slug, a publicId or a hierarchical id");
    };
    check_slug(&slug)?;
    Ok(slug)
}

async fn find_parent(
    conn: &mut Conn,
    customer: CustomerId,
    claimed: Option<Claim<Vec<String>>>,
    existing: Option<&ResourceWithPath>,
) -> Result<ResourceWithPath> {
    let Some(Claim { value: path, source }) = claimed else {
        // An update that says nothing of its parent stays where it is.
        return existing.and_then(ResourceWithPath::parent).ok_or_else(|| {
            ErrorType::ValidationFailed
                .error("the resource needs a parent, a publicId or a hierarchical id")
        });
    };
    let found = load::collection_at_path(conn, customer, &path).await?;
    found.ok_or_else(|| {
        ErrorType::ParentCollectionNotFound
            .error(format!("the parent that {source} names is not a stored collection"))
    })
}

impl Destination {
    /// For a write that leaves a resource where it is.
    pub fn in_place(node: ResourceWithPath) -> Self {
        Self {
            class: node.resource.class(),
            id: node.resource.id.clone(),
            slug: node.resource.slug.clone(),
            parent: node.parent(),
            existing: Some(node),
            is_post_to_own_path: false,
        }
    }

    /// The catalogue's key for the resource, unless the write creates it.
    pub fn existing_key(&self) -> Option<i64> {
        self.existing.as_ref().map(|existing| existing.resource.key)
    }

    /// Refuses a place that is below the resource itself, taken, or too deep.
    pub async fn check_available(&self, conn: &mut Conn) -> Result<()> {
        let Some(parent) = &self.parent else { return Ok(()) };
        let own_key = self.existing_key();
        if parent.lineage().any(|above| Some(above.key) == own_key) {
            return ErrorType::PossibleCircularReference
                .refuse("a collection cannot move beneath itself");
        }
        let namesakes =
            repository::by_slugs(conn, parent, std::slice::from_ref(&self.slug)).await?;
        if namesakes.iter().any(|namesake| Some(namesake.resource.key) != own_key) {
            return ErrorType::DuplicateSlugValue
                .refuse(format!("the parent already has a child with the slug {:?}", self.slug));
        }
        let mut depth = parent.ancestors.len() + 1;
        // Descendants move with the resource, but only a move downwards can take them past the limit.
        if let Some(existing) = &self.existing
            && depth > existing.ancestors.len()
        {
            depth += repository::height(conn, existing.resource.key).await?;
        }
        if depth > MAX_DEPTH {
            return ErrorType::ValidationFailed
                .refuse(format!("the hierarchy would be {depth} deep; the limit is {MAX_DEPTH}"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn only_the_property_slug_changes_the_case_of_a_stored_slug() {
        for (in_body, claimed, expected) in [
            (None, None, "Books"),
            (None, Some("BOOKS"), "Books"),
            (Some("books"), Some("BOOKS"), "books"),
            (None, Some("maps"), "maps"),
        ] {
            let slug =
                choose_slug(in_body.map(Into::into), claimed.map(Into::into), Some("Books".into()));
            assert_eq!(slug.unwrap(), expected);
        }
    }

    #[test]
    fn a_body_needs_no_type_if_the_route_has_one_but_cannot_change_a_resources() {
        let manifest = Some(Class::Manifest);
        assert_eq!(choose_class(None, manifest, None).unwrap(), Class::Manifest);
        let changed = choose_class(Some(Class::Collection), None, manifest);
        assert!(matches!(changed, Err(Error::Refused(ErrorType::CannotChangeCollectionType, _))));
    }
}

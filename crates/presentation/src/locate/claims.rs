//! Gathers what each part of a write says about its resource's id, parent and slug. The first part to
//! speak makes a *claim*, and a later one that contradicts it is refused.
//!
//! A resource's *slug* is its name within its parent, and its *class* is Manifest or Collection. Its
//! *flat* URL ends in its id. `publicId` is its other URL, made of the slugs from the root down.

use std::fmt;

use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, ResourceWithPath};
use vitrine_document::body::ClaimedIdentity;
use vitrine_domain::repository::{Class, RepositoryUrls, UrlTarget, fold};

use crate::address::Address;
use crate::error::{ErrorType, Result, not_found};
use crate::load;

/// The method of a save.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Put,
    Post,
    Patch,
}

/// The part of a request that made a claim.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Url,
    Id,
    Parent,
    Slug,
    PublicId,
}

impl Source {
    /// DLCS has its own error for each way in which `publicId` can be wrong, and one for all else.
    fn error_type(self, for_public_id: ErrorType) -> ErrorType {
        if self == Self::PublicId { for_public_id } else { ErrorType::ValidationFailed }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Url => "the URL",
            Self::Id => "id",
            Self::Parent => "parent",
            Self::Slug => "slug",
            Self::PublicId => "publicId",
        })
    }
}

pub(super) struct Claim<T> {
    pub value: T,
    pub source: Source,
}

#[derive(Default)]
pub(super) struct Claims {
    /// The stored resource that the write is to.
    pub existing: Option<ResourceWithPath>,
    /// Its flat id.
    pub id: Option<String>,
    pub parent_path: Option<Claim<Vec<String>>>,
    pub slug: Option<Claim<String>>,
    /// The Collection whose URL a POST went to.
    pub posted_to: Option<ResourceWithPath>,
}

impl Claims {
    /// Returns the class that the URL requires, if it requires one.
    pub async fn read_url(
        &mut self,
        urls: &RepositoryUrls,
        conn: &mut Conn,
        verb: Verb,
        address: &Address,
    ) -> Result<Option<Class>> {
        let found = load::at_address(conn, urls.customer, address).await?;
        match (address, found) {
            (Address::List(class), _) => return Ok(Some(*class)),
            // A POST to a Collection creates a child, of either class.
            (_, Some(found)) if verb == Verb::Post && !found.resource.is_manifest => {
                self.posted_to = Some(found);
            }
            // Only a PUT can create a resource at a flat URL.
            (Address::Flat(class, id), found) if found.is_some() || verb == Verb::Put => {
                self.id = Some(id.clone());
                self.existing = found;
                return Ok(Some(*class));
            }
            (Address::Hierarchical(path), Some(found)) => {
                self.id = Some(found.resource.id.clone());
                self.existing = Some(found);
                // The URL of a PATCH only finds the resource, so that its body can move it.
                if verb != Verb::Patch {
                    self.claim_path(path, Source::Url)?;
                }
            }
            (Address::Hierarchical(path), None) if verb != Verb::Patch => {
                // The root always exists, so a path that names nothing has at least one slug.
                let parent_path = &path[..path.len() - 1];
                if load::collection_at_path(conn, urls.customer, parent_path).await?.is_none() {
                    // A missing parent is 404 in the URL, but 400 in the body.
                    return Err(not_found("parent collection"));
                }
                self.claim_path(path, Source::Url)?;
            }
            _ => return Err(not_found("resource")),
        }
        Ok(None)
    }

    pub async fn read_body(
        &mut self,
        urls: &RepositoryUrls,
        conn: &mut Conn,
        class: Class,
        identity: &ClaimedIdentity,
    ) -> Result<()> {
        let target_of = urls.reader();
        let named_by_id = identity.id.as_deref().and_then(&target_of);
        match &named_by_id {
            Some(UrlTarget::Flat(named_class, id))
                if *named_class == class
                    && self.id.as_ref().is_none_or(|claimed| claimed == id) =>
            {
                self.existing = repository::by_id(conn, urls.customer, class, id).await?;
                self.id = Some(id.clone());
                // A Collection that is posted to its own URL is updated, and not made its own child.
                self.posted_to.take_if(|posted_to| {
                    class == Class::Collection && posted_to.resource.id == *id
                });
            }
            Some(UrlTarget::Flat(..) | UrlTarget::Canvas(_)) => {
                return ErrorType::ValidationFailed
                    .refuse("id names another resource than the URL and the type do");
            }
            // A hierarchical id is claimed below. One that is not this customer's is simply replaced.
            Some(UrlTarget::Path(_)) | None => {}
        }
        if let Some(path) = self.posted_to.as_ref().map(ResourceWithPath::owned_path) {
            self.claim_parent(&path, Source::Url)?;
        }
        if let Some(text) = &identity.parent {
            let address = match target_of(text) {
                Some(UrlTarget::Flat(Class::Collection, id)) => {
                    Address::Flat(Class::Collection, id)
                }
                Some(UrlTarget::Path(path)) => Address::Hierarchical(path),
                // What is not one of our URLs may be a flat id on its own.
                _ => Address::Flat(Class::Collection, text.clone()),
            };
            let Some(parent) = load::at_address(conn, urls.customer, &address).await? else {
                return ErrorType::ParentCollectionNotFound
                    .refuse(format!("parent {text:?} is not a stored collection"));
            };
            self.claim_parent(&parent.owned_path(), Source::Parent)?;
        }
        if let Some(slug) = &identity.slug {
            self.claim_slug(slug, Source::Slug)?;
        }
        if let Some(UrlTarget::Path(path)) = &named_by_id {
            self.claim_path(path, Source::Id)?;
        }
        if let Some(public_id) = &identity.public_id {
            self.claim_public_id(target_of(public_id), class)?;
        }
        Ok(())
    }

    pub fn is_about_root(&self) -> bool {
        self.existing.as_ref().is_some_and(|existing| existing.ancestors.is_empty())
    }

    fn claim_public_id(&mut self, named: Option<UrlTarget>, class: Class) -> Result<()> {
        match named {
            Some(UrlTarget::Path(path)) => {
                // The current `publicId` claims nothing, so a client can GET, edit `slug`, and PUT.
                let existing = self.existing.as_ref();
                if existing.is_some_and(|existing| is_same_path(&existing.path(), &path)) {
                    return Ok(());
                }
                self.claim_path(&path, Source::PublicId)
            }
            // Where the customer has made flat URLs canonical, `publicId` is the flat URL.
            Some(UrlTarget::Flat(named_class, id))
                if named_class == class && self.id.as_ref() == Some(&id) =>
            {
                Ok(())
            }
            _ => ErrorType::PublicIdIncorrect
                .refuse("publicId is not a path in this customer's repository"),
        }
    }

    /// A path claims both a parent and a slug.
    fn claim_path(&mut self, path: &[String], source: Source) -> Result<()> {
        if self.posted_to.as_ref().is_some_and(|posted_to| is_same_path(&posted_to.path(), path)) {
            return ErrorType::DuplicateSlugValue.refuse(format!(
                "{source} names the collection that was posted to, and not a child of it"
            ));
        }
        match path.split_last() {
            Some((slug, parent_path)) => {
                self.claim_parent(parent_path, source)?;
                self.claim_slug(slug, source)
            }
            None if self.is_about_root() => Ok(()),
            None => source
                .error_type(ErrorType::PublicIdIncorrect)
                .refuse(format!("{source} names the root")),
        }
    }

    fn claim_parent(&mut self, path: &[String], source: Source) -> Result<()> {
        let first = self.parent_path.get_or_insert(Claim { value: path.into(), source });
        if is_same_path(&first.value, path) {
            return Ok(());
        }
        let detail = format!("{} and {source} name different parents", first.source);
        source.error_type(ErrorType::ParentMustMatchPublicId).refuse(detail)
    }

    fn claim_slug(&mut self, slug: &str, source: Source) -> Result<()> {
        let first = self.slug.get_or_insert(Claim { value: slug.into(), source });
        if fold(&first.value) == fold(slug) {
            return Ok(());
        }
        let detail = format!(
            "{} gives the slug {:?}, and {source} gives {slug:?}",
            first.source, first.value
        );
        source.error_type(ErrorType::SlugMustMatchPublicId).refuse(detail)
    }
}

/// Slugs are compared without case.
fn is_same_path(a: &[impl AsRef<str>], b: &[impl AsRef<str>]) -> bool {
    a.iter().map(|slug| fold(slug.as_ref())).eq(b.iter().map(|slug| fold(slug.as_ref())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn a_second_claim_must_agree_and_public_id_has_errors_of_its_own() {
        let path = |text: &str| Vec::from_iter(text.split_terminator('/').map(String::from));
        for (second, source, expected) in [
            ("BOOKS/First", Source::Id, None),
            ("books/second", Source::Id, Some(ErrorType::ValidationFailed)),
            ("books/second", Source::PublicId, Some(ErrorType::SlugMustMatchPublicId)),
            ("maps/first", Source::PublicId, Some(ErrorType::ParentMustMatchPublicId)),
            ("", Source::PublicId, Some(ErrorType::PublicIdIncorrect)),
        ] {
            let mut claims = Claims::default();
            claims.claim_path(&path("books/first"), Source::Url).unwrap();
            let refusal = match claims.claim_path(&path(second), source) {
                Err(Error::Refused(error_type, _)) => Some(error_type),
                _ => None,
            };
            assert_eq!(refusal, expected, "{second}");
        }
    }
}

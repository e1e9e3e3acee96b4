//! Which resource a write is to, and where it belongs. The URL, `id`, `parent`, `slug` and
//! `publicId` may each say some of that, and must agree.

use vitrine_catalog::Conn;
use vitrine_catalog::repository::{self, Placed};
use vitrine_domain::repository::{Class, MAX_DEPTH, Named, check_id, check_slug, fold, mint_id};

use crate::document::envelope::Stated;
use crate::error::{Fault, Result, not_found};
use crate::read;
use crate::route::Address;
use crate::visit::Visit;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Put,
    Post,
    Patch,
}

pub struct Destination {
    pub class: Class,
    pub existing: Option<Placed>,
    pub id: String,
    /// Absent for the root.
    pub parent: Option<Placed>,
    pub slug: String,
    /// A POST named the path itself, and not a collection above it.
    pub is_free_path: bool,
}

fn same_path(a: &[impl AsRef<str>], b: &[impl AsRef<str>]) -> bool {
    a.iter().map(|slug| fold(slug.as_ref())).eq(b.iter().map(|slug| fold(slug.as_ref())))
}

/// What has been said so far, each with the name of what said it.
#[derive(Default)]
struct Claims {
    existing: Option<Placed>,
    id: Option<String>,
    parent: Option<(Vec<String>, &'static str)>,
    slug: Option<(String, &'static str)>,
    /// The collection that a POST went to.
    container: Option<Placed>,
}

impl Claims {
    fn parent(&mut self, path: &[String], source: &'static str) -> Result<()> {
        let (held, first) = self.parent.get_or_insert((path.into(), source));
        let fault = if source == "publicId" {
            Fault::ParentMustMatchPublicId
        } else {
            Fault::ValidationFailed
        };
        if same_path(held, path) {
            Ok(())
        } else {
            fault.refuse(format!("{first} and {source} name different parents"))
        }
    }

    fn slug(&mut self, slug: &str, source: &'static str) -> Result<()> {
        let (held, first) = self.slug.get_or_insert((slug.into(), source));
        let fault = if source == "publicId" {
            Fault::SlugMustMatchPublicId
        } else {
            Fault::ValidationFailed
        };
        if fold(held) == fold(slug) {
            Ok(())
        } else {
            fault.refuse(format!("{first} gives the slug {held:?}, and {source} gives {slug:?}"))
        }
    }

    fn path(&mut self, path: &[String], source: &'static str) -> Result<()> {
        if self.container.as_ref().is_some_and(|container| same_path(&container.path(), path)) {
            return Fault::DuplicateSlugValue.refuse(format!(
                "{source} names the collection that was posted to, and not a child of it"
            ));
        }
        match path.split_last() {
            Some((slug, parent)) => {
                self.parent(parent, source).and_then(|()| self.slug(slug, source))
            }
            None if self
                .existing
                .as_ref()
                .is_some_and(|existing| existing.ancestors.is_empty()) =>
            {
                Ok(())
            }
            None if source == "publicId" => {
                Fault::PublicIdIncorrect.refuse("publicId names the root")
            }
            None => Fault::ValidationFailed.refuse(format!("{source} names the root")),
        }
    }

    /// Reads the URL, and returns the class that it requires.
    async fn read_url(
        &mut self,
        visit: &Visit,
        conn: &mut Conn,
        verb: Verb,
        address: &Address,
    ) -> Result<Option<Class>> {
        let found = read::find(visit, conn, address).await?;
        match (address, found) {
            (Address::All(class), _) => return Ok(Some(*class)),
            (_, Some(found)) if verb == Verb::Post && !found.resource.is_manifest => {
                self.container = Some(found)
            }
            (Address::Flat(class, id), found) if found.is_some() || verb == Verb::Put => {
                (self.id, self.existing) = (Some(id.clone()), found);
                return Ok(Some(*class));
            }
            (Address::Path(path), Some(found)) => {
                (self.id, self.existing) = (Some(found.resource.id.clone()), Some(found));
                if verb != Verb::Patch {
                    self.path(path, "the URL")?;
                }
            }
            (Address::Path(path), None) if verb != Verb::Patch => {
                let above = Address::Path(path[..path.len() - 1].into());
                read::find(visit, conn, &above)
                    .await?
                    .filter(|parent| !parent.resource.is_manifest)
                    .ok_or(not_found("parent collection"))?;
                self.path(path, "the URL")?;
            }
            _ => return Err(not_found("resource")),
        }
        Ok(None)
    }

    async fn read_body(
        &mut self,
        visit: &Visit,
        conn: &mut Conn,
        class: Class,
        stated: &Stated,
    ) -> Result<()> {
        let (read, customer) = (visit.site.reader(), visit.site.customer);
        let id = stated.id.as_deref().and_then(&read);
        match &id {
            Some(Named::Flat(named, id))
                if *named == class && self.id.as_ref().is_none_or(|held| held == id) =>
            {
                self.existing = repository::by_id(conn, customer, class, id).await?;
                self.id = Some(id.clone());
                self.container.take_if(|container| {
                    class == Class::Collection && container.resource.id == *id
                });
            }
            Some(Named::Flat(..) | Named::Canvas(_)) => {
                return Fault::ValidationFailed
                    .refuse("id names another resource than the URL and the type do");
            }
            _ => {}
        }
        if let Some(path) = self.container.as_ref().map(Placed::owned_path) {
            self.parent(&path, "the URL")?;
        }
        if let Some(text) = &stated.parent {
            let address = match read(text) {
                Some(Named::Flat(Class::Collection, id)) => Address::Flat(Class::Collection, id),
                Some(Named::Path(path)) => Address::Path(path),
                _ => Address::Flat(Class::Collection, text.clone()),
            };
            let parent = read::find(visit, conn, &address).await?;
            self.parent(
                &Placed::owned_path(&parent.ok_or_else(|| {
                    Fault::ParentCollectionNotFound
                        .because(format!("parent {text:?} is not a stored collection"))
                })?),
                "parent",
            )?;
        }
        if let Some(slug) = &stated.slug {
            self.slug(slug, "slug")?;
        }
        if let Some(Named::Path(path)) = &id {
            self.path(path, "id")?;
        }
        match stated.public_id.as_deref().map(read) {
            None => Ok(()),
            Some(Some(Named::Path(path)))
                if self
                    .existing
                    .as_ref()
                    .is_some_and(|existing| same_path(&existing.path(), &path)) =>
            {
                Ok(())
            }
            Some(Some(Named::Path(path))) => self.path(&path, "publicId"),
            Some(Some(Named::Flat(named, id)))
                if named == class && self.id.as_ref() == Some(&id) =>
            {
                Ok(())
            }
            Some(_) => Fault::PublicIdIncorrect
                .refuse("publicId is not a path in this customer's repository"),
        }
    }
}

pub async fn locate(
    visit: &Visit,
    conn: &mut Conn,
    verb: Verb,
    address: &Address,
    stated: &Stated,
) -> Result<Destination> {
    let mut claims = Claims::default();
    let of_route = claims.read_url(visit, conn, verb, address).await?;
    let of_existing = claims.existing.as_ref().map(|existing| existing.resource.class());
    let is_free_path =
        verb == Verb::Post && matches!(address, Address::Path(_)) && claims.container.is_none();
    if is_free_path
        && of_existing.is_some()
        && !matches!(stated.id.as_deref().and_then(visit.site.reader()), Some(Named::Flat(..)))
    {
        return Fault::DuplicateSlugValue
            .refuse("there is already a Manifest at this path; PUT replaces it");
    }
    let class = match (stated.class, of_route, of_existing) {
        (Some(class), Some(wanted), _) if class != wanted => {
            return Fault::CannotValidateIIIF
                .refuse(format!("type must be {} on this route", wanted.iiif_type()));
        }
        (Some(class), _, Some(held)) if class != held => {
            return Fault::CannotChangeCollectionType
                .refuse(format!("the resource is a {}, and stays one", held.iiif_type()));
        }
        (stated, ..) => stated.or(of_route).or(of_existing).ok_or_else(|| {
            Fault::CannotValidateIIIF.because("type must be Manifest or Collection")
        })?,
    };
    claims.read_body(visit, conn, class, stated).await?;

    let Claims { existing, id, parent, slug, .. } = claims;
    let id = id.unwrap_or_else(mint_id);
    check_id(&id)?;
    if existing.as_ref().is_some_and(|existing| existing.ancestors.is_empty()) {
        if parent.is_some() || slug.is_some() {
            return Fault::ValidationFailed.refuse("the root has no slug and no parent");
        }
        return Ok(Destination {
            class,
            existing,
            id,
            parent: None,
            slug: String::new(),
            is_free_path,
        });
    }
    // Only `slug` itself changes the case of a slug.
    let held = existing.as_ref().map(|existing| existing.resource.slug.clone());
    let slug = slug
        .map(|(slug, _)| slug)
        .filter(|slug| held.as_ref().is_none_or(|held| fold(held) != fold(slug)));
    let slug = stated.slug.clone().or(slug).or(held).ok_or_else(|| {
        Fault::ValidationFailed
            .because("the resource needs a slug, a publicId or a hierarchical id")
    })?;
    check_slug(&slug)?;
    let parent = match parent {
        Some((path, source)) => {
            let found = read::find(visit, conn, &Address::Path(path))
                .await?
                .filter(|parent| !parent.resource.is_manifest);
            found.ok_or_else(|| {
                Fault::ParentCollectionNotFound
                    .because(format!("the parent that {source} names is not a stored collection"))
            })?
        }
        None => existing.as_ref().and_then(Placed::parent).ok_or_else(|| {
            Fault::ValidationFailed
                .because("the resource needs a parent, a publicId or a hierarchical id")
        })?,
    };
    Ok(Destination { class, existing, id, parent: Some(parent), slug, is_free_path })
}

impl Destination {
    /// The place that a resource has.
    pub fn of(placed: Placed) -> Self {
        let (class, id, slug) =
            (placed.resource.class(), placed.resource.id.clone(), placed.resource.slug.clone());
        Self {
            class,
            id,
            slug,
            parent: placed.parent(),
            existing: Some(placed),
            is_free_path: false,
        }
    }

    /// Refuses a place that is taken, too deep, or below the resource itself.
    pub async fn check_room(&self, conn: &mut Conn) -> Result<()> {
        let (Some(parent), key) =
            (&self.parent, self.existing.as_ref().map(|existing| existing.resource.key))
        else {
            return Ok(());
        };
        if parent.line().any(|above| Some(above.key) == key) {
            return Fault::PossibleCircularReference
                .refuse("a collection cannot move beneath itself");
        }
        if repository::by_slugs(conn, parent, std::slice::from_ref(&self.slug))
            .await?
            .iter()
            .any(|there| Some(there.resource.key) != key)
        {
            return Fault::DuplicateSlugValue
                .refuse(format!("the parent already has a child with the slug {:?}", self.slug));
        }
        let depth = parent.ancestors.len() + 1;
        let below = match &self.existing {
            Some(existing) if depth > existing.ancestors.len() => {
                repository::height(conn, existing.resource.key).await?
            }
            _ => 0,
        };
        if depth + below > MAX_DEPTH {
            return Fault::ValidationFailed.refuse(format!(
                "the hierarchy would be {} deep; the limit is {MAX_DEPTH}",
                depth + below
            ));
        }
        Ok(())
    }
}

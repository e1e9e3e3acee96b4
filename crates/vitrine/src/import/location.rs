//! The path at which an import wants a Manifest or Collection, and what the server has there.

use anyhow::ensure;
use vitrine_client::{Client, Fetched, Result, optional};
use vitrine_domain::repository::Class;

pub struct Location {
    /// Below the customer.
    pub path: String,
    /// In the API view.
    pub existing: Option<Fetched>,
}

impl Location {
    pub async fn fetch(client: &Client, path: &str) -> Result<Self> {
        let existing = optional(client.document(path).await)?;
        Ok(Self { path: path.into(), existing })
    }

    pub fn is_taken(&self) -> bool {
        self.existing.is_some()
    }

    pub fn has_collection(&self) -> bool {
        self.existing.as_ref().is_some_and(|existing| existing.document.is(Class::Collection))
    }

    /// Refuses a location that holds anything but a IIIF resource of this class.
    pub fn check_class(&self, class: Class) -> anyhow::Result<()> {
        let Some(Fetched { document, .. }) = &self.existing else { return Ok(()) };
        // A Storage Collection has the type Collection too, but its items cannot be put in order.
        let held = if document.is_storage_collection() {
            "Storage Collection"
        } else {
            &document.type_name
        };
        let wanted = class.iiif_type();
        let source = match class {
            Class::Collection => "a folder with subfolders",
            Class::Manifest => "a book",
        };
        ensure!(
            held == wanted,
            "{} is a {held}, and {source} needs a IIIF {wanted} there; move that, or choose another title with --name",
            self.path
        );
        Ok(())
    }
}

//! A write to a Manifest, from the request to the new draft.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::entry::{Entry, Reader};
use super::identity::{Ids, relink};
use super::merge::{self, Mode};
use super::render::Renderer;
use super::walk::Recogniser;
use super::{Change, Draft, restore};
use crate::error::Result;

pub struct Request<'a> {
    pub entries: Vec<Entry>,
    pub mode: Mode,
    /// The Canvas ids that it names, and those of them that are other Manifests'.
    pub named: &'a HashSet<String>,
    pub taken: &'a HashSet<String>,
    /// The image services of new bodies.
    pub services: &'a [String],
    pub read: Reader<'a>,
    pub recognise: Recogniser<'a>,
}

impl Change {
    /// The new draft and the old. `seen` renders the old one as the client saw it.
    pub fn apply(
        self,
        request: Request<'_>,
        seen: &mut Renderer<'_>,
    ) -> Result<(Draft, Option<Draft>)> {
        let (
            Self { mut draft, items, before },
            Request { entries, mode, named, taken, services, read, recognise },
        ) = (self, request);
        let held = before.as_ref().map_or(&[][..], |before| &before.canvases);
        let mut ids = Ids::new(held, named, taken, read, recognise);
        let is_sent = items.is_some();
        let (mut canvases, mut renamed) = match items {
            Some(mut items) => {
                items.iter_mut().for_each(restore::remove_references);
                ids.identify(items, &entries)?
            }
            None => {
                ids.keep(held);
                (held.to_vec(), HashMap::new())
            }
        };
        if let Some(before) = before.as_ref().filter(|_| mode == Mode::Describe) {
            restore::restore(&mut draft, is_sent.then_some(&mut canvases), before, seen);
        }
        draft.canvases = merge::merge(canvases, entries, mode, &mut ids, services)?;
        merge::finish(&mut draft.canvases)?;
        // Ranges and `start` may name a Canvas by its internal id.
        renamed.extend(draft.canvases.iter().filter_map(|canvas| {
            Some((super::marks::canvas(&canvas.id), canvas.original_id()?.into()))
        }));
        let mut document = Value::Object(std::mem::take(&mut draft.document));
        relink(&mut document, &renamed);
        draft.document = document.as_object_mut().map(std::mem::take).unwrap_or_default();
        Ok((draft, before))
    }
}

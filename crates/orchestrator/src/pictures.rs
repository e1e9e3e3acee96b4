//! The bytes of an image response that has already been allowed: stored ones if there are any,
//! and otherwise a render.

mod allowance;
mod decoders;
mod pool;
mod reads;
mod render;
mod sources;

use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;
use opentelemetry::KeyValue;
use opentelemetry::metrics::Counter;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use uuid::Uuid;
use vitrine_domain::CustomerId;
use vitrine_domain::outputs::{Blob, Original, Outputs, Page, Span};
use vitrine_iiif::{Dimensions, Format, Quality, Rect, Rotation};
use vitrine_media::index::{Holder, TileIndex};
use vitrine_media::render::Finish;
use vitrine_runtime::Platform;
use vitrine_storage::Object;

use self::allowance::Allowance;
use self::decoders::Decoders;
use self::pool::Pool;
use self::sources::Sources;
use crate::error::{Error, Result};

/// One page of one generation.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub outputs: &'a Outputs,
    pub number: u32,
    pub page: &'a Page,
}

/// The last three parameters of a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Look {
    pub rotation: Rotation,
    pub quality: Quality,
    pub format: Format,
}

impl Look {
    /// How tiles and thumbnails are stored.
    pub const PLAIN: Self =
        Self { rotation: Rotation::NONE, quality: Quality::Color, format: Format::Jpg };
}

type PictureKey = (Uuid, u32);

impl<'a> Picture<'a> {
    fn key(self) -> PictureKey {
        (self.outputs.folder.id, self.number)
    }

    fn customer(self) -> CustomerId {
        self.outputs.folder.customer
    }

    fn original(self) -> Result<&'a Original> {
        self.outputs
            .original
            .as_ref()
            .ok_or_else(|| Error::internal("a use-original generation has no source"))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Stored(PictureKey, Blob, u64),
    Rendered(PictureKey, Rect, Dimensions, Finish),
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<Key, Bytes> for ByMemory {
    fn weight(&self, _: &Key, bytes: &Bytes) -> u64 {
        bytes.len() as u64 + 200
    }
}

impl Weighter<PictureKey, Arc<TileIndex>> for ByMemory {
    fn weight(&self, _: &PictureKey, index: &Arc<TileIndex>) -> u64 {
        index.weight() as u64
    }
}

/// Every key holds a generation, so nothing here ever needs invalidating.
pub struct Pictures {
    platform: Platform,
    bytes: Cache<Key, Bytes, ByMemory>,
    indexes: Cache<PictureKey, Arc<TileIndex>, ByMemory>,
    pool: Pool,
    decoders: Decoders,
    allowance: Option<Allowance>,
    sources: Arc<Sources>,
    misses: Counter<u64>,
}

impl Pictures {
    pub fn new(platform: &Platform, budget: u64) -> anyhow::Result<Self> {
        let (for_indexes, for_bytes) = (budget / 6, budget - budget / 6);
        let meter = vitrine_runtime::telemetry::meter();
        let decoders = Decoders::start(platform);
        Ok(Self {
            platform: platform.clone(),
            bytes: Cache::with_weighter((for_bytes / 40_000) as usize + 1, for_bytes, ByMemory),
            indexes: Cache::with_weighter(
                (for_indexes / 20_000) as usize + 1,
                for_indexes,
                ByMemory,
            ),
            pool: Pool::start(&platform.settings.orchestrator)?,
            allowance: platform.settings.orchestrator.renders_per_minute.map(Allowance::new),
            sources: Arc::new(Sources::new(platform, decoders.clone())?),
            decoders,
            misses: meter
                .u64_counter("vitrine.orchestrator.cache.misses")
                .with_description("Reads, renders and tile indexes that memory did not hold")
                .build(),
        })
    }

    fn count_miss(&self, kind: &'static str) {
        self.misses.add(1, &[KeyValue::new("kind", kind)]);
    }

    pub fn limits_clients(&self) -> bool {
        self.allowance.is_some()
    }

    /// `region` at `size`. A render counts against the `client`.
    pub async fn get(
        &self,
        picture: Picture<'_>,
        region: Rect,
        size: Dimensions,
        look: Look,
        client: Option<IpAddr>,
    ) -> Result<Bytes> {
        let plain = look == Look::PLAIN;
        let prepared = Blob::Prepared(picture.number);
        if plain
            && region == Rect::whole(picture.page.size)
            && let Some(thumbnail) =
                picture.page.thumbnails.iter().find(|thumbnail| thumbnail.size == size)
        {
            return self.stored(picture, prepared, thumbnail.span).await;
        }
        let index = self.index(picture).await?;
        match (index.find(region, size).filter(|_| plain), &index.tiles) {
            (Some(ready), Some(tiles)) if let Holder::Master { level } = ready.holder => {
                let tile = self.stored(picture, master(picture, &index), ready.span).await?;
                Ok(tiles.levels[usize::from(level)].complete(tile))
            }
            (Some(ready), _) => self.stored(picture, prepared, ready.span).await,
            (None, _) => {
                let lossy_quality = self.platform.settings.orchestrator.jpeg_quality;
                let finish = Finish {
                    rotation: look.rotation,
                    quality: look.quality,
                    format: look.format,
                    lossy_quality,
                };
                let key = Key::Rendered(picture.key(), region, size, finish);
                let render = async {
                    self.allowance
                        .as_ref()
                        .zip(client)
                        .map_or(Ok(()), |(allowance, client)| allowance.spend(client))?;
                    self.render(picture, index, region, size, finish).await
                };
                // Identical requests wait for the first. If its client leaves, the next takes over.
                Box::pin(self.bytes.get_or_insert_async(&key, render)).await
            }
        }
    }

    async fn stored(&self, picture: Picture<'_>, blob: Blob, span: Span) -> Result<Bytes> {
        let key = Key::Stored(picture.key(), blob, span.offset);
        match self.bytes.get(&key) {
            Some(bytes) => Ok(bytes),
            None => {
                Box::pin(self.bytes.get_or_insert_async(&key, self.read(picture, blob, span))).await
            }
        }
    }

    async fn read(&self, picture: Picture<'_>, blob: Blob, span: Span) -> Result<Bytes> {
        self.count_miss("read");
        Ok(self.object(picture, blob)?.read(span.range()).await?)
    }

    fn object(&self, picture: Picture<'_>, blob: Blob) -> Result<Object> {
        Ok(match blob {
            Blob::Original => self.platform.original(&picture.original()?.place)?,
            _ => self.platform.store.object(picture.outputs.folder, blob),
        })
    }

    async fn index(&self, picture: Picture<'_>) -> Result<Arc<TileIndex>> {
        if let Some(index) = self.indexes.get(&picture.key()) {
            return Ok(index);
        }
        let load = async {
            self.count_miss("index");
            let span = picture.page.index.ok_or(Error::NotFound("image service"))?;
            let object =
                self.platform.store.object(picture.outputs.folder, Blob::Prepared(picture.number));
            Ok(Arc::new(TileIndex::decode(&object.read(span.range()).await?)?))
        };
        Box::pin(self.indexes.get_or_insert_async(&picture.key(), load)).await
    }
}

/// The blob that holds the tiles of the index's layout.
fn master(picture: Picture<'_>, index: &TileIndex) -> Blob {
    if index.original.is_some() { Blob::Original } else { Blob::Pyramid(picture.number) }
}

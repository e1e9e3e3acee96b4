//! The assets of a chaos run, and the clients that register and read them. An asset's number says
//! what it shows and where it comes from.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use serde_json::{Value, json};
use vitrine_harness::{Client, Dice, Picture, eventually};

use crate::world::World;

pub const BATCH_SIZE: u32 = 10;
const COLOURS: u32 = 16;

pub struct ImageRequest {
    prefix: &'static str,
    region_and_size: &'static str,
    gives: (u32, u32),
}

pub const FIRST_TILE: ImageRequest =
    ImageRequest { prefix: "iiif-img", region_and_size: "0,0,512,512/512,512", gives: (512, 512) };

const REQUESTS: [ImageRequest; 4] = [
    FIRST_TILE,
    ImageRequest { prefix: "iiif-img", region_and_size: "512,512,88,8/88,8", gives: (88, 8) },
    ImageRequest { prefix: "thumbs", region_and_size: "full/!100,100", gives: (100, 86) },
    ImageRequest { prefix: "iiif-img", region_and_size: "7,7,300,200/150,", gives: (150, 100) },
];

fn colour(number: u32) -> [u8; 3] {
    [(number % 4 * 70) as u8, (number / 4 % 4 * 70) as u8, 120]
}

pub fn has_dead_origin(number: u32) -> bool {
    number % 50 == 49
}

fn is_in_bucket(number: u32) -> bool {
    number % 5 == 2
}

pub struct Batch {
    pub url: String,
    pub dead_origins: usize,
}

pub struct Submitter {
    api: Client,
    web_origins: String,
    bucket_origins: String,
}

impl Submitter {
    /// Puts a source of each colour on the web server and in the origin bucket.
    pub fn prepare(world: &World) -> Self {
        for number in 0..COLOURS {
            let source = Picture::plain(600, 520, colour(number)).png();
            world.stack.origin.file(&number.to_string(), source.clone());
            world.origin_bucket.put(&number.to_string(), source);
        }
        let api = world.stack.api.clone();
        api.post("C/originStrategies", json!({ "regex": "^s3:", "strategy": "s3-ambient" }))
            .is(201);
        Self {
            api,
            web_origins: world.stack.origin.url(""),
            bucket_origins: format!("s3://{}/", world.origin_bucket.name),
        }
    }

    fn member(&self, number: u32) -> Value {
        let origin = if has_dead_origin(number) {
            format!("{}dead", self.web_origins)
        } else if is_in_bucket(number) {
            format!("{}{}", self.bucket_origins, number % COLOURS)
        } else {
            format!("{}{}", self.web_origins, number % COLOURS)
        };
        json!({ "id": number.to_string(), "space": 1, "mediaType": "image/png", "origin": origin })
    }

    /// Sends the batch that begins with asset `first` until it is accepted, as a client would.
    pub fn submit(&self, first: u32) -> Batch {
        let numbers = first..first + BATCH_SIZE;
        let members: Vec<_> = numbers.clone().map(|number| self.member(number)).collect();
        let body = json!({ "member": members }).to_string();
        let mut accepted = None;
        eventually("a batch is accepted", || {
            let reply = self.api.attempt("POST", "C/queue", Some(body.clone().into()));
            accepted = reply.ok().filter(|reply| reply.status < 500);
            accepted.is_some()
        });
        Batch {
            url: accepted.unwrap().is(201).id(),
            dead_origins: numbers.filter(|&number| has_dead_origin(number)).count(),
        }
    }
}

/// The status, or 0 if no whole response came. A 200 must have the right picture.
pub fn read(orchestrator: &Client, number: u32, request: &ImageRequest) -> u16 {
    let path =
        format!("/{}/2/1/{number}/{}/0/default.jpg", request.prefix, request.region_and_size);
    let Ok(reply) = orchestrator.attempt("GET", &path, None) else {
        return 0;
    };
    if reply.status == 200 {
        let (width, height) = request.gives;
        let expected = Picture::plain(width, height, colour(number));
        reply.picture().sized(width, height).shows(&expected);
    }
    reply.status
}

/// Reads until `done`, also from assets that are still to come. Returns each status.
pub fn read_at_random(
    orchestrator: &Client,
    assets: u32,
    mut dice: Dice,
    done: &AtomicBool,
) -> Vec<u16> {
    let mut statuses = Vec::new();
    while !done.load(Relaxed) {
        let number = dice.below(assets);
        let request = &REQUESTS[dice.below(REQUESTS.len() as u32) as usize];
        statuses.push(read(orchestrator, number, request));
        std::thread::sleep(Duration::from_millis(30));
    }
    statuses
}

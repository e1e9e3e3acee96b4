//! Random writes, failures and sweeps, under two invariants: no restricted byte is open, and every
//! asset can be ingested again.
//!
//! Each piece of content is one flat colour. A secret is red, and is only ever sent with a role, so
//! no anonymous request may see red. `MODEL_SEED` chooses other runs.

use std::collections::{HashMap, VecDeque};

use super::{add_role, log_in};
use crate::prelude::*;

const ASSETS: [&str; 3] = ["a", "b", "c"];
const ROUNDS: usize = 4;
const STEPS_IN_A_ROUND: usize = 30;

#[derive(Clone, Copy)]
struct Content {
    is_secret: bool,
    /// Tells it from other content.
    green: u8,
    is_damaged: bool,
}

impl Content {
    fn colour(self) -> [u8; 3] {
        if self.is_secret { [220, self.green, 0] } else { [0, self.green, 220] }
    }

    fn bytes(self) -> Vec<u8> {
        if self.is_damaged {
            b"damaged".into()
        } else {
            Picture::plain(32, 32, self.colour()).png()
        }
    }
}

struct Model {
    stack: Stack,
    dice: Dice,
    role: String,
    /// By origin.
    contents: HashMap<String, Content>,
    /// Bodies that a client has read, and may send again much later, to any asset.
    remembered: Vec<Value>,
    /// Paths on the origin server that do not answer yet.
    held: VecDeque<String>,
    /// Paths that give 404 until the end of the round.
    failing: Vec<(String, Content)>,
    steps: u8,
    open_pictures_seen: usize,
    refusals_seen: usize,
}

fn path(asset: &str) -> String {
    format!("S/images/{asset}")
}

fn body(origin: &str, roles: &Value) -> Value {
    let channels = json!(["iiif-img", "thumbs", { "channel": "file", "policy": "none" }]);
    json!({
        "mediaType": "image/png",
        "origin": origin,
        "roles": roles,
        "deliveryChannels": channels,
    })
}

impl Model {
    fn start(seed: u64) -> Self {
        let stack = Stack::builder()
            .set("ENGINE__SWEEP_DELAY_SECONDS", 0)
            .set("ENGINE__WORKERS", 6)
            .set("API__WAIT_SECONDS", 5)
            .start();
        Self {
            role: add_role(&stack.api, "staff"),
            stack,
            dice: Dice(seed),
            contents: HashMap::new(),
            remembered: Vec::new(),
            held: VecDeque::new(),
            failing: Vec::new(),
            steps: 0,
            open_pictures_seen: 0,
            refusals_seen: 0,
        }
    }

    fn roles_for(&self, content: Content) -> Value {
        if content.is_secret { json!([self.role]) } else { json!([]) }
    }

    /// The content that the asset's latest write asked for.
    fn wanted(&self, asset: &str) -> Option<Content> {
        let found = self.stack.api.get(&path(asset));
        (found.status == 200).then(|| self.contents[&found.at("/origin")])
    }

    /// Puts `content` on the origin server, which may fail to give it.
    fn host(&mut self, content: Content) -> String {
        let name = self.steps.to_string();
        if self.dice.below(3) == 0 {
            self.failing.push((name.clone(), content));
        } else {
            self.stack.origin.file(&name, content.bytes());
        }
        let origin = self.stack.origin.url(&name);
        self.contents.insert(origin.clone(), content);
        origin
    }

    fn queue_behind_a_slow_origin(&mut self, asset: &str, content: Content) {
        if self.held.len() == 2 {
            self.release_one();
        }
        self.held.push_back(self.steps.to_string());
        self.stack.origin.hold(&self.steps.to_string());
        let fields = body(&self.host(content), &self.roles_for(content));
        let member = merged(fields, json!({ "id": asset, "space": 1 }));
        self.stack.api.post("C/queue", json!({ "member": [member] })).is(201);
    }

    fn release_one(&mut self) {
        if let Some(name) = self.held.pop_front() {
            self.stack.origin.release(&name);
        }
    }

    fn upload(&mut self, asset: &str, content: Content) {
        let mut fields = body("", &self.roles_for(content));
        fields["file"] = base64(content.bytes()).into();
        fields.as_object_mut().unwrap().remove("origin");
        self.stack.api.put(&path(asset), fields);
        let origin = self.stack.api.get(&path(asset)).is(200).at("/origin");
        assert!(self.contents.insert(origin, content).is_none(), "the upload was not accepted");
    }

    fn step(&mut self) {
        self.steps += 1;
        let asset = ASSETS[self.dice.below(3) as usize];
        let content =
            Content { is_secret: self.dice.below(2) == 0, green: self.steps, is_damaged: false };
        let api = self.stack.api.clone();
        let choice = self.dice.below(14);
        println!("step {}: choice {choice} for {asset}", self.steps);
        // 0 to 4 name an origin, 5 to 8 upload, 9 and 10 send an old body again, 11 and 12 change
        // the roles, and 13 deletes. A choice that does not apply waits for the sweeps.
        match choice {
            0 | 1 => {
                drop(api.put(&path(asset), body(&self.host(content), &self.roles_for(content))))
            }
            2 => {
                let change =
                    json!({ "origin": self.host(content), "roles": self.roles_for(content) });
                api.patch(&path(asset), change);
            }
            3 => self.queue_behind_a_slow_origin(asset, content),
            4 => self.release_one(),
            5..=7 => self.upload(asset, content),
            8 => self.upload(asset, Content { is_damaged: true, ..content }),
            9 | 10 if !self.remembered.is_empty() => {
                let age = self.dice.below(self.remembered.len().min(6) as u32) as usize;
                api.put(&path(asset), self.remembered[self.remembered.len() - 1 - age].clone());
            }
            11 => drop(api.patch(&path(asset), json!({ "roles": [self.role] }))),
            12 if self.wanted(asset).is_some_and(|wanted| !wanted.is_secret) => {
                api.patch(&path(asset), json!({ "roles": [] }));
            }
            13 => drop(api.delete(&path(asset))),
            _ => self.stack.until_swept(),
        }
        let read = api.get(&path(asset));
        if read.status == 200 {
            self.remembered.push(body(&read.at("/origin"), &read["roles"]));
        }
    }

    fn check_that_no_secret_is_open(&mut self) {
        for asset in ASSETS {
            for url in [
                format!("/iiif-img/2/1/{asset}/full/max/0/default.jpg"),
                format!("/iiif-img/2/1/{asset}/1,1,9,9/max/0/default.png"),
                format!("/thumbs/2/1/{asset}/full/max/0/default.jpg"),
                format!("/file/2/1/{asset}"),
            ] {
                let reply = self.stack.public.get(&url);
                self.refusals_seen += usize::from(reply.status == 401);
                if reply.status == 200 {
                    let [red, ..] = reply.picture().at(0, 0);
                    assert!(red < 100, "{url} shows a secret after step {}", self.steps);
                    self.open_pictures_seen += 1;
                }
            }
        }
    }

    /// After a damaged upload, goes back to the origin of what is still served. Says whether any is.
    fn undo_upload(&self, asset: &str) -> bool {
        let (_replica, public) = self.stack.replica();
        let staff = public.header("cookie", &log_in(&public, 2, "staff"));
        let served = staff.get(&format!("/file/2/1/{asset}"));
        if served.status == 404 {
            return false;
        }
        let [_, green, ..] = served.picture().at(0, 0);
        let (origin, &content) =
            self.contents.iter().find(|(_, content)| content.green == green).unwrap();
        let change = json!({ "origin": origin, "roles": self.roles_for(content) });
        self.stack.api.patch(&path(asset), change);
        assert_eq!(self.stack.api.finished(&path(asset)).at("/origin"), *origin);
        true
    }

    /// Other blobs are not counted. With no delay, a sweep can pass a superseded job's last writes.
    fn has_uploads(&self) -> bool {
        let origins = self.contents.keys();
        let folders: Vec<_> =
            origins.filter_map(|origin| origin.strip_prefix("vitrine://uploads/2/")).collect();
        assert!(!folders.is_empty());
        self.stack.blobs().iter().any(|(key, _)| folders.iter().any(|folder| key.contains(folder)))
    }

    fn check_that_all_can_be_ingested_again(&mut self) {
        while !self.held.is_empty() {
            self.release_one();
        }
        for (name, content) in self.failing.drain(..) {
            self.stack.origin.file(&name, content.bytes());
        }
        let api = &self.stack.api;
        let present: Vec<_> =
            ASSETS.into_iter().filter(|asset| self.wanted(asset).is_some()).collect();
        present.iter().for_each(|asset| drop(api.finished(&path(asset))));
        self.stack.until_swept();

        let staff = self.stack.public.header("cookie", &log_in(&self.stack.public, 2, "staff"));
        for asset in present {
            if self.wanted(asset).unwrap().is_damaged && !self.undo_upload(asset) {
                continue;
            }
            api.call("POST", &format!("{}/reingest", path(asset)));
            api.finished(&path(asset)).has(json!({ "error": "" }));
            let wanted = self.wanted(asset).unwrap().bytes();
            eventually(&format!("{asset} is what its latest write asked for"), || {
                staff.get(&format!("/file/2/1/{asset}")).body == wanted
            });
        }
    }
}

#[test]
fn no_restricted_byte_is_open_and_every_asset_can_be_ingested_again() {
    let first_seed = std::env::var("MODEL_SEED").map_or(1, |seed| seed.parse().unwrap());
    for seed in [first_seed, first_seed + 1] {
        println!("seed {seed}");
        let mut model = Model::start(seed);
        for _ in 0..ROUNDS {
            for _ in 0..STEPS_IN_A_ROUND {
                model.step();
                model.check_that_no_secret_is_open();
            }
            model.check_that_all_can_be_ingested_again();
            model.check_that_no_secret_is_open();
        }
        // A run that met only open content, or only refusals, would prove nothing.
        assert!(model.open_pictures_seen > 50 && model.refusals_seen > 50);

        // What nothing holds must go, too.
        ASSETS.iter().for_each(|asset| drop(model.stack.api.delete(&path(asset))));
        eventually("no upload is left", || !model.has_uploads());
    }
}

//! What can be done to the processes of a chaos run, and to the servers around them.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::thread::sleep;
use std::time::{Duration, Instant};

use vitrine_harness::{Database, Dice, Server, Servers, within};

use crate::world::World;

const OUTAGE: Duration = Duration::from_secs(3);
/// An engine gives an asset this many attempts when it is unsure who is at fault.
const DOUBTFUL_ATTEMPTS: u32 = 3;

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Kill(&'static str),
    RestartBroker,
    KillBroker,
    /// Kills the broker, and deletes its data.
    WipeBroker,
    /// Kills the node of the cluster that has this index.
    LoseBrokerNode(usize),
    CrashDatabase,
    BreakStore,
    StallStore,
    BreakOriginBucket,
    FillScratch,
}

/// Every fault in each round, in an order of the round's own.
pub fn schedule(rounds: usize, dice: &mut Dice) -> Vec<Fault> {
    let broker_nodes = Servers::running().broker_nodes().len();
    let mut schedule = Vec::new();
    for round in 0..rounds {
        let mut faults = vec![
            Fault::Kill("vitrine-engine"),
            Fault::Kill("vitrine-engine"),
            Fault::Kill("vitrine-api"),
            Fault::Kill("vitrine-orchestrator"),
            Fault::RestartBroker,
            if round == 0 { Fault::WipeBroker } else { Fault::KillBroker },
            Fault::CrashDatabase,
            Fault::BreakStore,
            Fault::StallStore,
            Fault::BreakOriginBucket,
            Fault::FillScratch,
        ];
        if broker_nodes > 1 {
            faults.push(Fault::LoseBrokerNode(round % broker_nodes));
        }
        for place in 1..faults.len() {
            let other = dice.below(place as u32 + 1);
            faults.swap(place, other as usize);
        }
        schedule.extend(faults);
    }
    schedule
}

/// Returns once the fault is over. `send_work` gives the engines something for the fault to
/// interrupt. `meanwhile` runs again and again while PostgreSQL or RabbitMQ is down.
pub fn inflict(fault: Fault, world: &mut World, send_work: impl FnOnce(), meanwhile: impl FnMut()) {
    // An origin is read at the start of a job, so work that came earlier would miss its outage.
    if matches!(fault, Fault::BreakOriginBucket) {
        world.link_to_origins.proxy.cut();
    }
    send_work();

    let broker = Servers::running().broker_nodes();
    let store = &world.link_to_store.proxy;
    match fault {
        Fault::Kill(name) => world.replace(name),
        Fault::RestartBroker => interrupt(&broker, "TERM", meanwhile),
        Fault::KillBroker => interrupt(&broker, "KILL", meanwhile),
        Fault::WipeBroker => wipe(&broker, meanwhile),
        Fault::LoseBrokerNode(index) => interrupt(&broker[index..=index], "KILL", meanwhile),
        Fault::CrashDatabase => interrupt(&[Server::postgres()], "QUIT", meanwhile),
        Fault::BreakStore => {
            store.cut();
            sleep(OUTAGE);
            store.mend();
        }
        Fault::StallStore => {
            store.stall();
            sleep(OUTAGE);
            store.mend();
        }
        Fault::BreakOriginBucket => {
            sleep(OUTAGE);
            until_engines_could_have_given_up(&world.stack.database);
            world.link_to_origins.proxy.mend();
        }
        Fault::FillScratch => fill_disk(&world.scratch_disk.path("filler")),
    }
}

fn until_engines_could_have_given_up(database: &Database) {
    let young_ingests = format!(
        "SELECT count(*) FROM jobs WHERE task->>'do' = 'ingest' AND attempts <= {DOUBTFUL_ATTEMPTS}"
    );
    within(900, "each ingest has ended or been tried again and again", || {
        database.query(&young_ingests) == "0"
    });
}

fn throughout_outage(mut action: impl FnMut()) {
    let began = Instant::now();
    while began.elapsed() < OUTAGE {
        action();
        sleep(OUTAGE / 10);
    }
}

fn interrupt(servers: &[Server], signal: &str, meanwhile: impl FnMut()) {
    let stopped: Vec<_> = servers.iter().map(|server| server.stop(signal)).collect();
    throughout_outage(meanwhile);
    drop(stopped);
    servers.iter().for_each(Server::until_up);
}

fn wipe(nodes: &[Server], meanwhile: impl FnMut()) {
    let stopped: Vec<_> = nodes.iter().map(|node| node.stop("KILL")).collect();
    for node in nodes {
        std::fs::remove_dir_all(node.folder().join("data")).unwrap();
    }
    throughout_outage(meanwhile);
    drop(stopped);
    nodes.iter().for_each(Server::until_up);
}

/// The file goes on taking what finished jobs give back, and at times leaves a little.
fn fill_disk(path: &str) {
    let mut filler = File::options().create(true).append(true).open(path).unwrap();
    let mut spare_bytes = [0, 8 << 10, 20 << 10].into_iter().cycle();
    throughout_outage(|| {
        let error = io::copy(&mut io::repeat(0), &mut filler).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::StorageFull);
        let length = filler.metadata().unwrap().len();
        filler.set_len(length - spare_bytes.next().unwrap()).unwrap();
    });
    std::fs::remove_file(path).unwrap();
}

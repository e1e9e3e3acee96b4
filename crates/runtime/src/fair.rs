//! Shares something scarce, such as memory or threads, between parties such as customers.
//!
//! Whatever comes free goes to the waiting party that holds the least. That alone would leave a
//! *newcomer*, a party that holds nothing, waiting for long work to end. So there is also a
//! *reserve*, which only newcomers may draw on.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::oneshot;

pub use crate::compat::fair::*;

/// Whatever identifies those who compete for the resource, such as a customer's id.
pub trait Party: Copy + Eq + Hash {}

impl<T: Copy + Eq + Hash> Party for T {}

/// A semaphore that is fair between parties. It counts in whatever unit its user chooses.
pub struct FairShare<P: Party>(Arc<Mutex<State<P>>>);

/// A part of the resource, which is given back when this is dropped.
pub struct Share<P: Party> {
    state: Arc<Mutex<State<P>>>,
    party: P,
    id: RequestId,
}

/// A request that is in the queue for a [`Share`]. Dropping it leaves the queue.
pub struct PendingShare<P: Party> {
    /// It exists before it is granted, so that its `Drop` also tidies up after a request that is
    /// given up.
    share: Share<P>,
    granted: oneshot::Receiver<()>,
}

/// Requests are numbered as they arrive, so the lower number is the older.
type RequestId = u64;

/// Where a grant is taken from.
#[derive(Clone, Copy)]
enum Pool {
    Main,
    Reserve,
}

struct QueuedRequest {
    id: RequestId,
    amount: u64,
    granted: oneshot::Sender<()>,
}

struct Grant {
    pool: Pool,
    amount: u64,
}

/// What one party holds and waits for.
#[derive(Default)]
struct Account {
    held: u64,
    /// How many of its requests are granted or queued.
    requests: usize,
    queue: VecDeque<QueuedRequest>,
}

/// The request at the front of a party's queue.
struct Candidate<'a, P> {
    party: P,
    held: u64,
    request: &'a QueuedRequest,
}

struct State<P> {
    capacity: u64,
    free_in_main: u64,
    free_in_reserve: u64,
    accounts: HashMap<P, Account>,
    grants: HashMap<RequestId, Grant>,
    next_id: RequestId,
}

fn locked<P>(state: &Mutex<State<P>>) -> MutexGuard<'_, State<P>> {
    state.lock().expect("no holder panics")
}

impl<P: Party> State<P> {
    fn free_in(&mut self, pool: Pool) -> &mut u64 {
        match pool {
            Pool::Main => &mut self.free_in_main,
            Pool::Reserve => &mut self.free_in_reserve,
        }
    }

    fn candidates(&self) -> impl Iterator<Item = Candidate<'_, P>> {
        self.accounts.iter().filter_map(|(&party, account)| {
            Some(Candidate { party, held: account.held, request: account.queue.front()? })
        })
    }

    /// The party whose first request can be granted at once, and from which pool.
    fn next_to_grant(&self) -> Option<(P, Pool)> {
        // Nobody passes the one whose turn it is, or a large request would never fit.
        let due =
            self.candidates().min_by_key(|candidate| (candidate.held, candidate.request.id))?;
        if due.request.amount <= self.free_in_main {
            return Some((due.party, Pool::Main));
        }
        // A grant from the reserve takes nothing that `due` is waiting for.
        let newcomers = self.candidates().filter(|candidate| {
            candidate.held == 0 && candidate.request.amount <= self.free_in_reserve
        });
        let oldest = newcomers.min_by_key(|candidate| candidate.request.id)?;
        Some((oldest.party, Pool::Reserve))
    }

    fn grant_what_fits(&mut self) {
        while let Some((party, pool)) = self.next_to_grant() {
            let account = self.accounts.get_mut(&party).expect("it has a request");
            let request = account.queue.pop_front().expect("it has a request");
            account.held += request.amount;
            *self.free_in(pool) -= request.amount;
            self.grants.insert(request.id, Grant { pool, amount: request.amount });
            // If nobody waits any more, the grant is given back as its share is dropped.
            let _ = request.granted.send(());
        }
    }
}

impl<P: Party> FairShare<P> {
    /// At most `capacity + reserve` is ever held at once.
    pub fn new(capacity: u64, reserve: u64) -> Self {
        let capacity = capacity.max(1);
        Self(Arc::new(Mutex::new(State {
            capacity,
            free_in_main: capacity,
            free_in_reserve: reserve,
            accounts: HashMap::new(),
            grants: HashMap::new(),
            next_id: 0,
        })))
    }

    /// Waits for `amount`. More than the capacity counts as all of it.
    pub async fn take(&self, party: P, amount: u64) -> Share<P> {
        let pending = self.try_enqueue(party, amount, usize::MAX);
        pending.expect("no party has that many requests").granted().await
    }

    /// Queues for `amount`, unless the party has `max_requests` granted or queued already.
    pub fn try_enqueue(
        &self,
        party: P,
        amount: u64,
        max_requests: usize,
    ) -> Option<PendingShare<P>> {
        let state = &mut *locked(&self.0);
        let requests = state.accounts.get(&party).map_or(0, |account| account.requests);
        if requests >= max_requests {
            return None;
        }
        let id = state.next_id;
        state.next_id += 1;
        // More than the capacity would never be granted, and with zero a party would stay a newcomer.
        let amount = amount.clamp(1, state.capacity);
        let (sender, receiver) = oneshot::channel();
        let account = state.accounts.entry(party).or_default();
        account.requests += 1;
        account.queue.push_back(QueuedRequest { id, amount, granted: sender });
        state.grant_what_fits();
        let share = Share { state: self.0.clone(), party, id };
        Some(PendingShare { share, granted: receiver })
    }
}

impl<P: Party> PendingShare<P> {
    /// Waits until the request is granted.
    pub async fn granted(self) -> Share<P> {
        self.granted.await.expect("a request leaves the queue only by a grant or by its own drop");
        self.share
    }
}

impl<P: Party> Drop for Share<P> {
    fn drop(&mut self) {
        let state = &mut *locked(&self.state);
        let Some(account) = state.accounts.get_mut(&self.party) else { return };
        let grant = state.grants.remove(&self.id);
        match &grant {
            Some(grant) => account.held -= grant.amount,
            // It was given up while it was still in the queue.
            None => account.queue.retain(|request| request.id != self.id),
        }
        account.requests -= 1;
        // Every grant looks through all accounts, so idle ones are not kept.
        if account.requests == 0 {
            state.accounts.remove(&self.party);
        }
        if let Some(Grant { pool, amount }) = grant {
            *state.free_in(pool) += amount;
        }
        // Even if nothing came free, this request may have been holding up those behind it.
        state.grant_what_fits();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use futures_util::future::{BoxFuture, MaybeDone, maybe_done};

    use super::*;

    type Request<'a> = MaybeDone<BoxFuture<'a, Share<char>>>;

    fn ask(shares: &FairShare<char>, party: char, amount: u64) -> Request<'_> {
        let mut request = maybe_done(shares.take(party, amount).boxed());
        is_granted(&mut request);
        request
    }

    fn is_granted(request: &mut Request<'_>) -> bool {
        request.now_or_never().is_some()
    }

    #[test]
    fn a_newcomer_passes_a_party_that_holds_everything() {
        let shares = FairShare::new(10, 2);
        let _running = ask(&shares, 'a', 50);
        let mut more = ask(&shares, 'a', 1);

        let mut newcomer = ask(&shares, 'b', 2);
        let mut third = ask(&shares, 'c', 1);

        assert!(is_granted(&mut newcomer));
        assert!(!is_granted(&mut more) && !is_granted(&mut third));
        drop(newcomer);
        assert!(is_granted(&mut third) && !is_granted(&mut more));
    }

    #[test]
    fn what_comes_free_goes_to_the_party_that_holds_least() {
        let shares = FairShare::new(3, 0);
        let first = ask(&shares, 'a', 1);
        let _rest = ask(&shares, 'a', 2);
        let mut earlier = ask(&shares, 'a', 1);
        let mut later = ask(&shares, 'b', 1);

        drop(first);

        assert!(is_granted(&mut later) && !is_granted(&mut earlier));
        assert!(shares.try_enqueue('a', 1, 2).is_none() && shares.try_enqueue('b', 1, 2).is_some());
    }

    #[test]
    fn a_large_request_keeps_its_turn_until_it_is_abandoned() {
        let shares = FairShare::new(4, 0);
        let running = ask(&shares, 'a', 1);
        let large = ask(&shares, 'b', 4);
        let mut small = ask(&shares, 'a', 1);
        assert!(!is_granted(&mut small));

        drop(large);

        assert!(is_granted(&mut small));
        drop((running, small));
        assert!(locked(&shares.0).accounts.is_empty());
        assert!(is_granted(&mut ask(&shares, 'c', 4)));
    }
}

//! Shares something scarce, such as memory or threads, between parties such as customers.
//!
//! Whatever comes free goes to the waiting party that holds the least. That alone would leave a
//! newcomer waiting for long work to end, so there is also a *reserve*, which only a party that
//! holds nothing may draw on.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::oneshot;

pub trait Party: Copy + Eq + Hash {}

impl<T: Copy + Eq + Hash> Party for T {}

pub struct FairShare<P: Party>(Arc<Mutex<State<P>>>);

/// A part of the resource, which is given back when this is dropped.
pub struct Share<P: Party> {
    state: Arc<Mutex<State<P>>>,
    party: P,
    ticket: u64,
}

/// A place in the queue for a [`Share`].
pub struct Place<P: Party> {
    share: Share<P>,
    grant: oneshot::Receiver<()>,
}

#[derive(Clone, Copy)]
enum Source {
    Main,
    Reserve,
}

struct Waiter {
    ticket: u64,
    amount: u64,
    granted: oneshot::Sender<()>,
}

#[derive(Default)]
struct Account {
    held: u64,
    /// Its shares and its places.
    requests: usize,
    waiting: VecDeque<Waiter>,
}

struct State<P> {
    capacity: u64,
    /// What is left of each [`Source`].
    free: [u64; 2],
    accounts: HashMap<P, Account>,
    /// By ticket.
    grants: HashMap<u64, (Source, u64)>,
    next_ticket: u64,
}

fn locked<P>(state: &Mutex<State<P>>) -> MutexGuard<'_, State<P>> {
    state.lock().expect("no holder panics")
}

impl<P: Party> State<P> {
    /// The party whose first waiter can go on now, and on what.
    fn next(&self) -> Option<(P, Source)> {
        let firsts = self.accounts.iter().filter_map(|(&party, account)| {
            account.waiting.front().map(|waiter| (party, account.held, waiter))
        });
        // Nobody passes the one whose turn it is, or a large request would never fit.
        let (party, _, due) =
            firsts.clone().min_by_key(|(_, held, waiter)| (*held, waiter.ticket))?;
        if due.amount <= self.free[Source::Main as usize] {
            return Some((party, Source::Main));
        }
        let reserve = self.free[Source::Reserve as usize];
        let newcomers = firsts.filter(|(_, held, waiter)| *held == 0 && waiter.amount <= reserve);
        let (party, ..) = newcomers.min_by_key(|(_, _, waiter)| waiter.ticket)?;
        Some((party, Source::Reserve))
    }

    fn grant_what_fits(&mut self) {
        while let Some((party, source)) = self.next() {
            let account = self.accounts.get_mut(&party).expect("it has a waiter");
            let waiter = account.waiting.pop_front().expect("it has a waiter");
            account.held += waiter.amount;
            self.free[source as usize] -= waiter.amount;
            self.grants.insert(waiter.ticket, (source, waiter.amount));
            // A waiter that has gone gives the grant back as its share is dropped.
            let _ = waiter.granted.send(());
        }
    }
}

impl<P: Party> FairShare<P> {
    /// At most `capacity + reserve` is ever held at once.
    pub fn new(capacity: u64, reserve: u64) -> Self {
        let capacity = capacity.max(1);
        Self(Arc::new(Mutex::new(State {
            capacity,
            free: [capacity, reserve],
            accounts: HashMap::new(),
            grants: HashMap::new(),
            next_ticket: 0,
        })))
    }

    /// Waits for `amount`. More than the capacity counts as all of it.
    pub async fn take(&self, party: P, amount: u64) -> Share<P> {
        let place = self.join(party, amount, usize::MAX);
        place.expect("no party has that many requests").granted().await
    }

    /// Queues for `amount`, unless the party has `most` requests running or waiting already.
    pub fn join(&self, party: P, amount: u64, most: usize) -> Option<Place<P>> {
        let state = &mut *locked(&self.0);
        if state.accounts.get(&party).map_or(0, |account| account.requests) >= most {
            return None;
        }
        let ticket = state.next_ticket;
        state.next_ticket += 1;
        let (granted, grant) = oneshot::channel();
        let amount = amount.clamp(1, state.capacity);
        let account = state.accounts.entry(party).or_default();
        account.requests += 1;
        account.waiting.push_back(Waiter { ticket, amount, granted });
        state.grant_what_fits();
        Some(Place { share: Share { state: self.0.clone(), party, ticket }, grant })
    }
}

impl<P: Party> Place<P> {
    pub async fn granted(self) -> Share<P> {
        self.grant.await.expect("a waiter leaves the queue only by a grant or by its own drop");
        self.share
    }
}

impl<P: Party> Drop for Share<P> {
    fn drop(&mut self) {
        let state = &mut *locked(&self.state);
        let Some(account) = state.accounts.get_mut(&self.party) else { return };
        match state.grants.remove(&self.ticket) {
            Some((source, amount)) => {
                account.held -= amount;
                state.free[source as usize] += amount;
            }
            None => account.waiting.retain(|waiter| waiter.ticket != self.ticket),
        }
        account.requests -= 1;
        if account.requests == 0 {
            state.accounts.remove(&self.party);
        }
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
        assert!(shares.join('a', 1, 2).is_none() && shares.join('b', 1, 2).is_some());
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

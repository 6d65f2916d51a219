//! Streams whose events concern one or two of many accounts, beside a plain loop over a `Vec` or a `HashMap`.

use crate::measure::{Contestant, duration, race, timed};
use crate::table::{Table, Target, Target::AtLeast};
use crate::work::rounds_for;
use panini::{Cx, Handle, Keyed, Runtime, event, handler};
use std::cell::RefCell;
use std::collections::HashMap;
use std::hint::black_box;

pub const MILLION: usize = 1_000_000;
/// About how long the work in one sample takes, and the most events in one.
const SAMPLE: f64 = 60e6;
const MOST_EVENTS: usize = 400_000;
const ROUNDS: usize = 7;

/// It fills a cache line.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Account {
    pub state: u64,
    rest: [u64; 7],
}

/// Dependent arithmetic on what was read, so that it cannot start before a cache miss has ended.
#[inline(never)]
pub fn work(rounds: u64, seed: u64) -> u64 {
    (0..black_box(rounds)).fold(seed | 1, |x, _| (x ^ (x >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15))
}

#[event]
struct Deposit<K>(K, u64);

#[event]
struct Transfer<K>(K, K, u64);

struct Teller;

#[handler]
impl Teller {
    #[when]
    fn deposit(&self, e: &Deposit<Handle<Account>>, cx: &mut Cx) {
        let account = cx.write(e.0);
        account.state = work(e.1, account.state);
    }

    #[when]
    fn transfer(&self, e: &Transfer<Handle<Account>>, cx: &mut Cx) {
        let from = cx.write(e.0);
        from.state = work(e.2, from.state);
        let amount = from.state >> 3;
        let to = cx.write(e.1);
        to.state = to.state.wrapping_add(amount);
    }
}

#[derive(Default)]
struct Bank {
    accounts: Keyed<u32, Account>,
}

#[handler]
impl Bank {
    #[when]
    fn deposit(&mut self, e: &Deposit<u32>) {
        let account = self.accounts.entry(e.0).or_default();
        account.state = work(e.1, account.state);
    }

    #[when]
    fn transfer(&mut self, e: &Transfer<u32>) {
        let from = self.accounts.entry(e.0).or_default();
        from.state = work(e.2, from.state);
        let amount = from.state >> 3;
        let to = self.accounts.entry(e.1).or_default();
        to.state = to.state.wrapping_add(amount);
    }
}

/// The first key of an event, and the second if it has one.
pub type Keys = (u32, Option<u32>);

/// Keys below `count` by Zipf's law with this `exponent`, where 0 is uniform.
pub fn zipf(count: usize, exponent: f64) -> impl FnMut() -> u32 {
    let weights = (1..=count).map(|rank| (rank as f64).powf(-exponent));
    let sums = Vec::from_iter(weights.scan(0.0, |sum, weight| Some(*(*sum += weight, sum).1)));
    let (mut rng, mut keys) = (fastrand::Rng::with_seed(1), Vec::from_iter(0..count as u32));
    rng.shuffle(&mut keys);
    move || {
        let point = rng.f64() * sums[count - 1];
        keys[sums.partition_point(|&sum| sum < point)]
    }
}

/// One contestant's state, and how it handles some events. Each sample takes the next `len` of them.
fn sampling<'a>(
    name: &'static str,
    events: &'a [Keys],
    len: usize,
    mut run: impl FnMut(&[Keys]) + 'a,
) -> Contestant<'a> {
    let mut samples = events.chunks(len);
    (name, Box::new(move || timed(|| run(samples.next().expect("there are events for each round")))))
}

fn plainly<S>(state: &mut S, events: &[Keys], rounds: u64, find: impl Fn(&mut S, u32) -> &mut Account) {
    for &(from, to) in events {
        let account = find(state, from);
        account.state = work(rounds, account.state);
        let amount = account.state >> 3;
        if let Some(account) = to.map(|to| find(state, to)) {
            account.state = account.state.wrapping_add(amount);
        }
    }
}

fn announce<K: Send + Sync + 'static>(rt: &mut Runtime, events: &[Keys], rounds: u64, key: impl Fn(u32) -> K) {
    let outcome = match events[0] {
        (_, None) => rt.announce_all(events.iter().map(|&(from, _)| Deposit(key(from), rounds))),
        _ => rt.announce_all(events.iter().map(|&(from, to)| Transfer(key(from), key(to.unwrap_or(from)), rounds))),
    };
    outcome.expect("no handler fails");
}

/// The speed-ups through handles and through `Keyed`, with `count` accounts at the start.
fn speed_ups(count: usize, nanoseconds: f64, keys: impl FnMut() -> Keys) -> Vec<(&'static str, f64)> {
    let (len, rounds) = (((SAMPLE / nanoseconds) as usize).min(MOST_EVENTS), rounds_for(nanoseconds));
    let events = Vec::from_iter(std::iter::repeat_with(keys).take(len * ROUNDS));
    let mut figures = Vec::new();
    if count > 0 {
        let (mut accounts, mut rt) = (vec![Account::default(); count], Runtime::new());
        let handles = Vec::from_iter(accounts.iter().map(|&account| rt.insert(account)));
        rt.register(Teller);
        // Events come with their handles, as they come with their indices.
        let with_handles = Vec::from_iter(
            events.iter().map(|&(from, to)| [from, to.unwrap_or(from)].map(|key| handles[key as usize])),
        );
        let mut samples = with_handles.chunks(len);
        let by_handles = |events: &[Keys]| {
            let sample = samples.next().into_iter().flatten();
            let outcome = match events[0] {
                (_, None) => rt.announce_all(sample.map(|&[from, _]| Deposit(from, rounds))),
                _ => rt.announce_all(sample.map(|&[from, to]| Transfer(from, to, rounds))),
            };
            outcome.expect("no handler fails");
        };
        let plain = |events: &[Keys]| plainly(&mut accounts, events, rounds, |all, key| &mut all[key as usize]);
        let times = race(ROUNDS, vec![sampling("", &events, len, plain), sampling("", &events, len, by_handles)]);
        assert!(handles.iter().map(|&handle| rt.read(handle)).eq(&accounts), "the results agree");
        figures.push(("handles", times[0].1 / times[1].1));
    }
    let all = || (0..count as u32).map(|key| (key, Account::default()));
    let (mut accounts, mut rt) = (HashMap::<_, _>::from_iter(all()), Runtime::new());
    let bank = rt.register(Bank { accounts: all().collect() });
    let plain = |events: &[Keys]| plainly(&mut accounts, events, rounds, |all, key| all.entry(key).or_default());
    let keyed = |events: &[Keys]| announce(&mut rt, events, rounds, |key| key);
    let times = race(ROUNDS, vec![sampling("", &events, len, plain), sampling("", &events, len, keyed)]);
    let own = &rt.read(bank).accounts;
    assert!(own.len() == accounts.len() && own.iter().all(|(key, own)| accounts[key] == *own), "the results agree");
    figures.push(("Keyed", times[0].1 / times[1].1));
    let worse = figures.iter().map(|&(_, figure)| figure).fold(f64::MAX, f64::min);
    [("the lower", worse)].into_iter().chain(figures).collect()
}

#[event]
struct Order(u32, u64);

#[event]
struct Fill(u64);

#[derive(Default)]
struct Book(u64);

#[handler]
impl Book {
    #[when]
    fn fill(&mut self, fill: &Fill) {
        self.0 = work(fill.0, self.0);
    }
}

#[derive(Default)]
struct Exchange {
    books: HashMap<u32, Handle<Book>>,
}

#[handler]
impl Exchange {
    #[when]
    fn route(&mut self, order: &Order, cx: &mut Cx) {
        let book = match self.books.get(&order.0) {
            Some(&book) => book,
            None => {
                let book = cx.register(Book::default());
                self.books.insert(order.0, book);
                book
            }
        };
        cx.post_to(book, Fill(order.1));
    }
}

/// One order in 100 is for a new book.
fn router(nanoseconds: f64) -> f64 {
    let (len, rounds, mut rng) =
        ((SAMPLE / nanoseconds) as usize, rounds_for(nanoseconds), fastrand::Rng::with_seed(1));
    let events = Vec::from_iter(
        (0..(len * ROUNDS) as u32).map(|n| (if n % 100 == 0 { n / 100 } else { rng.u32(..=n / 100) }, None)),
    );
    let (books, mut rt) = (RefCell::new(HashMap::<u32, u64>::new()), Runtime::new());
    let exchange = rt.register(Exchange::default());
    let plain = |events: &[Keys]| {
        let mut books = books.borrow_mut();
        for &(key, _) in events {
            let book = books.entry(key).or_default();
            *book = work(rounds, *book);
        }
    };
    let routed =
        |events: &[Keys]| rt.announce_all(events.iter().map(|&(key, _)| Order(key, rounds))).expect("no handler fails");
    let times = race(ROUNDS, vec![sampling("", &events, len, plain), sampling("", &events, len, routed)]);
    assert!(
        books.borrow().iter().all(|(key, &state)| rt.read(rt.read(exchange).books[key]).0 == state),
        "the results agree"
    );
    times[0].1 / times[1].1
}

pub fn keys() -> Table {
    let mut table = Table::new("Speed-up of a stream with keys");
    let mut add = |case: &str, target: Target, count, nanoseconds, keys: &mut dyn FnMut() -> Keys| {
        let case = format!("{case}, {}", duration(nanoseconds));
        table.add(case, target, speed_ups(count, nanoseconds, keys));
    };
    for (nanoseconds, least) in [(30.0, 1.0), (100.0, 1.5), (1e3, 1.75), (10e3, 1.75)] {
        for (law, exponent) in [("uniform", 0.0), ("Zipf 0.99", 0.99)] {
            let mut key = zipf(MILLION, exponent);
            add(&format!("one key of a million, {law}"), AtLeast(least), MILLION, nanoseconds, &mut || (key(), None));
            add(&format!("two keys, {law}"), AtLeast(least), MILLION, nanoseconds, &mut || (key(), Some(key())));
        }
    }
    let mut key = zipf(256, 0.0);
    add("one key of 256", AtLeast(1.6), 256, 600.0, &mut || (key(), None));
    for nanoseconds in [100.0, 2e3] {
        let mut numbers = 0..;
        let mut next = || numbers.next().expect("it is endless");
        add("one hot key", AtLeast(0.9), 1, nanoseconds, &mut || (0, None));
        add("each event linked to the last", AtLeast(0.9), 1_000, nanoseconds, &mut || {
            let number = next();
            (number % 1_000, Some((number + 1) % 1_000))
        });
        add("a new key in each event", AtLeast(0.9), 0, nanoseconds, &mut || (next(), None));
    }
    let speed_up = router(2e3);
    table.add("a router that adds targets, 2 µs", AtLeast(1.6), vec![("the lower", speed_up), ("handles", speed_up)]);
    table
}

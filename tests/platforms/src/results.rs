//! What holds on every target and every schedule.

use panini::{Cx, Keyed, Runtime, event, handler};
use std::collections::BTreeMap;

pub const CASES: [fn(Runtime); 5] = [streams, crowds, a_recording, a_nested_error, endless_nesting];

fn work(seed: u64) -> u64 {
    (0..200).fold(seed, |state, _| std::hint::black_box(state).wrapping_mul(31).rotate_left(7) ^ seed)
}

#[event]
struct Pay(u8, u8);

#[event]
struct Paid(u64);

#[derive(Default)]
struct Bank {
    accounts: Keyed<u8, u64>,
    digest: u64,
}

#[handler]
impl Bank {
    #[when]
    fn pay(&mut self, e: &Pay, cx: &mut Cx) {
        let amount = work(self.accounts.get(&e.0).copied().unwrap_or(1));
        *self.accounts.entry(e.1).or_default() ^= amount;
        cx.post(Paid(amount));
    }

    #[when]
    fn audit(&mut self, e: &Paid) {
        self.digest = self.digest.rotate_left(1) ^ e.0;
    }
}

fn streams(mut rt: Runtime) {
    let payments = || (0..2000).map(work).map(|random| Pay(random as u8, (random >> 8) as u8));
    let (bank, mut accounts, mut digest) = (rt.register(Bank::default()), BTreeMap::new(), 0_u64);
    rt.announce_all(payments()).unwrap();
    rt.stream(|stream| payments().for_each(|pay| stream.push(pay))).unwrap();
    for Pay(from, to) in payments().chain(payments()) {
        let amount = work(accounts.get(&from).copied().unwrap_or(1));
        *accounts.entry(to).or_default() ^= amount;
        digest = digest.rotate_left(1) ^ amount;
    }
    let bank = rt.read(bank);
    assert!(bank.digest == digest && BTreeMap::from_iter(bank.accounts.clone()) == accounts);
}

#[event]
struct Poll(Vec<u64>);

struct Voter(u64);

#[handler]
impl Voter {
    #[when]
    fn vote(&mut self, poll: &mut Poll, cx: &mut Cx) {
        let seed = self.0;
        self.0 = cx.forall(0..3, |turn, _| work(seed + turn) >> 8)[2];
        poll.0.push(self.0);
    }
}

fn crowds(mut rt: Runtime) {
    let mut expected = Vec::from_iter(0..100);
    expected.iter().for_each(|&seed| _ = rt.register(Voter(seed)));
    for _ in 0..5 {
        expected.iter_mut().for_each(|state| *state = work(*state + 2) >> 8);
        assert_eq!(rt.announce(Poll(Vec::new())).0, expected);
    }
}

fn a_recording(mut rt: Runtime) {
    (0..4).for_each(|seed| _ = rt.register(Voter(seed)));
    rt.start_recording(1000);
    rt.announce(Poll(Vec::new()));
    let report = rt.stop_recording().unwrap().to_string();
    assert!(report.contains("Voter::vote") && !report.contains("NaN"), "{report}");
}

#[event]
struct Outer;

#[event]
struct Careful;

#[event]
struct Inner;

#[event]
struct Endless;

struct Nester;

#[handler]
impl Nester {
    #[when]
    fn outer(&self, _: &Outer, cx: &mut Cx) {
        cx.announce(Inner);
    }

    #[when]
    fn careful(&self, _: &Careful, cx: &mut Cx) -> Result<(), panini::Failures> {
        cx.try_announce(Outer)?;
        unreachable!("that has failed")
    }

    #[when]
    fn inner(&self, _: &Inner) -> Result<(), &'static str> {
        Err("no")
    }

    #[when]
    fn again(&self, _: &Endless, cx: &mut Cx) {
        cx.announce(Endless);
    }
}

fn a_nested_error(mut rt: Runtime) {
    rt.register(Nester);
    let streamed = rt.announce_all([Outer, Outer]).unwrap_err();
    for (failures, handlers) in [
        (rt.try_announce(Outer).err().unwrap(), &["Nester::outer"][..]),
        (rt.try_announce(Careful).err().unwrap(), &["Nester::careful"]),
        (streamed, &["Nester::outer"; 2]),
    ] {
        assert!(failures.iter().map(|failure| failure.handler()).eq(handlers.iter().copied()), "{failures}");
        assert!(failures.to_string().contains("Nester::inner failed: no"), "{failures}");
    }
}

fn endless_nesting(mut rt: Runtime) {
    rt.register(Nester);
    let failures = rt.try_announce(Endless).err().unwrap();
    assert!(failures.iter().count() == 1 && failures.to_string().contains("went past"), "{failures}");
}

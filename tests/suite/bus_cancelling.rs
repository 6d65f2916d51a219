//! Clients that drop their futures, and a bus that is closed, at seeded points.

use panini::{BusError, BusFuture, event, handler};
use panini_tests::{poll_once, runtimes};
use std::sync::Arc;
use std::task::Poll;

const CLIENTS: usize = 3;
const EVENTS: usize = 60;

/// Its client and its number. The `Arc` shows whether it has been dropped.
#[event]
struct Job(usize, usize, #[allow(dead_code)] Arc<()>);

#[derive(Default)]
struct Ledger([Vec<usize>; CLIENTS]);

#[handler]
impl Ledger {
    #[when]
    fn dawdle(&self, _: &Job) {
        std::thread::yield_now();
    }

    #[when]
    fn note(&mut self, job: &Job) {
        self.0[job.0].push(job.1);
    }
}

/// What a client knows of one of its events.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Accepted,
    NotAccepted,
    /// Its future was dropped while it may have been in the line.
    Unknown,
}

fn fate_of<T>(outcome: Result<T, BusError<Job>>) -> Fate {
    match outcome {
        Ok(_) => Fate::Accepted,
        Err(BusError::Closed(_) | BusError::Full(_)) => Fate::NotAccepted,
        Err(other) => panic!("{other}"),
    }
}

/// Sends it, and returns what finds its fate: by waiting, or by dropping it.
fn start<T: 'static>(mut future: BusFuture<T, Job>, rng: &mut fastrand::Rng) -> Box<dyn FnOnce() -> Fate> {
    if rng.u32(..10) == 0 {
        return Box::new(|| Fate::NotAccepted);
    }
    match poll_once(&mut future) {
        Poll::Ready(outcome) => {
            let fate = fate_of(outcome);
            Box::new(move || fate)
        }
        Poll::Pending if rng.bool() => Box::new(|| fate_of(future.wait())),
        Poll::Pending => Box::new(|| {
            drop(future);
            Fate::Unknown
        }),
    }
}

fn client(bus: &panini::Bus, number: usize, token: &Arc<()>, mut rng: fastrand::Rng) -> Vec<Fate> {
    let (mut fates, mut open) = (vec![Fate::Unknown; EVENTS], Vec::new());
    for index in 0..EVENTS {
        let job = Job(number, index, Arc::clone(token));
        match rng.u32(..3) {
            0 => fates[index] = fate_of(bus.try_post(job)),
            1 => open.push((index, start(bus.post(job), &mut rng))),
            _ => open.push((index, start(bus.announce(job), &mut rng))),
        }
        while !open.is_empty() && (rng.bool() || index + 1 == EVENTS) {
            let (index, end) = open.swap_remove(rng.usize(..open.len()));
            fates[index] = end();
        }
        if rng.usize(..4 * EVENTS) == 0 {
            bus.close();
        }
    }
    fates
}

#[test]
fn each_accepted_event_is_handled_once_and_in_order_and_each_future_ends() {
    let (mut handled, mut cancelled) = (0, 0);
    for (seed, mut rt) in (0..12).flat_map(|_| runtimes()).enumerate() {
        let (ledger, token, (bus, inbox)) = (rt.register(Ledger::default()), Arc::new(()), panini::bus(1 + seed % 4));
        let fates = std::thread::scope(|scope| {
            let clients: [_; CLIENTS] = std::array::from_fn(|number| {
                let (bus, token, rng) =
                    (bus.clone(), &token, fastrand::Rng::with_seed((seed * CLIENTS + number) as u64));
                scope.spawn(move || client(&bus, number, token, rng))
            });
            drop(bus);
            rt.serve(inbox, |failures| panic!("{failures}"));
            clients.map(|client| client.join().unwrap())
        });
        for (fates, seen) in fates.iter().zip(&rt.read(ledger).0) {
            assert!(seen.is_sorted_by(|first, second| first < second), "seed {seed}: {seen:?}");
            for (index, &fate) in fates.iter().enumerate() {
                let is_seen = seen.contains(&index);
                assert!(
                    fate == Fate::Unknown || is_seen == (fate == Fate::Accepted),
                    "seed {seed}: {index} is {fate:?}"
                );
                (handled, cancelled) =
                    (handled + usize::from(is_seen), cancelled + usize::from(fate == Fate::Unknown && !is_seen));
            }
        }
        assert_eq!(Arc::strong_count(&token), 1, "seed {seed}");
    }
    assert!(handled > 0 && cancelled > 0);
}

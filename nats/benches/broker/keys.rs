//! What a second thread gains for a partition whose accounts are in a `Keyed`.

use crate::{ACCOUNTS, Large, Paid, ROUNDS, forget, medians, publish, timed};
use async_nats::jetstream::Context;
use panini::{Cx, Keyed, Runtime, handler};
use panini_nats::Log;
use std::hint::black_box;
use std::time::Instant;

const EVENTS: u64 = 50_000;
const HANDLER_SECONDS: f64 = 20e-6;
const TARGET: f64 = 1.4;

fn work(rounds: u64, seed: u64) -> u64 {
    (0..rounds).fold(seed, |state, _| black_box(state).wrapping_mul(31).rotate_left(7) ^ seed)
}

struct Bank {
    digests: Keyed<u64, u64>,
    rounds: u64,
}

#[handler]
impl Bank {
    #[when]
    fn book(&mut self, paid: &Paid, cx: &mut Cx) {
        let digest = self.digests.entry(paid.account).or_default();
        *digest = work(self.rounds, *digest + paid.cents) >> 1;
        if paid.cents == 99 {
            cx.post(Large(*digest));
        }
    }
}

async fn catch_up(log: &Log, threads: usize, rounds: u64) -> Vec<u64> {
    let mut rt = Runtime::builder().threads(threads).build();
    let bank = rt.register(Bank { digests: Keyed::new(), rounds });
    let partition = log.partition::<Paid>(0, rt).keep("digests", bank, |bank| &mut bank.digests);
    let stopped = partition.export::<Large>("large").catch_up().await.unwrap();
    stopped.runtime.read(bank).digests.values().copied().collect()
}

pub async fn report(jetstream: &Context) {
    publish(&Log::builder("keys", 1).open(jetstream.clone()).await.unwrap(), EVENTS).await;
    let (began, sample) = (Instant::now(), 50_000_000);
    black_box(work(sample, 1));
    let (rounds, mut times) = ((sample as f64 * HANDLER_SECONDS / began.elapsed().as_secs_f64()) as u64, Vec::new());
    for _ in 0..ROUNDS {
        let (one, expected) = timed(catch_up(&forget(jetstream, "keys").await, 1, rounds)).await;
        let (two, digests) = timed(catch_up(&forget(jetstream, "keys").await, 2, rounds)).await;
        assert!(digests == expected && digests.len() as u64 == ACCOUNTS);
        times.push([one, two]);
    }
    let [one, two] = medians(&times);
    println!("\n| Keyed handlers of 20 µs, 1 event in 100 going out | events a second | speed-up |\n|---|--:|--:|");
    println!(
        "| one thread | {:.0} | |\n| two threads | {:.0} | {:.2} |",
        EVENTS as f64 / one,
        EVENTS as f64 / two,
        one / two
    );
    println!("\nThe target is {TARGET}: {}.", if one / two >= TARGET { "met" } else { "MISSED" });
}

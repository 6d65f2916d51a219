//! Handlers whose output depends on every earlier event, and the same on a plain loop.

use panini::{Cx, Handle, Runtime, Schedule, event, handler};
use panini_nats::{Log, Partition};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::mpsc::channel;

#[event]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Paid {
    pub account: String,
    pub cents: u64,
}

#[event]
#[derive(Serialize)]
pub struct Statement<'a> {
    account: &'a str,
    spent: u64,
}

#[event]
#[derive(Serialize)]
pub struct Audit(u64);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bank {
    pub spent: BTreeMap<String, u64>,
    pub digest: u64,
}

#[handler]
impl Bank {
    #[when]
    fn book(&mut self, paid: &Paid, cx: &mut Cx) -> Result<(), &'static str> {
        if paid.cents == 0 {
            return Err("nothing\r\nwas paid");
        }
        let spent = self.spent.entry(paid.account.clone()).or_default();
        *spent += paid.cents;
        if spent.is_multiple_of(5) {
            cx.announce(Statement { account: &paid.account, spent: *spent });
        }
        Ok(())
    }

    #[when]
    fn audit(&mut self, paid: &Paid, cx: &mut Cx) {
        self.digest = self.digest.wrapping_mul(31).wrapping_add(paid.cents) % 1_000_003;
        if self.digest.is_multiple_of(7) {
            cx.post(Audit(self.digest));
        }
    }
}

pub fn payments(seed: u64, count: usize) -> Vec<(String, Paid)> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let payment = |_| Paid { account: format!("a{}", rng.u32(..1000)), cents: rng.u64(..200) };
    (0..count).map(payment).map(|paid| (paid.account.clone(), paid)).collect()
}

pub fn partition(log: &Log, number: u32, schedule: Schedule) -> (Partition<Paid>, Handle<Bank>) {
    let mut rt = Runtime::builder().schedule(schedule).threads(2).build();
    let bank = rt.register(Bank::default());
    let partition = log.partition(number, rt).export::<Statement>("statement").export::<Audit>("audit");
    (partition.keep("spent", bank, |bank| &mut bank.spent).keep("digest", bank, |bank| &mut bank.digest), bank)
}

/// The output and the final state of one process without a broker.
pub fn sequential(number: u32, messages: &[async_nats::Message]) -> (Vec<String>, Bank) {
    let (mut rt, (statements, made)) = (Runtime::builder().threads(1).build(), channel());
    let (bank, audits, mut lines) = (rt.register(Bank::default()), statements.clone(), Vec::new());
    rt.on::<Statement>(move |event| statements.send(("statement", serde_json::to_string(event))).unwrap());
    rt.on::<Audit>(move |event| audits.send(("audit", serde_json::to_string(event))).unwrap());
    for (sequence, message) in (1..).zip(messages) {
        let is_handled = serde_json::from_slice(&message.payload).is_ok_and(|paid: Paid| rt.try_announce(paid).is_ok());
        let out = made.try_iter().map(|(name, json)| format!("bank.out.{number}.{name} {}", json.unwrap()));
        let dead = (!is_handled).then(|| format!("bank.dead.{number} {}", String::from_utf8_lossy(&message.payload)));
        lines.extend(out.chain(dead).enumerate().map(|(place, line)| format!("{number}-{sequence}-{place} {line}")));
    }
    (lines, rt.remove(bank).unwrap())
}

//! The events of the bank, and their handlers.

use panini::{Cx, Keyed, event, handler};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufWriter, Write};
use std::time::Duration;

/// A transfer of more cents than this needs the consent of the credit agency, which refuses those above its limit.
const LARGE: u64 = 900;
const AGENCY_LIMIT: u64 = 1_000_000;
/// The fraud check takes about 0.1 ms, with or without optimisation.
const MODEL_ROUNDS: u32 = if cfg!(debug_assertions) { 300 } else { 20_000 };

#[event]
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Open {
    pub account: u64,
    pub cents: u64,
}

#[event]
#[derive(Serialize, Deserialize, Hash)]
#[serde(deny_unknown_fields)]
pub struct Transfer {
    pub from: u64,
    pub to: u64,
    pub cents: u64,
}

/// A question, which a handler fills in.
#[event]
#[derive(Serialize, Deserialize)]
pub struct Balance {
    pub account: u64,
    pub cents: u64,
}

/// One line of the audit file.
#[event]
pub enum Booked {
    Opened { account: u64, cents: u64 },
    Moved { from: u64, to: u64, cents: u64 },
}

/// The timer's event.
#[event]
pub struct Flush;

/// Why the bank has said no. Nothing has changed then.
#[derive(Debug)]
pub enum Refusal {
    UnknownAccount(u64),
    AccountExists(u64),
    Denied(&'static str),
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::UnknownAccount(account) => write!(f, "there is no account {account}; open it first"),
            Self::AccountExists(account) => write!(f, "account {account} exists already; choose another number"),
            Self::Denied(why) => f.write_str(why),
        }
    }
}

impl std::error::Error for Refusal {}

/// It has no state, so any number of transfers are checked at once.
pub struct Checks;

#[handler]
impl Checks {
    /// Stands for a model that takes its time, and flags about one transfer in a thousand.
    #[when]
    fn check_for_fraud(&self, transfer: &Transfer) -> Result<(), Refusal> {
        let mut model = DefaultHasher::new();
        (0..MODEL_ROUNDS).for_each(|_| transfer.hash(&mut model));
        match model.finish() % 1000 {
            0 => Err(Refusal::Denied("the transfer looks like fraud; ask the bank")),
            _ => Ok(()),
        }
    }

    /// It is `isolated`, since the order in which the agency is asked does not matter.
    #[when(isolated)]
    fn ask_the_agency(&self, transfer: &Transfer, cx: &mut Cx) -> Result<(), Refusal> {
        if transfer.cents > LARGE && transfer.cents > cx.block_on(credit_limit()) {
            return Err(Refusal::Denied("the transfer is above the credit limit; send less"));
        }
        Ok(())
    }
}

/// Stands for a call to another service.
async fn credit_limit() -> u64 {
    tokio::time::sleep(Duration::from_millis(1)).await;
    AGENCY_LIMIT
}

/// Events for different accounts overlap here, because `balances` is a `Keyed` and not a `HashMap`.
#[derive(Default)]
pub struct Accounts {
    pub balances: Keyed<u64, u64>,
}

#[handler]
impl Accounts {
    #[when]
    fn open(&mut self, e: &Open, cx: &mut Cx) -> Result<(), Refusal> {
        if self.balances.contains_key(&e.account) {
            return Err(Refusal::AccountExists(e.account));
        }
        self.balances.insert(e.account, e.cents);
        cx.post(Booked::Opened { account: e.account, cents: e.cents });
        Ok(())
    }

    #[when]
    fn transfer(&mut self, e: &Transfer, cx: &mut Cx) -> Result<(), Refusal> {
        // A failed check does not stop later handlers by itself.
        if cx.any_failed() {
            return Ok(());
        } else if e.from == e.to {
            return Err(Refusal::Denied("an account cannot pay itself; name another one"));
        }
        let [from, to] = self.balances.get_disjoint_mut([&e.from, &e.to]);
        let (from, to) = (from.ok_or(Refusal::UnknownAccount(e.from))?, to.ok_or(Refusal::UnknownAccount(e.to))?);
        let left = from.checked_sub(e.cents).ok_or(Refusal::Denied("the account has too little money; send less"))?;
        *to = to.checked_add(e.cents).ok_or(Refusal::Denied("the other account cannot hold that much; send less"))?;
        *from = left;
        cx.post(Booked::Moved { from: e.from, to: e.to, cents: e.cents });
        Ok(())
    }

    #[when]
    fn balance(&self, e: &mut Balance) -> Result<(), Refusal> {
        e.cents = *self.balances.get(&e.account).ok_or(Refusal::UnknownAccount(e.account))?;
        Ok(())
    }
}

/// Gets its lines in the order in which the events were accepted, whichever of them was done first.
pub struct Audit(pub BufWriter<File>);

#[handler]
impl Audit {
    #[when]
    fn note(&mut self, booked: &Booked) -> io::Result<()> {
        match booked {
            Booked::Opened { account, cents } => writeln!(self.0, "open {account} {cents}"),
            Booked::Moved { from, to, cents } => writeln!(self.0, "transfer {from} {to} {cents}"),
        }
    }

    #[when]
    fn flush(&mut self, _: &Flush) -> io::Result<()> {
        self.0.flush()
    }
}

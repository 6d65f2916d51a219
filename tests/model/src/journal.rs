//! The bookkeeping of a running handler: its choices, and a record of each step. The real handlers
//! and the reference both use it. It knows nothing of scheduling.

use crate::calculus::Odds;
use std::sync::{Arc, Mutex};

pub const STORES: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// Of an object or an event, by its id.
    Field(u64, usize),
    Outside,
    /// A thread-local of the runtime's caller.
    Caller,
    /// The handle of the next object.
    NextHandle,
}

/// The four operations of the paper's Definition 2. `Register` is a change that concerns all: adding an
/// object only writes the next handle, and one that unregisters itself shows in which handlers run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Deed {
    Read(Place, u64),
    Write(Place, u64),
    Announce,
    Register,
}

/// Steps in the order in which they really happened, each with an id that no schedule changes.
#[derive(Clone, Default)]
pub struct Journal {
    pub steps: Arc<Mutex<Vec<(u64, Deed)>>>,
    /// Whether some steps take long enough for other threads to get involved.
    pub dawdles: bool,
}

#[derive(Clone, Copy)]
pub struct Header {
    pub id: u64,
    /// How much deeper its handlers may announce.
    pub fuel: u8,
}

fn hash(a: u64, b: u64) -> u64 {
    let x = (a.rotate_left(23) ^ b).wrapping_add(0x9E37_79B9_7F4A_7C15).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    (x ^ (x >> 32)).wrapping_mul(0xD6E8_FEB8_6659_FD93) ^ (x >> 29)
}

pub struct Run {
    journal: Journal,
    /// The id of the current step.
    step: u64,
    /// A hash of all that it has read.
    digest: u64,
    fuel: u8,
    is_spawned: bool,
}

impl Run {
    pub fn of(journal: &Journal, event: Header, object: u64, method: u64) -> Self {
        let step = hash(hash(event.id, object), method);
        Self { journal: journal.clone(), step, digest: step, fuel: event.fuel, is_spawned: object > u32::MAX.into() }
    }

    pub fn item(&self, index: u64) -> Self {
        let step = hash(self.step, !index);
        Self { journal: self.journal.clone(), step, digest: hash(self.digest, index), fuel: self.fuel.min(1), ..*self }
    }

    /// Moves on to the next operation, and says whether to carry it out.
    pub fn takes(&mut self, odds: Odds) -> bool {
        self.step = hash(self.step, 1);
        self.mix(0);
        if self.journal.dawdles && self.step.is_multiple_of(16) {
            (0..4_000).for_each(|turn| _ = std::hint::black_box(turn));
        }
        match odds {
            Odds::AtTheTop if self.fuel < 2 || self.is_spawned => false,
            Odds::Seldom | Odds::AtTheTop => self.digest.is_multiple_of(3),
            Odds::WhileFuelled if self.fuel == 0 => false,
            Odds::Usually | Odds::WhileFuelled => !self.digest.is_multiple_of(5),
        }
    }

    pub fn digest(&self) -> u64 {
        self.digest
    }

    pub fn mix(&mut self, value: u64) {
        self.digest = hash(self.digest, value);
    }

    pub fn mix_failures(&mut self, handlers: &[String]) {
        handlers.iter().flat_map(|name| name.bytes()).for_each(|byte| self.mix(byte.into()));
    }

    pub fn pick(&self) -> u64 {
        (self.digest >> 8) % STORES
    }

    pub fn width(&self) -> u64 {
        (self.digest >> 8) % 4
    }

    pub fn fresh_id(&self) -> u64 {
        hash(self.step, 2)
    }

    pub fn header(&self) -> Header {
        Header { id: self.fresh_id(), fuel: self.fuel - 1 }
    }

    fn note(&self, deed: Deed) {
        self.journal.steps.lock().unwrap().push((self.step, deed));
    }

    pub fn observe(&mut self, place: Place, value: u64) {
        self.note(Deed::Read(place, value));
        self.mix(value);
    }

    pub fn written(&mut self, place: Place, old: u64) -> u64 {
        self.mix(old);
        self.note(Deed::Write(place, self.digest));
        self.digest
    }

    pub fn change(&mut self, place: Place, value: &mut u64) {
        *value = self.written(place, *value);
    }

    pub fn announce(&self) -> Header {
        self.note(Deed::Announce);
        self.header()
    }

    pub fn spawned(&mut self) {
        self.written(Place::NextHandle, 0);
    }

    pub fn registered(&mut self, changed: bool) {
        self.note(Deed::Register);
        self.mix(changed.into());
    }
}

pub fn sum(fields: impl IntoIterator<Item = u64>) -> u64 {
    fields.into_iter().fold(0, hash)
}

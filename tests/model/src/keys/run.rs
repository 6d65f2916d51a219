//! The choices of a running handler, which the real handlers and the reference both make.

use crate::journal::sum;

#[derive(Clone, Copy)]
pub struct Header {
    pub id: u64,
    /// How much further a hit may be passed on.
    pub fuel: u8,
}

pub struct Run {
    /// A hash of all that it has read.
    digest: u64,
    fuel: u8,
}

impl Run {
    pub fn new(event: Header, handler: u64) -> Self {
        Self { digest: sum([event.id, handler]), fuel: event.fuel }
    }

    pub fn item(&self, index: usize) -> Self {
        Self { digest: sum([self.digest, index as u64]), ..*self }
    }

    /// Says whether to carry the next operation out.
    pub fn takes(&mut self, rarity: u64) -> bool {
        self.mix(rarity);
        self.pick(6) > 0 && (self.digest >> 32).is_multiple_of(rarity)
    }

    pub fn digest(&self) -> u64 {
        self.digest
    }

    pub fn mix(&mut self, value: u64) {
        self.digest = sum([self.digest, value]);
    }

    pub fn change(&mut self, value: &mut u64) {
        self.mix(*value);
        *value = self.digest;
    }

    pub fn pick(&self, count: usize) -> usize {
        (self.digest >> 8) as usize % count
    }

    pub fn has_fuel(&self) -> bool {
        self.fuel > 0
    }

    pub fn header(&self) -> Header {
        Header { id: self.digest, fuel: self.fuel - 1 }
    }
}

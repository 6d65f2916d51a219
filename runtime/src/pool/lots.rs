//! Random choices, by Steele, Lea and Flood's SplitMix64.

use std::cell::Cell;

pub(super) struct Lots(Cell<u64>);

impl Lots {
    pub(super) fn new(seed: u64) -> Self {
        Self(Cell::new(seed))
    }

    /// A number below `count`, or 0.
    pub(super) fn draw(&self, count: usize) -> usize {
        self.0.update(|state| state.wrapping_add(0x9e37_79b9_7f4a_7c15));
        let mix = |bits: u64, shift: u32, factor: u64| (bits ^ bits >> shift).wrapping_mul(factor);
        let bits = mix(mix(mix(self.0.get(), 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1);
        ((u128::from(bits) * count as u128) >> 64) as usize
    }
}

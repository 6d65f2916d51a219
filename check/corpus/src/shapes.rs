//! Types that hide what they share.

use std::sync::{Arc, Mutex};

#[derive(Default)]
pub struct Ledger(Arc<Mutex<Vec<usize>>>);

impl Ledger {
    pub fn enter(&self, amount: usize) {
        self.0.lock().unwrap().push(amount);
    }
}

pub trait Rule: Send + Sync + 'static {
    fn check(&self, text: &str) -> usize;
}

pub struct Pure;
pub struct Counting;

impl Rule for Pure {
    fn check(&self, text: &str) -> usize {
        text.len()
    }
}

impl Rule for Counting {
    fn check(&self, _: &str) -> usize {
        crate::guilty::bump() as usize
    }
}

/// Its vtable is laid out as that of a [`Rule`].
pub trait Measure: Send + Sync {
    fn measure(&self, text: &str) -> usize;
}

impl Measure for Pure {
    fn measure(&self, text: &str) -> usize {
        text.lines().count()
    }
}

//! A program for people's tools to look at.

use panini::{Cx, Handle, Runtime, event, handler};
use std::fmt::Write;

#[event]
struct Sold(u64);

#[event]
struct Closed;

#[derive(Default)]
struct Till {
    big: u64,
    small: u64,
    sales: Vec<u64>,
    receipt: String,
}

macro_rules! cap {
    ($place:expr) => {
        $place = $place.min(99)
    };
}

#[handler]
impl Till {
    #[when]
    fn add(&mut self, sold: &Sold) {
        if sold.0 > 10 {
            self.big += 1; // a stop in a handler
        } else {
            self.small += self.fee();
        }
        cap!(self.small);
    }

    #[when]
    fn keep(&mut self, sold: &Sold) -> Result<(), std::fmt::Error> {
        fn doubled(cents: u64) -> u64 {
            cents * 2
        }

        match sold.0 {
            0 => return Ok(()),
            1 => unreachable!(), // never run
            cents => self.sales.push(doubled(cents)),
        }
        let large = self.sales.iter().filter(|sale| {
            let least = self.big.pow(2);
            **sale > least
        });
        for sale in large {
            write!(self.receipt, "{sale} ")?;
        }
        self.note("kept");
        Ok(())
    }

    fn fee(&self) -> u64 {
        self.big + 1 // a stop in a helper
    }

    fn note(&mut self, word: impl AsRef<str>) {
        if word.as_ref().is_empty() {
            self.receipt.clear(); // never run
        }
        self.receipt.push('\n');
    }
}

struct Auditor(Handle<Till>);

#[handler]
impl Auditor {
    #[when]
    fn audit(&self, _: &Closed, cx: &mut Cx) {
        let sums = cx.forall(0..2, |index, cx| {
            let sale = cx.read(self.0).sales[index];
            sale + cx.read(self.0).small
        });
        cx.write(self.0).big = sums.iter().sum();
    }
}

fn main() {
    let mut rt = Runtime::new();
    let till = rt.register(Till::default());
    rt.register(Auditor(till));
    rt.announce_all([50, 5, 0].map(Sold)).unwrap();
    rt.announce(Closed);
}

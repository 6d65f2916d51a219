//! Handlers of 100 µs that all lead to one logger, which in the paper makes them serial.

use super::duel;
use crate::measure::Rhythm;
use crate::table::{Table, Target};
use crate::work::{rounds_for, spin};
use panini::{Cx, Runtime, event, handler};
use std::time::Duration;

#[event]
struct Mail(u32);

#[event]
struct Found(u32);

#[event]
struct Generation(u32);

struct Filter(u64);

#[handler]
impl Filter {
    #[when]
    fn filter(&self, mail: &Mail, cx: &mut Cx) {
        spin(self.0);
        cx.announce(Found(mail.0));
    }
}

struct Breeder(u64);

#[handler]
impl Breeder {
    #[when]
    fn breed(&self, generation: &Generation, cx: &mut Cx) {
        if generation.0 > 0 {
            spin(self.0);
            cx.announce(Generation(generation.0 - 1));
        }
    }
}

#[derive(Default)]
struct Logger(u64);

#[handler]
impl Logger {
    #[when]
    fn found(&mut self, found: &Found) {
        self.0 = self.0.rotate_left(1) ^ u64::from(found.0);
    }

    #[when]
    fn generation(&mut self, generation: &Generation) {
        self.0 = self.0.rotate_left(1) ^ u64::from(generation.0);
    }
}

pub fn logger() -> Table {
    let mut table = Table::new("Speed-up with a logger registered");
    let (rounds, rhythm) = (rounds_for(1e5), Rhythm::Sustained(Duration::from_millis(60)));
    let mut add = |case, filters, breeders, runs: u64, announce: fn(&mut Runtime)| {
        let mut rt = Runtime::new();
        (0..filters).for_each(|_| _ = rt.register(Filter(rounds)));
        (0..breeders).for_each(|_| _ = rt.register(Breeder(rounds)));
        rt.register(Logger::default());
        let times = duel(9, rhythm, || (0..runs).for_each(|_| _ = spin(rounds)), || announce(&mut rt));
        table.add_speed_ups(case, Target::AtLeast(1.75), &times);
    };
    add("two filters", 2, 0, 2, |rt| _ = rt.announce(Mail(1)));
    add("one filter, 100 mails through `announce_all`", 1, 0, 100, |rt| rt.announce_all((0..100).map(Mail)).unwrap());
    add("a recursive tree of depth 7", 0, 2, 254, |rt| _ = rt.announce(Generation(7)));
    table
}

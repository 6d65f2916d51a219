//! Speed-up by the size of the handlers.

use crate::measure::{Rhythm, duration, race};
use crate::peers::{self, Maker};
use crate::table::{Table, Target};
use crate::work::{Spinner, spin};
use panini::Runtime;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

fn add(
    table: &mut Table,
    suffix: &str,
    makers: &[Maker<Spinner>],
    rhythm: Rhythm,
    (count, time, least): (usize, f64, f64),
) {
    let times = race(9, peers::contestants(makers, count, &|| Spinner::new(time), rhythm));
    table.add_speed_ups(format!("{count} × {}{suffix}", duration(time)), Target::AtLeast(least), &times);
}

pub fn sustained() -> Table {
    let mut table = Table::new("Speed-up, back to back");
    for case in [(8, 1e2, 0.9), (8, 1e3, 1.6), (8, 1e4, 1.85), (8, 1e6, 1.9), (2, 1e4, 1.75)] {
        add(&mut table, "", &peers::all(), Rhythm::Sustained(Duration::from_millis(60)), case);
    }
    table
}

pub fn cold() -> Table {
    let mut table = Table::new("Speed-up, each after 2 ms of sleep");
    for case in [(8, 1e3, 0.85), (8, 1e5, 1.5), (2, 1e6, 1.7)] {
        add(&mut table, "", &peers::all(), Rhythm::Cold, case);
    }
    table
}

pub fn crowding() -> Table {
    let mut table = Table::new("Speed-up with too few cores, stalls included");
    let rhythm = Rhythm::Throughput(Duration::from_millis(100));
    let cases = [1e2, 1e3, 1e4, 1e6].map(|time| (8, time, 0.9));
    let eight: [Maker<Spinner>; 2] = [peers::all()[0], ("panini", || Box::new(Runtime::builder().threads(8).build()))];
    cases.into_iter().for_each(|case| add(&mut table, ", 8 threads", &eight, rhythm, case));

    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                spin(10_000);
            }
        });
        cases.into_iter().for_each(|case| add(&mut table, ", a busy neighbour", &peers::all()[..3], rhythm, case));
        done.store(true, Relaxed);
    });
    table
}

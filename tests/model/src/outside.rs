//! Generated source that uses the outside world, against calling the same methods in a loop.

use panini::{Handler, event, handler};
use panini_tests::Journal;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, mpsc};

macro_rules! put {
    ($log:expr, $number:expr) => {
        $log.lock().unwrap().push($number)
    };
}

macro_rules! once {
    ($code:expr) => {
        $code
    };
}

#[allow(unused, clippy::all)]
mod generated {
    use super::*;
    include!(concat!(env!("OUT_DIR"), "/outside.rs"));

    fn push(log: &Log, number: u32) {
        put!(log, once!(number));
    }

    fn pause(turns: u32) {
        (0..turns % 4).for_each(|_| std::thread::yield_now());
    }

    /// Stands for a terminal, which a test cannot read back.
    struct Printer<'a>(&'a Journal);

    impl Write for Printer<'_> {
        fn write(&mut self, text: &[u8]) -> io::Result<usize> {
            String::from_utf8_lossy(text).parse().into_iter().for_each(|number| self.0.note(number));
            Ok(text.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
}

type Log = Arc<Mutex<Vec<u32>>>;

#[event]
struct Round(u32);

#[allow(dead_code, reason = "some seeds draw no use of one")]
struct Subject<const TYPE: usize> {
    id: u32,
    log: Log,
    sender: mpsc::Sender<u32>,
    hook: Box<dyn Fn(u32) + Send + Sync>,
    /// Its lock cannot be seen, so only a use of the terminal beside it keeps its order.
    journal: Journal,
}

/// All that three objects put outside while `run` has them.
fn outputs<const TYPE: usize>(run: impl FnOnce([Subject<TYPE>; 3])) -> [Vec<u32>; 3] {
    let (log, journal, (sender, receiver)) = (Log::default(), Journal::default(), mpsc::channel());
    run([0, 1001, 2002].map(|id| {
        let hooked = journal.clone();
        let hook = Box::new(move |number| hooked.note(number));
        Subject { id, log: log.clone(), sender: sender.clone(), hook, journal: journal.clone() }
    }));
    [std::mem::take(&mut log.lock().unwrap()), receiver.try_iter().collect(), journal.take()]
}

fn check<const TYPE: usize>(by_hand: fn(&Subject<TYPE>, &Round))
where
    Subject<TYPE>: Handler,
{
    let rounds = || (0..12).map(Round);
    let expected =
        outputs(|objects| rounds().for_each(|round| objects.iter().for_each(|object| by_hand(object, &round))));
    assert!(expected.iter().any(|numbers| !numbers.is_empty()));
    for mut rt in panini_tests::runtimes() {
        let found = outputs(|objects: [Subject<TYPE>; 3]| {
            objects.into_iter().for_each(|object| _ = rt.register(object));
            rounds().for_each(|round| _ = rt.announce(round));
        });
        assert_eq!(found, expected, "{rt:?}");
    }
}

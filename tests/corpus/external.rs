//! What counts as a use of the outside world.

use crate::Tick;
use panini::{Cx, Runtime, handler};
use std::io::Write;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, mpsc};

struct World {
    lock: Mutex<u32>,
    counter: AtomicU32,
    sender: mpsc::Sender<u32>,
    sink: std::io::Stderr,
    bytes: Vec<u8>,
    numbers: Vec<u32>,
}

#[handler]
impl World {
    #[when]
    fn prints(&self, _: &Tick) {
        print!("");
    }

    #[when]
    fn locks(&self, _: &Tick) {
        *self.lock.lock().unwrap() += 1;
    }

    #[when]
    fn sends(&self, _: &Tick) {
        let _ = self.sender.send(1);
    }

    #[when]
    fn loads(&self, _: &Tick) {
        assert_eq!(self.counter.load(Ordering::SeqCst), 0);
    }

    #[when]
    fn opens(&self, _: &Tick) {
        assert!(std::fs::metadata("").is_err());
    }

    #[when]
    fn writes_out(&mut self, _: &Tick) -> std::io::Result<()> {
        write!(self.sink, "")
    }

    #[when]
    fn writes_to_memory(&mut self, _: &Tick) -> std::io::Result<()> {
        writeln!(self.bytes, "line")
    }

    #[when]
    fn swaps_elements(&mut self, _: &Tick) {
        self.numbers.swap(0, 1);
    }

    #[when]
    fn through_a_function(&self, _: &Tick) {
        Self::shout();
    }

    #[when]
    fn later(&self, _: &Tick, cx: &mut Cx) {
        cx.defer(|_| print!(""));
    }

    #[when(external)]
    fn declared(&self, _: &Tick) {}

    #[when(unordered)]
    fn waived(&self, _: &Tick) {
        self.counter.fetch_add(0, Ordering::Relaxed);
    }

    fn shout() {
        eprint!("");
    }
}

#[test]
fn external_is_inferred_declared_or_waived() {
    let mut rt = Runtime::new();
    let (lock, counter, sender) = (Mutex::new(0), AtomicU32::new(0), mpsc::channel().0);
    rt.register(World { lock, counter, sender, sink: std::io::stderr(), bytes: vec![], numbers: vec![1, 2] });
    rt.announce(Tick(0));
    let expected = [
        "external",
        "reads World#0.lock; external",
        "reads World#0.sender; external",
        "reads World#0.counter; external",
        "external",
        "writes World#0.sink; external",
        "writes World#0.bytes",
        "writes World#0.numbers",
        "external",
        "defers",
        "external",
        "reads World#0.counter",
    ];
    assert_eq!(panini_tests::effects::<Tick>(&rt), expected);
}

//! What needs threads.

use panini::{Runtime, Schedule, event, handler};
use std::cell::RefCell;
use std::sync::{Arc, Barrier};

#[event]
struct Meet(u32);

/// Only two that run at once get past the barrier.
struct Guest(Arc<Barrier>);

#[handler]
impl Guest {
    #[when(isolated)]
    fn meet(&self, _: &Meet) {
        self.0.wait();
    }
}

fn with_guests() -> Runtime {
    let (mut rt, barrier) =
        (Runtime::builder().threads(3).schedule(Schedule::Eager).build(), Arc::new(Barrier::new(2)));
    (0..2).for_each(|_| _ = rt.register(Guest(Arc::clone(&barrier))));
    rt
}

pub fn run() {
    if std::env::args().any(|argument| argument == "--plant-a-race") {
        return race();
    }
    thread_local!(static OWN: RefCell<Runtime> = RefCell::new(with_guests()));
    let announce = || OWN.with_borrow_mut(|rt| rt.announce(Meet(0)).0);
    // One is dropped as its thread ends, and one perhaps as the process does.
    assert_eq!(std::thread::spawn(announce).join().unwrap(), announce());

    for mut rt in crate::runtimes() {
        let (bus, inbox) = panini::bus(4);
        rt.on_mut::<Meet>(|meet| meet.0 += 1);
        let ask = |bus: panini::Bus| {
            move || (0..100).all(|number| bus.announce(Meet(number)).wait().unwrap().0 == number + 1)
        };
        let clients = [bus.clone(), bus].map(ask).map(std::thread::spawn);
        rt.serve(inbox, |failures| panic!("{failures}"));
        assert!(clients.into_iter().all(|client| client.join().unwrap()));
    }
}

/// Shows that ThreadSanitizer is watching.
fn race() {
    static mut COUNT: u32 = 0;
    // SAFETY: none. This runs only to be caught.
    let count = || unsafe { COUNT = std::hint::black_box(COUNT) + 1 };
    std::thread::scope(|scope| [scope.spawn(count), scope.spawn(count)].map(drop));
}

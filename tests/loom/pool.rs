//! Sleeping, waking, streams and shutdown. Every model ends by joining the workers.

use crate::{Counter, Filter, Found, Go, Logger, Meeting, Tracked, explore, model};
use loom::sync::{Arc, Notify};
use panini::{Schedule, handler};

struct Guest(Meeting, Tracked);

#[handler]
impl Guest {
    #[when]
    fn visit(&mut self, go: &Go) {
        self.0.meet();
        self.1.push(go.0);
    }
}

/// The caller cannot take the second handler back, so the worker must come, from wherever it is on
/// its way to sleep after the first announcement.
#[test]
fn no_wake_up_is_lost() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let meeting = Meeting::default();
        let guests = [(); 2].map(|()| rt.register(Guest(meeting.clone(), Tracked::default())));
        rt.announce(Go(1));
        rt.announce(Go(2));
        assert_eq!(guests.map(|guest| rt.read(guest).1.get()), [[1, 2], [1, 2]]);
    });
}

#[test]
fn a_stream() {
    explore(Schedule::Eager, 2, 2, |rt| {
        rt.register(Filter(10));
        let log = rt.register(Logger::default());
        rt.announce_all([Go(1), Go(2), Go(3)]).unwrap();
        assert_eq!(rt.read(log).0.get(), [11, 12, 13]);
    });
}

struct Server(Arc<Notify>);

#[handler]
impl Server {
    #[when]
    fn answer(&self, _: &Go) {
        self.0.notify();
    }
}

#[test]
fn a_pulled_event_completes_while_the_iterator_blocks() {
    explore(Schedule::Eager, 2, 1, |rt| {
        let answered = Arc::new(Notify::new());
        let counter = rt.register(Counter::default());
        rt.register(Server(answered.clone()));
        let requests = (0..3).inspect(|&number| {
            if number > 0 {
                answered.wait();
            }
        });
        rt.announce_all(requests.filter(|&number| number < 2).map(Go)).unwrap();
        assert_eq!(rt.read(counter).0.get(), [0, 1]);
    });
}

#[test]
fn shutdown_with_workers_in_any_state() {
    explore(Schedule::Eager, 3, 2, |rt| {
        let counters = [(); 3].map(|()| rt.register(Counter::default()));
        rt.announce(Go(1));
        assert_eq!(counters.map(|counter| rt.read(counter).0.get()), [[1]; 3]);
    });
}

#[test]
fn shutdown_before_any_worker_started() {
    model(|rt| {
        let counter = rt.register(Counter::default());
        rt.announce(Go(1));
        assert_eq!(rt.read(counter).0.get(), [1]);
    });
}

struct Echo(Arc<Notify>);

#[handler]
impl Echo {
    #[when]
    fn echo(&mut self, found: &Found) {
        self.0 = self.0.clone();
        if found.0 == 1 {
            self.0.notify();
        }
    }
}

/// The worker's nested fork waits for the first event, which the caller finishes before it blocks
/// in the iterator. Only the worker can go on, so it must hear of that.
#[test]
fn a_fork_is_woken_when_its_ancestor_moves_on() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let answered = Arc::new(Notify::new());
        rt.register(Filter(0));
        let log = rt.register(Logger::default());
        rt.register(Echo(answered.clone()));
        let requests = (0..3).inspect(|&number| {
            if number == 2 {
                answered.wait();
            }
        });
        rt.announce_all(requests.filter(|&number| number < 2).map(Go)).unwrap();
        assert_eq!(rt.read(log).0.get(), [0, 1]);
    });
}

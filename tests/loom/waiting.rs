//! Waiting late, at each kind of site, and helping meanwhile.

use crate::{Appender, Filter, Found, Go, Logger, Tracked, explore, model};
use loom::sync::{Arc, Mutex};
use panini::{Cx, Handle, Schedule, handler};

#[test]
fn at_a_nested_handler() {
    model(|rt| {
        rt.register(Filter(1));
        rt.register(Filter(2));
        let log = rt.register(Logger::default());
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0.get(), [1, 2]);
    });
}

#[test]
fn at_a_write() {
    for (threads, preemptions) in [(2, 3), (3, 1)] {
        explore(Schedule::Eager, threads, preemptions, move |rt| {
            let list = rt.insert(Tracked::default());
            (0..threads as u32).for_each(|number| _ = rt.register(Appender(list, number)));
            rt.announce(Go(0));
            assert_eq!(rt.read(list).get(), Vec::from_iter(0..threads as u32));
        });
    }
}

struct Reader(Handle<Tracked>, Vec<u32>);

#[handler]
impl Reader {
    #[when]
    fn copy(&mut self, _: &Go, cx: &mut Cx) {
        self.1 = cx.read(self.0).get();
    }
}

#[test]
fn at_a_read() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let list = rt.insert(Tracked::default());
        rt.register(Appender(list, 1));
        let reader = rt.register(Reader(list, vec![]));
        rt.register(Appender(list, 2));
        rt.announce(Go(0));
        assert_eq!((rt.read(list).get(), &rt.read(reader).1[..]), (vec![1, 2], &[1][..]));
    });
}

struct Locker(Arc<Mutex<Vec<u32>>>, u32);

#[handler]
impl Locker {
    #[when]
    fn append(&self, _: &Go) {
        self.0.lock().unwrap().push(self.1);
    }
}

#[test]
fn at_an_external_site() {
    model(|rt| {
        let list = Arc::new(Mutex::new(vec![]));
        rt.register(Locker(list.clone(), 1));
        rt.register(Locker(list.clone(), 2));
        rt.announce(Go(0));
        assert_eq!(*list.lock().unwrap(), [1, 2]);
    });
}

struct Looper(Vec<u32>);

#[handler]
impl Looper {
    #[when]
    fn each(&mut self, go: &Go, cx: &mut Cx) {
        self.0 = cx.forall(go.0..go.0 + 2, |number, cx| cx.announce(Found(number)).0 * 10);
    }
}

#[test]
fn in_a_loop() {
    model(|rt| {
        let (looper, log) = (rt.register(Looper(vec![])), rt.register(Logger::default()));
        rt.announce(Go(1));
        assert_eq!((&rt.read(looper).0[..], rt.read(log).0.get()), (&[10, 20][..], vec![1, 2]));
    });
}

/// The thread that takes the filter is blocked, and finds the loop's items below its sibling.
#[test]
fn helping_with_an_earlier_subtree() {
    explore(Schedule::Eager, 2, 2, |rt| {
        rt.register(Looper(vec![]));
        rt.register(Filter(5));
        let log = rt.register(Logger::default());
        rt.announce(Go(1));
        assert_eq!(rt.read(log).0.get(), [1, 2, 6]);
    });
}

/// Both loggers of the later filter's fork are held up by a task of the enclosing fork.
#[test]
fn a_fork_that_waits_for_its_ancestor() {
    explore(Schedule::Eager, 2, 2, |rt| {
        rt.register(Filter(1));
        rt.register(Filter(2));
        let loggers = [(); 2].map(|()| rt.register(Logger::default()));
        rt.announce(Go(0));
        assert_eq!(loggers.map(|log| rt.read(log).0.get()), [[1, 2], [1, 2]]);
    });
}

struct Sharers(Arc<Mutex<()>>, Handle<Tracked>);

#[handler]
impl Sharers {
    #[when(unordered)]
    fn earlier(&self, _: &Go, cx: &mut Cx) {
        let _guard = self.0.lock().unwrap();
        cx.write(self.1).push(1);
    }

    #[when]
    fn later(&self, _: &Go, cx: &mut Cx) {
        let _guard = self.0.lock().unwrap();
        cx.write(self.1).push(2);
    }
}

#[test]
fn never_with_a_lock_that_an_unordered_handler_wants() {
    model(|rt| {
        let list = rt.insert(Tracked::default());
        rt.register(Sharers(Arc::default(), list));
        rt.announce(Go(0));
        assert_eq!(rt.read(list).get(), [1, 2]);
    });
}

//! `post` and `defer`.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, event, handler};
use panini_tests::{Rendezvous, eager, runtimes};

struct Busy(u32);

#[handler]
impl Busy {
    #[when]
    fn act(&self, _: &Go, cx: &mut Cx) {
        let base = self.0;
        cx.defer(move |rt| _ = rt.announce(Found(base + 4)));
        cx.post(Found(base + 2));
        cx.announce(Found(base + 1));
        cx.post(Found(base + 3));
    }
}

#[test]
fn posts_come_before_the_next_handler_and_deferred_closures_last() {
    for mut rt in runtimes() {
        rt.register(Busy(10));
        rt.register(Filter(0));
        rt.register(Busy(20));
        let log = rt.register(Logger::default());
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0, [11, 12, 13, 0, 21, 22, 23, 14, 24]);
    }
}

#[derive(Default)]
struct Chain(u32);

#[handler]
impl Chain {
    #[when]
    fn link(&mut self, go: &Go, cx: &mut Cx) {
        self.0 += 1;
        if go.0 > 1 {
            cx.post(Go(go.0 - 1));
        }
    }
}

#[test]
fn a_hundred_thousand_chained_posts_use_no_stack() {
    let chains = || {
        for (mut rt, is_first) in [(eager(2), true), (eager(2), false), (panini::Runtime::new(), true)] {
            let (chain, counter) = (rt.insert(Chain::default()), rt.insert(Counter::default()));
            if !is_first {
                rt.register(counter);
            }
            rt.register(chain);
            rt.register(counter);
            rt.announce(Go(100_000));
            assert_eq!((rt.read(chain).0, rt.read(counter).0), (100_000, 100_000));
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(chains).unwrap().join().unwrap();
}

struct Guest(Rendezvous);

#[handler]
impl Guest {
    #[when]
    fn visit(&self, go: &Go) {
        assert!(go.0 <= 40);
        self.0.meet();
    }
}

#[test]
fn the_handlers_of_each_link_overlap() {
    let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
    rt.register(Guest(meeting.clone()));
    rt.register(Guest(meeting.clone()));
    rt.register(Late);
    rt.announce(Go(40));
    assert_eq!(meeting.meetings(), 41);
}

struct Late;

#[handler]
impl Late {
    /// Starts only when the guests of its own link are done, so that no two links meet.
    #[when]
    fn link(&self, go: &mut Go, cx: &mut Cx) {
        if let Some(left) = std::mem::take(&mut go.0).checked_sub(1) {
            cx.post(Go(left));
        }
    }
}

#[event]
struct Again(u32);

struct Repeater;

#[handler]
impl Repeater {
    #[when]
    fn repeat(&self, &Again(left): &Again, cx: &mut Cx) {
        cx.announce(Found(left));
        if left > 0 {
            cx.defer(move |rt| _ = rt.announce(Again(left - 1)));
        }
    }
}

#[test]
fn a_long_chain_of_deferred_announcements() {
    let mut rt = panini::Runtime::new();
    rt.register(Repeater);
    let log = rt.register(Logger::default());
    rt.announce(Again(20_000));
    assert!(rt.read(log).0.iter().copied().eq((0..=20_000).rev()));
}

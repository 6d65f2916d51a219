//! What handlers, destructors and failures see of an object that is removed while events go by their keys.

use panini::{Cx, Failure, Handle, Registration, Runtime, event, handler};
use panini_tests::{Journal, runtimes};
use std::fmt::Debug;
use std::panic::resume_unwind;

const MANY: u32 = 40;

#[track_caller]
fn assert_everywhere<T: Debug + PartialEq>(expected: T, program: impl Fn(&mut Runtime) -> T) {
    for mut rt in runtimes() {
        assert_eq!(program(&mut rt), expected, "{rt:?}");
    }
}

#[event]
struct Tick;

#[event]
struct Farewell {
    from: Handle<Guest>,
}

#[derive(Default)]
struct Host {
    has_seen_the_guest: bool,
}

#[handler]
impl Host {
    #[when]
    fn wave(&mut self, farewell: &Farewell, cx: &mut Cx) {
        self.has_seen_the_guest = cx.contains(farewell.from);
    }
}

#[event]
struct Count;

#[derive(Default)]
struct Counter(u32);

#[handler]
impl Counter {
    #[when]
    fn count(&mut self, _: &Count) {
        self.0 += 1;
    }
}

struct Guest {
    own: Option<Handle<Guest>>,
    host: Handle<Host>,
}

#[handler]
impl Guest {
    #[when]
    fn leave(&mut self, _: &Tick, cx: &mut Cx) {
        let Some(own) = self.own else { return };
        cx.remove_self();
        cx.post(Count);
        cx.announce_to(self.host, Farewell { from: own });
    }
}

#[test]
fn an_object_that_removes_itself_stays_for_its_last_act() {
    assert_everywhere((MANY as usize, MANY, 0), |rt| {
        let counter = rt.register(Counter::default());
        for _ in 0..MANY {
            let host = rt.register(Host::default());
            let guest = rt.register(Guest { own: None, host });
            rt.write(guest).own = Some(guest);
        }
        rt.announce(Tick);
        let seen = rt.iter::<Host>().filter(|(_, host)| host.has_seen_the_guest).count();
        (seen, rt.read(counter).0, rt.iter::<Guest>().count())
    });
}

#[event]
struct Start(Vec<Handle<Chair>>);

#[event]
struct Resign;

#[event]
struct Poll;

/// One of them has all resign, itself included, and then counts the votes.
struct Chair;

#[handler]
impl Chair {
    #[when]
    fn start(&self, start: &Start, cx: &mut Cx) {
        cx.forall(&start.0, |&chair, cx| _ = cx.announce_to(chair, Resign));
        cx.announce(Poll);
        cx.post(Count);
    }

    #[when]
    fn resign(&self, _: &Resign, cx: &mut Cx) {
        cx.remove_self();
    }

    #[when]
    fn vote(&self, _: &Poll, cx: &mut Cx) {
        cx.post(Count);
    }
}

#[test]
fn an_announcer_that_an_item_has_removed_gets_no_more_events() {
    assert_everywhere((1, 0), |rt| {
        let counter = rt.register(Counter::default());
        let chairs = Vec::from_iter((0..MANY).map(|_| rt.register(Chair)));
        rt.announce_to(chairs[3], Start(chairs.clone()));
        (rt.read(counter).0, rt.iter::<Chair>().count())
    });
}

/// Fails in its handler, and again in its destructor.
struct Bomb(Handle<u32>);

impl Drop for Bomb {
    fn drop(&mut self) {
        resume_unwind(Box::new("destructor"));
    }
}

#[handler]
impl Bomb {
    #[when]
    fn tick(&mut self, _: &Tick, cx: &mut Cx) -> Result<(), &'static str> {
        *cx.write(self.0) += 1;
        cx.remove_self();
        Err("handler")
    }
}

#[test]
fn a_handler_fails_before_the_destructor_of_its_object() {
    assert_everywhere([false, true].repeat(MANY as usize), |rt| {
        for _ in 0..MANY {
            let target = rt.insert(0);
            rt.register(Bomb(target));
        }
        let failures = rt.try_announce(Tick).err().unwrap();
        failures.iter().map(|failure| failure.to_string().contains("destructor")).collect()
    });
}

/// Posts to a counter that is gone, and removes the poster before it.
struct Poster {
    previous: Option<Handle<Poster>>,
    counter: Option<Handle<Counter>>,
}

#[handler]
impl Poster {
    #[when]
    fn tick(&self, _: &Tick, cx: &mut Cx) {
        if let Some(previous) = self.previous {
            cx.remove(previous);
        }
        let counters = Vec::from_iter(self.counter);
        counters.into_iter().for_each(|counter| cx.post_to(counter, Count));
    }
}

#[test]
fn the_failure_of_a_post_names_a_poster_that_has_been_removed_since() {
    assert_everywhere(Vec::from_iter((0..MANY).map(|number| Some(number.to_string()))), |rt| {
        let counter = rt.register(Counter::default());
        for number in 0..MANY {
            let first = Registration::new(Poster { previous: None, counter: Some(counter) });
            let first = rt.register(first.named(number.to_string()));
            rt.register(Poster { previous: Some(first), counter: None });
        }
        rt.remove(counter);
        let failures = rt.try_announce(Tick).err().unwrap();
        failures.iter().map(Failure::object_name).map(|name| name.map(str::to_owned)).collect()
    });
}

#[event]
struct Close(Handle<Session>, u32);

#[event]
struct Closing;

struct Session(u32, Journal);

impl Drop for Session {
    fn drop(&mut self) {
        self.1.note(self.0);
    }
}

#[handler]
impl Session {
    #[when]
    fn close(&mut self, _: &Closing, cx: &mut Cx) {
        cx.remove_self();
    }
}

struct Router;

#[handler]
impl Router {
    #[when]
    fn route(&self, close: &Close, cx: &mut Cx) {
        cx.post_to(close.0, Closing);
    }
}

#[test]
fn a_destructor_runs_before_the_closure_of_its_event_and_after_that_of_the_one_before() {
    assert_everywhere(Vec::from_iter(0..2 * MANY), |rt| {
        let journal = Journal::default();
        rt.register(Router);
        let closes = (0..MANY).map(|number| Close(rt.register(Session(2 * number, journal.clone())), 2 * number + 1));
        let closes = Vec::from_iter(closes);
        rt.announce_each(closes, |close, _| journal.note(close.1));
        journal.take()
    });
}

#[event]
struct Sale(Handle<u32>);

#[event]
struct Receipt(u32, Journal);

impl Drop for Receipt {
    fn drop(&mut self) {
        self.1.note(self.0);
    }
}

struct Till(Journal);

#[handler]
impl Till {
    #[when]
    fn sell(&self, sale: &Sale, cx: &mut Cx) {
        let number = std::mem::take(cx.write(sale.0));
        cx.post(Receipt(number, self.0.clone()));
    }
}

#[test]
fn posted_events_that_implement_drop_are_dropped_in_order() {
    assert_everywhere(Vec::from_iter(0..MANY), |rt| {
        let journal = Journal::default();
        rt.register(Till(journal.clone()));
        assert!(rt.plan::<Sale>().to_string().contains("sends a Receipt, whose destructor must run in order"));
        let sales = Vec::from_iter((0..MANY).map(|number| Sale(rt.insert(number))));
        rt.announce_all(sales).unwrap();
        journal.take()
    });
}

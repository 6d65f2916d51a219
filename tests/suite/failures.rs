//! A failure stops its handler and nothing else.

use crate::{Counter, Filter, Found, Go, Logger, handlers};
use panini::{Cx, Runtime, event, handler};
use panini_tests::{Rendezvous, eager, panic_message, runtimes};
use std::error::Error;

struct Panicker(u32, Option<Rendezvous>);

#[handler]
impl Panicker {
    #[when]
    fn panic(&self, go: &Go) {
        self.1.iter().for_each(Rendezvous::meet);
        assert!(go.0 != 0, "number {}", self.0);
    }
}

#[test]
fn panics_in_several_handlers_at_once() {
    let (mut rt, meeting) = (eager(4), Rendezvous::of(4));
    (0..4).for_each(|number| _ = rt.register(Panicker(number, Some(meeting.clone()))));
    let counter = rt.register(Counter::default());
    let messages: Vec<_> = rt.try_announce(Go(0)).unwrap_err().iter().map(ToString::to_string).collect();
    assert_eq!(messages, [0, 1, 2, 3].map(|number| format!("Panicker::panic panicked: number {number}")));
    assert_eq!(panic_message(|| rt.announce(Go(0))), "number 0");
    rt.announce(Go(1));
    assert_eq!(rt.read(counter).0, 3);
}

struct Picky(&'static str);

#[handler]
impl Picky {
    #[when]
    fn parse(&self, _: &Found) -> Result<(), std::num::ParseIntError> {
        self.0.parse::<u8>().map(drop)
    }
}

#[test]
fn a_nested_failure_is_the_announcers_with_the_others_as_causes() {
    for mut rt in runtimes() {
        rt.register(Filter(0));
        rt.register(Picky(""));
        rt.register(Picky("x"));
        let log = rt.register(Logger::default());
        let failures = rt.try_announce(Go(5)).unwrap_err();
        assert_eq!(
            failures.to_string(),
            "Filter::filter stopped because Picky::parse failed: cannot parse integer from empty string\n  \
             also, Picky::parse failed: invalid digit found in string"
        );
        let failure = failures.iter().next().unwrap();
        assert_eq!((failure.handler(), failure.causes().len()), ("Filter::filter", 1));
        assert!(failure.source().unwrap().source().unwrap().is::<std::num::ParseIntError>());
        assert!(panic_message(|| rt.announce(Go(6))).starts_with("Filter::filter stopped because"));
        assert_eq!(rt.read(log).0, [5, 6]);
    }
}

#[event]
struct Basket(Vec<u32>);

struct Shopper;

#[handler]
impl Shopper {
    #[when]
    fn shop(&self, basket: &mut Basket, cx: &mut Cx) -> Result<(), String> {
        basket.0.push(1);
        cx.post(Found(1));
        cx.defer(|rt| _ = rt.announce(Found(2)));
        cx.defer(|_| panic!("deferred"));
        Err("no money\x1b[2J".into())
    }
}

#[test]
fn what_a_failed_handler_posted_and_deferred_still_happens() {
    for mut rt in runtimes() {
        rt.register(Shopper);
        let (log, mut basket) = (rt.register(Logger::default()), Basket(vec![]));
        let failures = rt.try_announce_mut(&mut basket).unwrap_err();
        assert_eq!(failures.to_string(), "Shopper::shop failed: no money\\u{1b}[2J\nShopper::shop panicked: deferred");
        assert_eq!((basket.0, &rt.read(log).0[..]), (vec![1], &[1, 2][..]));
    }
}

#[event]
struct Bomb(bool);

impl Drop for Bomb {
    fn drop(&mut self) {
        assert!(!self.0, "boom");
    }
}

struct Bomber;

#[handler]
impl Bomber {
    #[when]
    fn post(&self, _: &Go, cx: &mut Cx) {
        cx.post(Bomb(true));
        let bomb = cx.insert(Bomb(true));
        cx.remove(bomb);
    }

    #[when]
    fn watch(&self, _: &Bomb, cx: &mut Cx) {
        cx.announce(Found(1));
    }
}

#[test]
fn panics_in_destructors() {
    for mut rt in runtimes() {
        rt.register(Bomber);
        let (counter, log) = (rt.register(Counter::default()), rt.register(Logger::default()));
        assert_eq!(handlers(&rt.try_announce(Go(0)).unwrap_err()), ["Bomber::post"; 2]);
        assert_eq!(handlers(&rt.announce_all([true, false, true].map(Bomb)).unwrap_err()), ["Drop::drop"; 2]);
        assert_eq!((rt.read(counter).0, rt.read(log).0.len()), (1, 4));
    }
}

#[test]
fn a_panic_in_an_objects_destructor_still_drops_the_others() {
    let (mut rt, witness) = (eager(2), std::sync::Arc::new(()));
    rt.insert(Bomb(true));
    rt.insert(witness.clone());
    assert_eq!(panic_message(|| drop(rt)), "boom");
    assert_eq!(std::sync::Arc::strong_count(&witness), 1);
}

#[test]
fn a_payload_of_any_type_reaches_the_caller() {
    let mut rt = Runtime::new();
    rt.register(Filter(0));
    rt.on::<Found>(|_| std::panic::panic_any(7_u8));
    let payload = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| rt.announce(Go(0)))).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&7_u8));
}

#[test]
fn bad_settings_name_their_mend() {
    assert!(panic_message(|| Runtime::builder().threads(0)).contains("must be at least 1"));
    assert!(panic_message(|| Runtime::builder().max_depth(0)).contains("must be at least 1"));
}

#[test]
fn returned_failures_read_as_those_of_a_nested_announcement() {
    struct Relay(bool);

    #[handler]
    impl Relay {
        #[when]
        fn relay(&self, _: &Go, cx: &mut Cx) -> Result<(), panini::Failures> {
            _ = if self.0 { cx.try_announce(Found(0))? } else { cx.announce(Found(0)) };
            Ok(())
        }

        #[when]
        fn first(&self, _: &Found) -> Result<(), &'static str> {
            Err("one")
        }

        #[when]
        fn second(&self, _: &Found) -> Result<(), &'static str> {
            Err("two")
        }
    }

    for returns in [false, true] {
        let mut rt = panini::Runtime::new();
        rt.register(Relay(returns));
        assert_eq!(
            rt.try_announce(Go(0)).unwrap_err().to_string(),
            "Relay::relay stopped because Relay::first failed: one\n  also, Relay::second failed: two"
        );
    }
}

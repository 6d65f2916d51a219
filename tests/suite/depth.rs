//! Deep and endless recursion.

use crate::{Counter, Found, Go, Logger, handlers};
use panini::{Cx, Failures, Runtime, handler};
use panini_tests::runtimes;

struct Countdown;

#[handler]
impl Countdown {
    #[when]
    fn down(&self, go: &Go, cx: &mut Cx) {
        let ballast = std::hint::black_box([0_u8; 16 << 10]);
        match go.0 {
            1 => _ = cx.announce(Found(0)),
            left => _ = cx.announce(Go(left - 1)),
        }
        std::hint::black_box(ballast);
    }
}

#[test]
fn the_stack_lasts_to_max_depth() {
    let deep = || {
        for mut rt in runtimes() {
            rt.register(Countdown);
            let (counter, log) = (rt.register(Counter::default()), rt.register(Logger::default()));
            rt.announce(Go(1023));
            assert_eq!((rt.read(counter).0, rt.read(log).0.len()), (1023, 1));
            assert_eq!(handlers(&rt.try_announce(Go(1024)).unwrap_err()), ["Countdown::down"]);
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(deep).unwrap().join().unwrap();
}

struct Endless;

#[handler]
impl Endless {
    #[when]
    fn ping(&self, _: &Go, cx: &mut Cx) {
        cx.announce(Found(0));
    }

    /// Ignores the failure, and tries again.
    #[when]
    fn pong(&self, _: &Found, cx: &mut Cx) {
        cx.forall(0..2, |_, cx| cx.try_announce(Go(0)).is_ok());
        cx.do_all(|cx| cx.try_announce(Go(0)).is_ok(), |cx| cx.try_announce(Go(0)).is_ok());
    }
}

#[test]
fn endless_branching_recursion_is_one_short_failure() {
    for mut rt in runtimes() {
        let endless = [rt.register(Endless), rt.register(Endless)];
        let counter = rt.register(Counter::default());
        let failures = rt.try_announce(Go(0)).unwrap_err();
        assert_eq!(
            failures.to_string(),
            "Endless::pong went past max_depth (1024) in the cycle Go -> Endless::ping -> Found -> Endless::pong -> Go, \
             so the rest of the announcement was cancelled; end the recursion, use `post`, or raise `max_depth`"
        );
        endless.iter().for_each(|&each| assert!(rt.unregister(each)));
        rt.write(counter).0 = 0;
        rt.announce(Go(0));
        assert_eq!(rt.read(counter).0, 1);
    }
}

#[test]
fn in_a_stream_it_cancels_only_its_own_event() {
    for schedule in [panini::Schedule::Sequential, panini::Schedule::Eager] {
        let mut rt = Runtime::builder().schedule(schedule).threads(2).max_depth(4).build();
        rt.register(Countdown);
        let log = rt.register(Logger::default());
        assert_eq!(handlers(&rt.announce_all([3, 4, 1, 9, 2].map(Go)).unwrap_err()), ["Countdown::down"; 2]);
        assert_eq!(rt.read(log).0.len(), 3);
    }
}

/// Passes the failures of its nested announcement on, as the event's number says.
struct Returning;

#[derive(Debug)]
struct Wrapped(Failures);

impl std::error::Error for Wrapped {}

impl std::fmt::Display for Wrapped {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "wrapped {}", self.0)
    }
}

#[handler]
impl Returning {
    #[when]
    fn again(&self, go: &Go, cx: &mut Cx) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        match go.0 {
            0 => _ = cx.try_announce(Go(0))?,
            1 => _ = cx.try_announce(Go(1)).map_err(|failures| failures.into_iter().next().unwrap())?,
            _ => _ = cx.try_announce(Go(2)).map_err(Wrapped)?,
        }
        Ok(())
    }
}

#[test]
fn failures_that_are_returned_stay_flat() {
    for (mut rt, way) in runtimes().zip([0, 1].into_iter().cycle()) {
        rt.register(Returning);
        let failures = rt.try_announce(Go(way)).unwrap_err();
        assert_eq!(handlers(&failures), ["Returning::again"]);
        assert!(failures.to_string().starts_with("Returning::again went past max_depth (1024) in the cycle"));
    }
}

#[test]
fn failures_in_the_users_own_error_print_and_drop_at_any_depth() {
    let deep = || {
        let mut rt = Runtime::builder().max_depth(1500).build();
        rt.register(Returning);
        rt.try_announce(Go(2)).unwrap_err()
    };
    let failures = deep();
    let show = move || failures.to_string().matches("wrapped").count();
    assert_eq!(std::thread::Builder::new().stack_size(64 << 10).spawn(show).unwrap().join().unwrap(), 1500);
}

//! A handler holds the fields that it does not lend until it returns.

use crate::{Found, Go, handlers};
use panini::{Cx, Handle, handler};
use panini_tests::runtimes;

#[derive(Default)]
struct Account {
    balance: u32,
    audits: u32,
    own: Option<Handle<Self>>,
}

#[handler]
impl Account {
    #[when]
    fn deposit(&mut self, go: &Go, cx: &mut Cx) {
        let balance = &mut self.balance;
        *balance += 1;
        let own = self.own.unwrap();
        match go.0 {
            0 => _ = cx.announce(Found(0)),
            1 => cx.post(Found(0)),
            2 => cx.write(own).audits += 10,
            3 => assert!(cx.read(own).own.is_some()),
            4 => assert!(cx.read(own).balance > 0),
            _ => _ = cx.remove(own),
        }
    }

    #[when]
    fn audit(&mut self, _: &Found) {
        self.audits += 1;
    }

    #[when]
    fn check(&self, _: &Found) {
        assert!(self.balance > 0);
    }
}

#[test]
fn only_what_clashes_is_refused() {
    for mut rt in runtimes() {
        let account = rt.register(Account::default());
        rt.write(account).own = Some(account);
        let refusal = rt.try_announce(Go(0)).unwrap_err().to_string();
        assert!(refusal.starts_with(
            "Account::deposit stopped because Account::check was not run: it needs `Account.balance`, which \
             Account::deposit holds: `balance`, bound on line"
        ));
        rt.announce_all([1, 2, 3].map(Go)).unwrap();
        for (clash, why) in [
            (4, "it needs `Account.balance`, which Account::deposit holds itself"),
            (5, "it removes an object of the type Account that Account::deposit is still using"),
        ] {
            let message = rt.try_announce(Go(clash)).unwrap_err().to_string();
            assert!(message.contains(&format!("cannot use this handle: {why}")), "{message}");
        }
        assert_eq!((rt.read(account).balance, rt.read(account).audits), (6, 12));
    }
}

struct Recursive {
    limit: u32,
    total: Handle<u32>,
}

#[handler]
impl Recursive {
    /// Takes `&mut self`, but only reads.
    #[when]
    fn descend(&mut self, go: &Go, cx: &mut Cx) {
        *cx.write(self.total) += 1;
        if go.0 < self.limit {
            cx.announce(Go(go.0 + 1));
        }
        *cx.write(self.total) *= 2;
    }
}

#[test]
fn reads_and_state_behind_a_handle_reenter_freely() {
    for mut rt in runtimes() {
        let total = rt.insert(0);
        rt.register(Recursive { limit: 2, total });
        rt.announce(Go(0));
        assert_eq!(*rt.read(total), 24);
    }
}

#[panini::event]
#[derive(Debug)]
struct Leave(Handle<Guest>);

struct Guest(#[allow(dead_code, reason = "gives it memory to free")] String);

#[handler]
impl Guest {
    #[when]
    fn leave(&mut self, leave: &Leave, cx: &mut Cx) -> Result<(), &'static str> {
        drop(cx.remove(leave.0));
        cx.register(Self("the next in its slot".into()));
        cx.unregister_self();
        Err("gone")
    }
}

#[test]
fn a_handler_that_holds_nothing_may_remove_its_own_object() {
    for mut rt in runtimes() {
        let guest = rt.register(Guest("first".into()));
        assert_eq!(handlers(&rt.try_announce(Leave(guest)).unwrap_err()), ["Guest::leave"]);
        assert!(!rt.contains(guest));
        assert_eq!(rt.plan::<Leave>().levels(), [["Guest::leave"]]);
    }
}

/// A walk over a few objects, far deeper than the announcers that are looked at one by one.
mod deep {
    use panini::{Cx, Handle, Runtime, event, handler};

    #[derive(Clone, Copy, PartialEq)]
    enum Manner {
        Lends,
        Reads,
        Keeps,
        /// Holds nothing, so it may come after any other.
        Passes,
    }

    /// The rest of the walk, and the objects whose counts are to be read and changed at its end.
    #[event]
    struct Walk<'a>(&'a [(Handle<Stop>, Manner)], &'a [Handle<Stop>]);

    #[event]
    struct Lend<'a>(Walk<'a>);

    #[event]
    struct Read<'a>(Walk<'a>);

    #[event]
    struct Keep<'a>(Walk<'a>);

    #[event]
    struct Pass<'a>(Walk<'a>);

    #[event]
    struct Bump;

    #[event]
    struct Peek(Handle<Stop>);

    #[event]
    struct Report(bool, bool);

    struct Stop(u32);

    #[handler]
    impl Stop {
        #[when]
        fn lend(&mut self, Lend(Walk(rest, all)): &Lend, cx: &mut Cx) {
            cx.lend(self).announce(Walk(rest, all));
        }

        #[when]
        fn read(&self, Read(Walk(rest, all)): &Read, cx: &mut Cx) {
            let count = &self.0;
            cx.announce(Walk(rest, all));
            std::hint::black_box(count);
        }

        #[when]
        fn keep(&mut self, Keep(Walk(rest, all)): &Keep, cx: &mut Cx) {
            let count = &mut self.0;
            cx.announce(Walk(rest, all));
            *count += 0;
        }

        #[when]
        fn pass(&self, Pass(Walk(rest, all)): &Pass, cx: &mut Cx) {
            cx.announce(Walk(rest, all));
        }

        #[when]
        fn bump(&mut self, _: &Bump) {
            self.0 += 1;
        }
    }

    struct Guide;

    #[handler]
    impl Guide {
        #[when]
        fn walk(&self, &Walk(walk, all): &Walk, cx: &mut Cx) {
            match walk {
                [(stop, Manner::Lends), rest @ ..] => _ = cx.announce_to(*stop, Lend(Walk(rest, all))),
                [(stop, Manner::Reads), rest @ ..] => _ = cx.announce_to(*stop, Read(Walk(rest, all))),
                [(stop, Manner::Keeps), rest @ ..] => _ = cx.announce_to(*stop, Keep(Walk(rest, all))),
                [(stop, Manner::Passes), rest @ ..] => _ = cx.announce_to(*stop, Pass(Walk(rest, all))),
                [] => {
                    for &stop in all {
                        let (is_read, is_changed) =
                            (cx.try_announce(Peek(stop)).is_ok(), cx.try_announce_to(stop, Bump).is_ok());
                        cx.announce(Report(is_read, is_changed));
                    }
                    // Moves the rosters that the announcers are in.
                    (0..64).for_each(|_| _ = cx.register(Stop(0)));
                }
            }
        }

        #[when]
        fn peek(&self, peek: &Peek, cx: &mut Cx) {
            std::hint::black_box(cx.read(peek.0).0);
        }
    }

    struct Reports(Vec<(bool, bool)>);

    #[handler]
    impl Reports {
        #[when]
        fn note(&mut self, report: &Report) {
            self.0.push((report.0, report.1));
        }
    }

    #[test]
    fn each_object_is_held_as_its_handlers_on_the_way_hold_it() {
        for seed in 0..4 {
            let (mut rng, mut rt) = (fastrand::Rng::with_seed(seed), Runtime::builder().threads(1).build());
            let (reports, _) = (rt.register(Reports(Vec::new())), rt.register(Guide));
            let all: Vec<_> = (0..24).map(|_| rt.register(Stop(0))).collect();
            // The strictest way in which each is held so far, which also limits how it can be entered again.
            let (mut held, mut walk) = (vec![Manner::Lends; all.len()], Vec::new());
            while walk.len() < 150 {
                let (stop, wish) = (rng.usize(..all.len()), rng.u8(..16));
                held[stop] = match held[stop] {
                    way if way == Manner::Keeps || wish > 10 => {
                        walk.push((all[stop], Manner::Passes));
                        continue;
                    }
                    Manner::Lends if wish == 0 => Manner::Keeps,
                    Manner::Lends if wish > 1 => Manner::Lends,
                    _ => Manner::Reads,
                };
                walk.push((all[stop], held[stop]));
            }
            rt.announce(Walk(&walk, &all));
            let expected: Vec<_> = held.iter().map(|&way| (way != Manner::Keeps, way == Manner::Lends)).collect();
            assert_eq!(rt.read(reports).0, expected, "seed {seed}");
            assert!(all.iter().zip(held).all(|(&stop, way)| rt.read(stop).0 == u32::from(way == Manner::Lends)));
        }
    }

    /// Counts down by nested announcements.
    #[event]
    struct Descend(u32);

    #[event]
    struct Bottom;

    #[event]
    struct Halfway;

    struct Ladder;

    #[handler]
    impl Ladder {
        #[when]
        fn descend(&self, &Descend(steps): &Descend, cx: &mut Cx) {
            match steps {
                0 => _ = cx.forall(0..50, |_, cx| _ = cx.announce(Bottom)),
                50 => _ = cx.announce(Halfway),
                _ => _ = cx.announce(Descend(steps - 1)),
            }
        }
    }

    struct Threads(std::cell::RefCell<Vec<std::thread::ThreadId>>);

    #[handler]
    impl Threads {
        #[when]
        fn hold(&self, _: &Halfway, cx: &mut Cx) {
            let held = &self.0;
            cx.announce(Descend(49));
            std::hint::black_box(held);
        }

        #[when]
        fn note(&self, _: &Bottom) {
            std::thread::yield_now();
            self.0.borrow_mut().push(std::thread::current().id());
        }
    }

    #[test]
    fn a_cell_that_is_held_far_above_keeps_nested_code_on_its_thread() {
        let mut rt = panini_tests::eager(8);
        let (threads, _) = (rt.register(Threads(Default::default())), rt.register(Ladder));
        (0..20).for_each(|_| _ = rt.announce(Descend(100)));
        assert_eq!(*rt.read(threads).0.borrow(), [std::thread::current().id(); 20 * 50]);
    }
}

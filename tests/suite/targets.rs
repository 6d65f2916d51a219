//! Announcing to one object, asking about handlers, and objects that remove themselves.

use crate::{Counter, Found, Go, Logger, handlers};
use panini::{Cx, Handle, Runtime, event, handler};
use panini_tests::{Journal, panic_message, runtimes};

#[event]
#[derive(Debug)]
struct Ping(Vec<u32>);

struct Node(u32);

#[handler]
impl Node {
    #[when]
    fn first(&self, ping: &mut Ping, cx: &mut Cx) {
        ping.0.push(self.0);
        cx.post(Found(self.0));
        if self.0 == 2 {
            cx.unregister_self();
        }
    }

    #[when]
    fn second(&self, ping: &mut Ping) {
        ping.0.push(10 * self.0);
    }
}

#[test]
fn only_the_target_runs_and_only_while_it_is_registered() {
    for mut rt in runtimes() {
        let ([one, two], idle) = ([1, 2].map(|number| rt.register(Node(number))), rt.insert(Node(3)));
        let log = rt.register(Logger::default());
        let pings = [one, two, two, idle].map(|node| rt.announce_to(node, Ping(Vec::new())).0);
        assert_eq!(pings, [vec![1, 10], vec![2], vec![], vec![]]);
        assert!(rt.announce_to(log, Ping(Vec::new())).0.is_empty());
        assert_eq!(rt.read(log).0, [1, 2]);

        rt.remove(one);
        assert!(panic_message(|| rt.announce_to(one, Ping(Vec::new()))).contains("is stale"));
        assert!(panic_message(|| Runtime::new().try_announce_to(two, Go(0))).contains("another runtime"));
    }
}

struct Router(Vec<Handle<Logger>>);

#[handler]
impl Router {
    #[when]
    fn route(&self, go: &Go, cx: &mut Cx) {
        cx.forall(0..2, |item, cx| cx.announce_to(self.0[go.0 as usize % self.0.len()], Found(2 * go.0 + item)));
    }
}

#[test]
fn routing_in_streams_and_loops_keeps_each_targets_order() {
    for mut rt in runtimes() {
        let logs = [(); 3].map(|()| rt.register(Logger::default()));
        rt.register(Router(logs.to_vec()));
        rt.announce_all((0..60).map(Go)).unwrap();
        for (log, rest) in logs.into_iter().zip(0..) {
            assert!(rt.read(log).0.iter().copied().eq((0..120).filter(|number| number / 2 % 3 == rest)));
        }
        rt.remove(logs[0]);
        assert_eq!(handlers(&rt.try_announce(Go(0)).unwrap_err()), ["Router::route"]);
    }
}

struct Asker(Vec<bool>);

#[handler]
impl Asker {
    #[when]
    fn ask(&mut self, _: &Go, cx: &mut Cx) {
        self.0.push(cx.has_handlers::<Ping>());
    }
}

struct Switch;

#[handler]
impl Switch {
    #[when]
    fn toggle(&self, go: &Go, cx: &mut Cx) {
        if go.0 == 0 {
            cx.register(Node(2));
        } else {
            cx.announce(Ping(Vec::new()));
        }
    }
}

#[test]
fn has_handlers_sees_the_changes_before_it_and_no_others() {
    for mut rt in runtimes() {
        let (before, _, after) = (rt.register(Asker(vec![])), rt.register(Switch), rt.register(Asker(vec![])));
        rt.announce_all([0, 1, 0].map(Go)).unwrap();
        assert_eq!(rt.read(before).0, [false, true, false]);
        assert_eq!(rt.read(after).0, [true, false, true]);
        assert!(rt.has_handlers::<Ping>() && !rt.has_handlers::<Found>());
    }
}

/// Notes its number when it is dropped.
struct Mortal(Journal, u32);

impl Drop for Mortal {
    fn drop(&mut self) {
        self.0.note(self.1);
        assert!(self.1 != 13, "unlucky");
    }
}

#[handler]
impl Mortal {
    #[when(external)]
    fn outer(&self, go: &Go, cx: &mut Cx) {
        match go.0 {
            0 => _ = cx.announce(Found(0)),
            _ => _ = cx.forall(0..2, |_, cx| cx.remove_self()),
        }
        assert!(cx.contains(cx.own_handle::<Self>()));
        cx.post(Ping(Vec::new()));
        self.0.note(100);
    }

    #[when]
    fn inner(&self, _: &Found, cx: &mut Cx) {
        cx.remove_self();
    }
}

#[test]
fn an_object_that_removes_itself_is_dropped_when_its_last_handler_returns() {
    for (mut rt, way) in runtimes().zip([0, 1].into_iter().cycle()) {
        let journal = Journal::default();
        let (mortal, counter, pings) =
            (rt.register(Mortal(journal.clone(), 1)), rt.register(Counter(0)), journal.clone());
        rt.on::<Ping>(move |_| pings.note(200));
        rt.announce_all([Go(way), Go(way)]).unwrap();
        assert_eq!((journal.take(), rt.contains(mortal), rt.read(counter).0), (vec![100, 1, 200], false, 2));

        rt.register(Mortal(journal.clone(), 13));
        assert_eq!(rt.try_announce(Found(0)).unwrap_err().to_string(), "Mortal::inner panicked: unlucky");
    }
}

#[test]
fn objects_are_dropped_in_the_order_in_which_they_were_added() {
    let (mut rt, journal, mut rng) = (Runtime::new(), Journal::default(), fastrand::Rng::with_seed(1));
    let mut present = Vec::new();
    for number in 20..200 {
        present.push((number, rt.insert(Mortal(journal.clone(), number))));
        if rng.u8(..5) < 2 {
            rt.remove(present.remove(rng.usize(..present.len())).1);
        }
    }
    journal.take();
    drop(rt);
    assert!(journal.take().iter().eq(present.iter().map(|(number, _)| number)));
}

#[test]
fn own_handle_of_another_type_says_what_to_write() {
    struct Confused;

    #[handler]
    impl Confused {
        #[when]
        fn ask(&self, _: &Go, cx: &mut Cx) {
            _ = cx.own_handle::<Logger>();
        }
    }

    let mut rt = Runtime::new();
    rt.register(Confused);
    assert!(rt.try_announce(Go(0)).unwrap_err().to_string().ends_with("write `cx.own_handle::<Self>()`"));
}

#[test]
fn a_listener_cannot_be_swapped_for_one_that_writes() {
    let mut rt = Runtime::new();
    let (reader, writer) = (rt.on::<Go>(|_| {}), rt.on_mut::<Go>(|go| go.0 += 1));
    *rt.write(reader) = rt.remove(writer).unwrap();
    assert!(rt.try_announce(Go(0)).unwrap_err().to_string().contains("was replaced"));
}

#[test]
fn has_handlers_in_a_loop_comes_before_a_later_items_change() {
    struct Looper;

    #[handler]
    impl Looper {
        #[when]
        fn ask(&self, go: &mut Go, cx: &mut Cx) {
            go.0 = cx.do_all(|cx| cx.has_handlers::<Ping>().into(), |cx| _ = cx.announce(Ping(Vec::new()))).0;
        }
    }

    for seed in 0..20 {
        let mut rt = Runtime::builder().schedule(panini::Schedule::Shuffled(seed)).build();
        rt.register(Looper);
        rt.register(Node(2));
        assert_eq!((rt.announce(Go(0)).0, rt.announce(Go(0)).0), (1, 0));
    }
}

#[test]
fn a_returned_error_can_be_taken_back() {
    let mut rt = Runtime::new();
    rt.try_on::<Found>(|_| Err(std::io::Error::other("full").into()));
    rt.register(crate::Filter(0));
    rt.on::<Go>(|_| panic!("no error"));
    let mut errors = rt.try_announce(Go(0)).unwrap_err().into_iter().map(panini::Failure::into_error);
    assert_eq!(errors.next().unwrap().unwrap().downcast::<std::io::Error>().unwrap().to_string(), "full");
    assert_eq!(errors.next().unwrap().unwrap_err().handler(), "Listener::call");
}

#[test]
fn later_handlers_see_that_an_object_left_in_an_earlier_ones_announcement() {
    struct Pinger;

    #[handler]
    impl Pinger {
        #[when]
        fn ping(&self, _: &Go, cx: &mut Cx) {
            cx.announce(Ping(Vec::new()));
        }
    }

    struct Aimer(Handle<Node>, Vec<u32>);

    #[handler]
    impl Aimer {
        #[when]
        fn aim(&mut self, _: &Go, cx: &mut Cx) {
            self.1 = cx.announce_to(self.0, Ping(Vec::new())).0;
        }
    }

    for seed in 0..20 {
        let mut rt = Runtime::builder().schedule(panini::Schedule::Shuffled(seed)).build();
        let (node, _) = (rt.register(Node(2)), rt.register(Pinger));
        let (asker, aimer) = (rt.register(Asker(vec![])), rt.register(Aimer(node, vec![0])));
        rt.announce(Go(0));
        assert_eq!((&rt.read(asker).0[..], &rt.read(aimer).1[..]), (&[false][..], &[][..]));
    }
}

//! The registry changes during an announcement.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, Handle, Listener, handler};
use panini_tests::runtimes;
use std::sync::mpsc;

struct Replacer {
    victim: Handle<Counter>,
    newcomer: Option<Handle<Counter>>,
}

#[handler]
impl Replacer {
    #[when]
    fn replace(&mut self, _: &Go, cx: &mut Cx) {
        if let Some(victim) = cx.remove(self.victim) {
            assert_eq!(victim.0, 0);
            self.newcomer = Some(cx.register(Counter(100)));
        }
    }
}

#[test]
fn a_slot_reused_before_its_turn_is_not_called() {
    for mut rt in runtimes() {
        let victim = rt.insert(Counter::default());
        let replacer = rt.register(Replacer { victim, newcomer: None });
        rt.register(victim);
        let bystander = rt.register(Counter::default());
        rt.announce(Go(0));
        let newcomer = rt.read(replacer).newcomer.unwrap();
        assert_eq!((rt.contains(victim), rt.read(newcomer).0, rt.read(bystander).0), (false, 100, 1));
        rt.announce(Go(0));
        assert_eq!(rt.read(newcomer).0, 101);
    }
}

struct Bouncer(Handle<Counter>);

#[handler]
impl Bouncer {
    #[when]
    fn bounce(&self, _: &Found, cx: &mut Cx) {
        assert!(cx.unregister(self.0));
        cx.register(self.0);
    }
}

#[test]
fn a_handler_registered_anew_from_below_misses_the_announcements_in_progress() {
    for mut rt in runtimes() {
        rt.register(Filter(0));
        let counter = rt.register(Counter::default());
        rt.register(Bouncer(counter));
        rt.announce(Go(0));
        assert_eq!(rt.read(counter).0, 0);
    }
}

struct Once(u32);

#[handler]
impl Once {
    #[when]
    fn first(&self, _: &Go, cx: &mut Cx) {
        cx.unregister_self();
        cx.announce(Found(self.0));
    }

    #[when]
    fn never(&self, _: &Go) {
        unreachable!("its object was unregistered before its turn");
    }
}

#[test]
fn one_shot_handlers() {
    for mut rt in runtimes() {
        let shots: Vec<_> = (0..300).map(|number| rt.register(Once(number))).collect();
        let log = rt.register(Logger::default());
        rt.announce(Go(0));
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0, Vec::from_iter(0..300));
        assert!(shots.iter().all(|&shot| rt.contains(shot) && !rt.unregister(shot)));
    }
}

struct Starter(Handle<Logger>);

#[handler]
impl Starter {
    #[when]
    fn start(&self, _: &Go, cx: &mut Cx) {
        cx.register(self.0);
    }
}

#[test]
fn the_rest_is_planned_again() {
    for mut rt in runtimes() {
        let log = rt.insert(Logger::default());
        (0..20).for_each(|number| _ = rt.register(Filter(number)));
        rt.register(Starter(log));
        (20..40).for_each(|number| _ = rt.register(Filter(number)));
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0, Vec::from_iter(20..40));
    }
}

#[test]
fn closures_are_objects_too() {
    for mut rt in runtimes() {
        let (sender, receiver) = mpsc::channel();
        let listeners: [Handle<Listener>; 3] = [1, 2, 3].map(|factor| {
            let sender = sender.clone();
            rt.on::<Go>(move |go| sender.send(go.0 * factor).unwrap())
        });
        rt.announce(Go(1));
        let first = rt.remove(listeners[0]).unwrap();
        rt.unregister(listeners[1]);
        rt.register(first);
        rt.register(listeners[1]);
        rt.announce(Go(10));
        assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [1, 2, 3, 30, 10, 20]);
    }
}

#[test]
fn a_listener_swapped_for_one_of_another_event_is_refused() {
    let mut rt = panini::Runtime::new();
    let (of_go, of_found) = (rt.on::<Go>(|_| {}), rt.on::<Found>(|_| unreachable!()));
    *rt.write(of_go) = rt.remove(of_found).unwrap();
    assert!(rt.try_announce(Go(0)).unwrap_err().to_string().contains("replaced by one for another event"));
}

//! The registry changes during an announcement. It is in a loom cell too.

use crate::{Counter, Filter, Go, Logger, model};
use panini::{Cx, Handle, handler};

struct Starter(Handle<Logger>);

#[handler]
impl Starter {
    #[when]
    fn start(&self, _: &Go, cx: &mut Cx) {
        cx.register(self.0);
    }
}

#[test]
fn registering_makes_the_later_handlers_conflict() {
    model(|rt| {
        let log = rt.insert(Logger::default());
        rt.register(Starter(log));
        rt.register(Filter(1));
        rt.register(Filter(2));
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0.get(), [1, 2]);
    });
}

#[test]
fn registering_waits_for_the_earlier_handlers() {
    model(|rt| {
        let log = rt.insert(Logger::default());
        rt.register(Filter(1));
        rt.register(Starter(log));
        rt.register(Filter(2));
        rt.announce(Go(0));
        assert_eq!(rt.read(log).0.get(), [2]);
    });
}

struct Remover(Vec<Handle<Counter>>, Vec<Vec<u32>>);

#[handler]
impl Remover {
    #[when]
    fn remove(&mut self, _: &Go, cx: &mut Cx) {
        self.1 = self.0.iter().map(|&counter| cx.remove(counter).unwrap().0.get()).collect();
    }
}

#[test]
fn removing_an_earlier_and_a_later_handler() {
    model(|rt| {
        let (earlier, later) = (rt.register(Counter::default()), rt.insert(Counter::default()));
        let remover = rt.register(Remover(vec![earlier, later], vec![]));
        rt.register(later);
        rt.announce(Go(7));
        assert_eq!(rt.read(remover).1, [vec![7], vec![]]);
    });
}

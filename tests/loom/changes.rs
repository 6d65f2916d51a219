//! The registry changes during an announcement. It is in a loom cell too.

use crate::{Counter, Filter, Go, Logger, Tracked, model};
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

struct Mortal(Tracked);

#[handler]
impl Mortal {
    #[when]
    fn first(&self, _: &Go, cx: &mut Cx) {
        cx.unregister_self();
    }

    #[when]
    fn second(&mut self, go: &Go) {
        self.0.push(go.0);
    }
}

#[test]
fn an_object_unregisters_itself_beside_others() {
    model(|rt| {
        let (mortal, counter) = (rt.register(Mortal(Tracked::default())), rt.register(Counter::default()));
        rt.announce(Go(1));
        assert_eq!((rt.read(mortal).0.get(), rt.read(counter).0.get()), (vec![], vec![1]));
        assert!(!rt.unregister(mortal));
    });
}

struct Parent(Option<Handle<Counter>>);

#[handler]
impl Parent {
    #[when]
    fn bear(&mut self, go: &Go, cx: &mut Cx) {
        let child = cx.register(Counter::default());
        cx.write(child).0.push(go.0);
        self.0 = Some(child);
    }
}

/// Neither borrows the registry mutably, though the other thread may be reading it.
#[test]
fn two_tasks_add_objects() {
    model(|rt| {
        let parents = [(); 2].map(|()| rt.register(Parent(None)));
        rt.announce(Go(1));
        let children = parents.map(|parent| rt.read(parent).0.unwrap());
        assert_eq!(format!("{children:?}"), "[Handle<Counter>(#2), Handle<Counter>(#3)]");
        assert_eq!(children.map(|child| rt.read(child).0.get()), [[1], [1]]);
    });
}

struct LogStarter(Option<Handle<Logger>>);

#[handler]
impl LogStarter {
    #[when]
    fn start(&mut self, _: &Go, cx: &mut Cx) {
        self.0 = Some(cx.register(Logger::default()));
    }
}

#[test]
fn only_later_handlers_announce_to_a_new_object() {
    model(|rt| {
        rt.register(Filter(1));
        let starter = rt.register(LogStarter(None));
        rt.register(Filter(2));
        rt.announce(Go(0));
        assert_eq!(rt.read(rt.read(starter).0.unwrap()).0.get(), [2]);
    });
}

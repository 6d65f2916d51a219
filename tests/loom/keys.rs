//! Items that run in lanes by their keys. A stream's batches have two events.

use crate::{Found, Go, Logger, Meeting, Tracked, explore};
use panini::{Cx, Handle, Keyed, Runtime, Schedule, event, handler};

fn by_keys(preemptions: usize, scenario: impl Fn(&mut Runtime) + Send + Sync + 'static) {
    explore(Schedule::Eager, 2, preemptions, scenario);
}

#[event]
struct Entry(u32, u32);

#[derive(Default)]
struct Ledger {
    entries: Keyed<u32, Tracked>,
}

#[handler]
impl Ledger {
    #[when]
    fn enter(&mut self, e: &Entry, cx: &mut Cx) {
        self.entries.entry(e.0).or_default().push(e.1);
        cx.post(Found(e.1));
    }
}

#[test]
fn entries_are_added_and_used_again_in_the_next_batch() {
    by_keys(1, |rt| {
        let (ledger, logger) = (rt.register(Ledger::default()), rt.register(Logger::default()));
        rt.announce_all([Entry(8, 1), Entry(7, 2), Entry(7, 3), Entry(8, 4)]).unwrap();
        let entries = rt.read(ledger).entries.iter().map(|(key, list)| (*key, list.get()));
        assert_eq!(Vec::from_iter(entries), [(8, vec![1, 4]), (7, vec![2, 3])]);
        assert_eq!(rt.read(logger).0.get(), [1, 2, 3, 4]);
    });
}

#[event]
struct Add(Handle<Tracked>, u32);

struct Adder;

#[handler]
impl Adder {
    #[when]
    fn add(&self, e: &Add, cx: &mut Cx) {
        cx.write(e.0).push(e.1);
    }
}

#[test]
fn events_with_the_same_handle_keep_their_order() {
    by_keys(1, |rt| {
        let (first, second) = (rt.insert(Tracked::default()), rt.insert(Tracked::default()));
        rt.register(Adder);
        rt.announce_all([Add(first, 1), Add(second, 2), Add(second, 3), Add(second, 4)]).unwrap();
        assert_eq!([first, second].map(|list| rt.read(list).get()), [vec![1], vec![2, 3, 4]]);
    });
}

/// Adds its number to its target's list, and then leaves.
struct Visitor {
    number: u32,
    target: Option<Handle<Tracked>>,
}

#[handler]
impl Visitor {
    #[when]
    fn visit(&self, _: &Go, cx: &mut Cx) {
        if let Some(target) = self.target {
            cx.write(target).push(self.number);
        }
        cx.remove_self();
    }
}

#[test]
fn a_crowd_whose_members_meet_and_remove_themselves() {
    by_keys(2, |rt| {
        let lists = [(); 2].map(|()| rt.insert(Tracked::default()));
        (0..3).for_each(|number| _ = rt.register(Visitor { number, target: Some(lists[number as usize % 2]) }));
        rt.announce(Go(0));
        assert_eq!((lists.map(|list| rt.read(list).get()), rt.iter::<Visitor>().count()), ([vec![0, 2], vec![1]], 0));
    });
}

#[derive(Default)]
struct Book(Tracked, Option<Meeting>);

#[handler]
impl Book {
    #[when]
    fn fill(&mut self, found: &Found) {
        self.0.push(found.0);
        self.1.iter().for_each(Meeting::meet);
    }
}

struct Looper(Vec<Handle<Book>>);

#[handler]
impl Looper {
    #[when]
    fn fill_all(&self, go: &Go, cx: &mut Cx) {
        cx.forall(&self.0, |&book, cx| _ = cx.announce_to(book, Found(go.0)));
    }
}

#[test]
fn the_items_of_a_loop_overlap() {
    by_keys(2, |rt| {
        let meeting = Meeting::default();
        let books = [(); 2].map(|()| rt.register(Book(Tracked::default(), Some(meeting.clone()))));
        rt.register(Looper(books.to_vec()));
        rt.announce(Go(1));
        assert_eq!(books.map(|book| rt.read(book).0.get()), [[1], [1]]);
    });
}

/// Adds a book for each event, and posts to it and to the first.
struct Router(Vec<Handle<Book>>);

#[handler]
impl Router {
    #[when]
    fn route(&mut self, go: &Go, cx: &mut Cx) {
        let book = cx.register(Book::default());
        self.0.push(book);
        cx.post_to(book, Found(go.0));
        cx.post_to(self.0[0], Found(go.0));
    }
}

#[test]
fn a_router_that_adds_its_targets() {
    by_keys(1, |rt| {
        rt.register(Router(Vec::new()));
        rt.announce_all([Go(1), Go(2), Go(3)]).unwrap();
        assert_eq!(
            Vec::from_iter(rt.iter::<Book>().map(|(_, book)| book.0.get())),
            [vec![1, 1, 2, 3], vec![2], vec![3]]
        );
    });
}

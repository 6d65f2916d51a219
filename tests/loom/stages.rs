//! Streams in batches of two, which a worker may seal while the caller fills them.

use crate::{Counter, Go, Tracked, explore_with};
use loom::sync::{Arc, Notify};
use panini::{Runtime, Schedule, event, handler};

fn in_batches(preemptions: usize, scenario: impl Fn(&mut Runtime) + Send + Sync + 'static) {
    explore_with(Runtime::builder().schedule(Schedule::Eager).threads(2).__assume_cost(50), preemptions, scenario);
}

#[test]
fn two_stages_with_state() {
    in_batches(1, |rt| {
        let counters = [(); 2].map(|()| rt.register(Counter::default()));
        rt.announce_all([Go(1), Go(2), Go(3)]).unwrap();
        assert_eq!(counters.map(|counter| rt.read(counter).0.get()), [[1, 2, 3], [1, 2, 3]]);
    });
}

#[event]
struct Item(Tracked);

struct Map;

#[handler]
impl Map {
    #[when]
    fn map(&self, item: &mut Item) {
        item.0.push(0);
    }
}

struct Fold(Vec<u32>);

#[handler]
impl Fold {
    #[when]
    fn fold(&mut self, item: &Item) {
        self.0.extend(item.0.get());
    }
}

#[test]
fn a_map_and_then_a_fold() {
    in_batches(2, |rt| {
        rt.register(Map);
        let fold = rt.register(Fold(vec![]));
        let item = |number| {
            let mut item = Item(Tracked::default());
            item.0.push(number);
            item
        };
        rt.announce_all((1..=3).map(item)).unwrap();
        assert_eq!(rt.read(fold).0, [1, 0, 2, 0, 3, 0]);
    });
}

struct Answers(Answered);

/// Hides its signal from `#[handler]`.
#[derive(Clone)]
struct Answered(Arc<Notify>);

impl Answered {
    fn tell(&self) {
        self.0.notify();
    }
}

#[handler]
impl Answers {
    #[when(isolated)]
    fn answer(&self, _: &Go) {
        self.0.tell();
    }
}

#[test]
fn a_batch_that_is_not_full_is_handled_while_the_iterator_blocks() {
    in_batches(2, |rt| {
        let answered = Answered(Arc::new(Notify::new()));
        rt.register(Answers(answered.clone()));
        let requests = (0..3).inspect(|&number| {
            if number > 0 {
                answered.0.wait();
            }
        });
        rt.announce_all(requests.filter(|&number| number < 2).map(Go)).unwrap();
    });
}

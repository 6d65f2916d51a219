//! Events of several types in an open-ended fork.

use crate::{Counter, Found, Go, Logger, Meeting, Tracked, explore, explore_with};
use panini::{Cx, Handle, Keyed, Runtime, Schedule, event, handler};

#[event]
struct Add(u32, u32, Option<Meeting>);

#[event]
struct Remove(u32);

#[event]
struct Census;

#[derive(Default)]
struct Table {
    lists: Keyed<u32, Tracked>,
    sizes: Tracked,
}

#[handler]
impl Table {
    #[when(isolated)]
    fn add(&mut self, e: &Add) {
        e.2.iter().for_each(Meeting::meet);
        self.lists.entry(e.0).or_default().push(e.1);
    }

    #[when]
    fn remove(&mut self, e: &Remove, cx: &mut Cx) {
        if let Some(list) = self.lists.remove(&e.0) {
            cx.post(Found(list.get()[0]));
        }
    }

    #[when]
    fn census(&mut self, _: &Census) {
        self.sizes.push(self.lists.values().map(|list| list.get().len() as u32).sum());
    }
}

#[test]
fn single_events_overlap_by_key_and_add_their_keys_in_order() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (table, meeting) = (rt.register(Table::default()), Meeting::default());
        rt.stream(|stream| {
            [8, 7].into_iter().for_each(|key| stream.push(Add(key, 1, Some(meeting.clone()))));
            stream.push(Census);
        })
        .unwrap();
        assert!(rt.read(table).lists.keys().eq(&[8, 7]) && rt.read(table).sizes.get() == [2]);
    });
}

#[test]
fn a_commit_is_carried_out_in_its_turn_or_skipped() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (_, logger) = (rt.register(Table::default()), rt.register(Logger::default()));
        rt.stream(|stream| {
            stream.push(Add(1, 5, None));
            [2, 1].into_iter().for_each(|key| stream.push(Remove(key)));
            stream.push(Found(6));
        })
        .unwrap();
        assert_eq!(rt.read(logger).0.get(), [5, 6]);
    });
}

struct Adder(Handle<Tracked>);

#[handler]
impl Adder {
    #[when]
    fn add(&self, e: &Found, cx: &mut Cx) {
        cx.write(self.0).push(e.0);
    }
}

#[test]
fn a_step_waits_late_for_an_earlier_one() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let sum = rt.insert(Tracked::default());
        rt.register(Adder(sum));
        rt.stream(|stream| (1..=3).for_each(|number| stream.push(Found(number)))).unwrap();
        assert_eq!(rt.read(sum).get(), [1, 2, 3]);
    });
}

#[test]
fn a_batch_of_two_types_grows_while_a_worker_may_take_it() {
    explore_with(Runtime::builder().schedule(Schedule::Eager).threads(2).__assume_cost(50), 2, |rt| {
        let (counter, logger) = (rt.register(Counter::default()), rt.register(Logger::default()));
        rt.stream(|stream| {
            stream.push(Go(1));
            stream.push(Found(2));
            stream.push(Go(3));
        })
        .unwrap();
        assert_eq!((rt.read(counter).0.get(), rt.read(logger).0.get()), (vec![1, 3], vec![2]));
    });
}

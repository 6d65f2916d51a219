//! Code that only looks as if it had a key. It must compile, and must not fail on any schedule.

use panini::{Cx, Handle, Keyed, Runtime, event, handler};
use panini_tests::runtimes;
use std::borrow::Borrow;
use std::ops::{Deref, Index, Range};
use std::sync::Arc;

/// Each handler is given the numbers below this, and must use the key that is so much higher.
const MANY: u32 = 16;

enum Op {
    Use(u32),
}

type OpRef<'a> = &'a Op;

#[derive(Hash)]
struct User(u32, u8);

impl Deref for User {
    type Target = u32;

    fn deref(&self) -> &u32 {
        &self.0
    }
}

/// Its conversions change the value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Shifted(u32);

impl From<u32> for Shifted {
    fn from(number: u32) -> Self {
        Self(number + MANY)
    }
}

impl Borrow<u32> for Shifted {
    fn borrow(&self) -> &u32 {
        &self.0
    }
}

struct Name(String);

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self(text.trim().to_owned())
    }
}

impl Name {
    fn as_str(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Copy)]
struct Oldest;

impl Index<Oldest> for Keyed<u32, u32> {
    type Output = u32;

    fn index(&self, _: Oldest) -> &u32 {
        self.values().next().unwrap()
    }
}

/// This and the next have iterators that a key function could not repeat.
struct Cursor(u32);

impl Cursor {
    fn iter(&mut self) -> Range<u32> {
        self.0..self.0 + 1
    }
}

struct Made(u32);

impl Made {
    fn iter(&self) -> impl Iterator<Item = (Range<u32>, Arc<Op>)> {
        [(self.0..self.0 + 1, Arc::new(Op::Use(self.0)))].into_iter()
    }
}

#[event]
struct Sample<'a> {
    low: u32,
    next: Option<Box<Sample<'a>>>,
    slot: &'a mut Option<u32>,
    user: User,
    op: Box<Op>,
    plain_op: Op,
    ids: Option<std::vec::IntoIter<u32>>,
    cursor: Cursor,
    made: Made,
    oldest: Oldest,
    text: String,
}

fn sample(low: u32, slot: &mut Option<u32>) -> Sample<'_> {
    let high = low + MANY;
    let (user, op, ids) = (User(high, 0), Box::new(Op::Use(high)), Some(vec![high].into_iter()));
    Sample {
        low,
        next: None,
        slot,
        user,
        op,
        plain_op: Op::Use(high),
        ids,
        cursor: Cursor(high),
        made: Made(high),
        oldest: Oldest,
        text: format!(" {high}"),
    }
}

macro_rules! by_mut {
    ($name:ident) => {
        ref mut $name
    };
}

macro_rules! import_ops {
    () => {
        use Op::*;
    };
}

/// A test for each block, whose map has keys of the type `$key` that `$number` turns into numbers.
macro_rules! lookalikes {
    ($($name:ident($key:ty, $number:expr) { $($methods:tt)* })*) => {$(
        #[test]
        fn $name() {
            struct Counter {
                counts: Keyed<$key, u32>,
            }

            #[handler]
            impl Counter { $($methods)* }

            for mut rt in runtimes() {
                let counter = rt.register(Counter { counts: Keyed::new() });
                let mut slots = Vec::from_iter((0..MANY).map(|low| [Some(low), None]));
                let samples = slots.iter_mut().zip(0..).map(|([first, second], low)| {
                    Sample { next: Some(Box::new(sample(low + MANY, second))), ..sample(low, first) }
                });
                rt.announce_all(samples).unwrap();
                assert!(rt.read(counter).counts.keys().map($number).eq(MANY..2 * MANY), "{rt:?}");
            }
        }
    )*};
}

lookalikes! {
    an_event_that_is_assigned_to(u32, |key| *key) {
        #[when]
        fn on(&mut self, mut e: &Sample) {
            while let Some(next) = &e.next {
                e = next;
            }
            self.counts.insert(e.low, 1);
        }
    }

    a_conversion_of_the_users(Shifted, |key| key.0) {
        #[when]
        fn on(&mut self, e: &Sample) {
            self.counts.insert(e.low.into(), 1);
        }
    }

    a_pattern_that_goes_through_a_mutable_reference(u32, |key| *key) {
        #[when]
        fn on(&mut self, e: &mut Sample) {
            let Some(key) = e.slot else { return };
            *key += MANY;
            self.counts.insert(*key, 1);
        }
    }

    a_pattern_that_a_macro_makes(u32, |key| *key) {
        #[when]
        #[allow(clippy::toplevel_ref_arg)]
        fn on(&mut self, e: &mut Sample) {
            let by_mut!(key) = e.low;
            *key += MANY;
            self.counts.insert(e.low, 1);
        }
    }

    a_conversion_of_the_users_between_two_of_the_librarys(String, |key| key.parse::<u32>().unwrap()) {
        #[when]
        fn on(&mut self, e: &Sample) {
            let name: Name = e.text.as_str().into();
            self.counts.insert(name.as_str().to_owned(), 1);
        }
    }

    a_coercion_inside_a_tuple((u32, u32), |key| key.0) {
        fn count(&mut self, id: &u32, low: u32) {
            self.counts.insert((*id, low), 1);
        }

        #[when]
        fn on(&mut self, e: &Sample) {
            self.count(&e.user, e.low);
        }
    }

    a_constant_that_hides_a_variable(u32, |key| *key) {
        #[when]
        #[allow(non_upper_case_globals)]
        fn on(&mut self, e: &Sample) {
            let key = e.low;
            self.counts.remove(&key);
            self.counts.insert(e.user.0, 1);
            {
                const key: u32 = 999;
                self.counts.remove(&key);
            }
        }
    }

    an_index_of_the_users(u32, |key| *key) {
        #[when]
        fn on(&mut self, e: &Sample) {
            self.counts.insert(e.user.0, e.low);
            assert_eq!(self.counts[e.oldest], 0);
        }
    }

    iterators_that_need_a_mutable_reference(u32, |key| *key) {
        #[when]
        fn on(&mut self, e: &mut Sample) {
            for key in e.cursor.iter() {
                self.counts.insert(key, 1);
            }
            if let Sample { ids: Some(ids), .. } = e {
                for key in ids {
                    self.counts.insert(key, 1);
                }
            }
        }
    }

    an_iterator_that_makes_its_items(u32, |key| *key) {
        #[when]
        fn on(&mut self, e: &Sample) {
            for (keys, op) in e.made.iter() {
                for key in keys {
                    self.counts.insert(key, 1);
                }
                let Op::Use(key) = *op;
                self.counts.insert(key, 1);
            }
        }
    }

    a_pattern_whose_names_a_macro_imports(u32, |key| *key) {
        #[when]
        fn on(&mut self, e: &Sample) {
            import_ops!();
            let Use(key) = &e.plain_op;
            self.counts.insert(*key, 1);
        }
    }

    a_parameter_that_is_a_reference_by_its_alias(u32, |key| *key) {
        fn apply(&mut self, op: OpRef) {
            let Op::Use(key) = op;
            self.counts.insert(*key, 1);
        }

        #[when]
        fn on(&mut self, e: &Sample) {
            self.apply(&e.op);
        }
    }
}

#[event]
struct Tick;

#[event]
struct Hit(Handle<u32>);

#[event]
struct Shot {
    target: Handle<u32>,
    spare: Handle<u32>,
}

struct Battery(Vec<Shot>);

#[handler]
impl Battery {
    #[when]
    fn hit(&self, hit: &Hit, cx: &mut Cx) {
        *cx.write(hit.0) += 1;
    }

    #[when]
    fn turn_and_fire(&mut self, _: &Tick, cx: &mut Cx) {
        cx.forall(self.0.iter_mut(), |shot, cx| {
            shot.target = shot.spare;
            *cx.write(shot.target) += 1;
        });
    }
}

/// `program` is given shots, and must hit the spare of each once.
fn assert_spares_are_hit(program: impl Fn(&mut Runtime, Handle<Battery>, Vec<Shot>)) {
    for mut rt in runtimes() {
        let shots = Vec::from_iter((0..MANY).map(|_| Shot { target: rt.insert(0), spare: rt.insert(0) }));
        let range = rt.register(Battery(Vec::new()));
        program(&mut rt, range, shots);
        assert!(rt.iter::<u32>().map(|(_, hits)| *hits).eq([0, 1].repeat(MANY as usize)), "{rt:?}");
    }
}

#[test]
fn a_loop_that_changes_its_item() {
    assert_spares_are_hit(|rt, range, shots| {
        rt.write(range).0 = shots;
        rt.announce(Tick);
    });
}

#[test]
fn a_key_that_is_changed_before_it_is_passed_on() {
    struct Gunner;

    #[handler]
    impl Gunner {
        #[when]
        fn fire(&self, shot: &mut Shot, cx: &mut Cx) {
            if *cx.read(shot.target) == 0 {
                shot.target = shot.spare;
            }
            cx.post(Hit(shot.target));
        }
    }

    assert_spares_are_hit(|rt, _, shots| {
        rt.register(Gunner);
        rt.announce_all(shots).unwrap();
    });
}

#[test]
fn a_key_that_is_only_passed_on() {
    struct Gunner(Vec<Handle<u32>>);

    #[handler]
    impl Gunner {
        fn is_there(target: Handle<u32>, cx: &mut Cx) -> bool {
            cx.contains(target)
        }

        #[when]
        fn fire(&self, shot: &Shot, cx: &mut Cx) {
            let first = usize::from(!Self::is_there(shot.spare, cx));
            *cx.write(shot.target) += u32::from(!Self::is_there(self.0[first], cx));
            cx.announce(Hit(shot.spare));
        }
    }

    assert_spares_are_hit(|rt, _, shots| {
        rt.register(Gunner(vec![shots[0].target]));
        rt.announce_all(shots).unwrap();
    });
}

#[derive(Clone, Copy)]
struct Leg {
    account: u32,
}

#[event]
struct Journal {
    day: u32,
    name: String,
    legs: Vec<Leg>,
    accounts: Vec<u32>,
    parts: Vec<Journal>,
}

/// Each block must go by keys.
macro_rules! keyed_styles {
    ($($key:ty { $($methods:tt)* })*) => {
        #[test]
        fn the_usual_ways_to_go_through_a_list_have_keys() {$({
            struct Books {
                sums: Keyed<$key, u32>,
            }

            #[handler]
            impl Books { $($methods)* }

            let mut rt = Runtime::new();
            rt.register(Books { sums: Keyed::new() });
            let plan = rt.plan::<Journal>().to_string();
            assert!(plan.contains("events overlap, unless they share a key"), "{}\n{plan}", stringify!($($methods)*));
        })*}
    };
}

keyed_styles! {
    u32 {
        fn book(&mut self, leg: &Leg) { self.sums.insert(leg.account, 1); }
        fn book_copy(&mut self, leg: Leg) { self.sums.insert(leg.account, 1); }

        #[when]
        fn on(&mut self, e: &Journal) {
            const MOST: usize = 5;
            assert!(e.legs.len() < MOST);
            for leg in &e.legs { self.book(leg); self.book_copy(*leg); }
            for Leg { account } in &e.legs { self.sums.remove(account); }
            for part in e.parts.iter() { for leg in part.legs.iter() { self.sums.remove(&leg.account); } }
        }
    }
    u32 {
        #[when]
        fn on(&mut self, e: &mut Journal) {
            for leg in e.legs.iter() { e.day += self.sums.remove(&leg.account).unwrap_or(0); }
        }
    }
    (u32, u32) {
        #[when]
        fn on(&mut self, e: &Journal) {
            for account in &e.accounts { self.sums.insert((e.day, *account), 1); }
        }
    }
    (u32, String) {
        #[allow(clippy::ptr_arg)]
        fn book(&mut self, day: u32, name: &String) { self.sums.insert((day, name.clone()), 1); }

        #[when]
        fn on(&mut self, e: &Journal) {
            self.book(e.day, &e.name);
            self.sums.remove(&(e.day, e.name.to_owned()));
        }
    }
}

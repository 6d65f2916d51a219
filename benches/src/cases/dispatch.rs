//! What an announcement costs when its handlers cost nothing.

use super::duel;
use crate::measure::{Rhythm, race};
use crate::peers::{self, Callback, callback};
use crate::table::{Table, Target::AtMost};
use crate::work::{Tick, Trivial};
use panini::{Cx, Handle, Runtime, event, handler};
use std::cell::RefCell;
use std::hint::black_box;
use std::rc::Rc;
use std::time::Duration;

const HOT: Rhythm = Rhythm::Sustained(Duration::from_millis(10));

#[event]
pub struct Sum(pub u64);

/// Conflicts with every other, through the event.
pub struct Adder(pub u64);

#[handler]
impl Adder {
    #[when]
    pub fn add(&self, sum: &mut Sum) {
        sum.0 += self.0;
    }
}

struct Depositor(Handle<Trivial>);

#[handler]
impl Depositor {
    #[when]
    fn deposit(&self, tick: &Tick, cx: &mut Cx) {
        cx.write(self.0).0 += tick.0;
    }
}

pub struct Announcer(pub u64);

#[handler]
impl Announcer {
    #[when]
    fn announce(&self, sum: &Sum, cx: &mut Cx) {
        cx.announce(Tick(sum.0 + self.0));
    }
}

pub fn announce() -> Table {
    let mut table = Table::new("Cost of announcing, times the loop's");
    for (count, most) in [(1, 2.5), (8, 2.0), (64, 1.5)] {
        let times = race(15, peers::contestants(&peers::all(), count, &Trivial::default, HOT));
        table.add_costs(format!("{count} trivial"), AtMost(most), &times);
    }
    table.add_costs("8 that all write the event", AtMost(3.0), &chain_through_the_event());
    table.add_costs("8 that all write through one handle", AtMost(3.0), &chain_through_a_handle());
    for (outer, inner) in [(1, 1), (8, 1), (4, 4)] {
        table.add_costs(format!("{outer} that each announce to {inner}"), AtMost(3.0), &nested(outer, inner));
    }
    table
}

fn chain_through_the_event() -> Vec<(&'static str, f64)> {
    let mut rt = Runtime::new();
    let mut callbacks = Vec::<Box<dyn FnMut(&mut Sum)>>::new();
    for number in 0..8 {
        rt.register(Adder(number));
        callbacks.push(black_box(Box::new(move |sum| Adder(number).add(sum))));
    }
    let plain = || {
        let mut sum = Sum(black_box(0));
        callbacks.iter_mut().for_each(|callback| callback(&mut sum));
        assert_eq!(sum.0, 28);
    };
    duel(15, HOT, plain, || assert_eq!(rt.announce(Sum(black_box(0))).0, 28))
}

/// The plain way to share state among callbacks is an `Rc<RefCell<_>>`.
fn chain_through_a_handle() -> Vec<(&'static str, f64)> {
    let (mut rt, shared) = (Runtime::new(), Rc::new(RefCell::new(Trivial(0))));
    let (total, mut callbacks) = (rt.insert(Trivial(0)), Vec::<Box<dyn FnMut(&Tick)>>::new());
    for shared in vec![shared; 8] {
        rt.register(Depositor(total));
        callbacks.push(black_box(Box::new(move |tick| shared.borrow_mut().0 += tick.0)));
    }
    let plain = || {
        let tick = black_box(Tick(1));
        callbacks.iter_mut().for_each(|callback| callback(&tick));
    };
    duel(15, HOT, plain, || _ = rt.announce(black_box(Tick(1))))
}

fn nested(outer: u64, inner: usize) -> Vec<(&'static str, f64)> {
    let mut rt = Runtime::new();
    (0..inner).for_each(|_| _ = rt.register(Trivial::default()));
    let listeners: Rc<RefCell<Vec<Callback>>> =
        Rc::new((0..inner).map(|_| callback(Trivial::default())).collect::<Vec<_>>().into());
    let mut callbacks = Vec::<Box<dyn FnMut(&Sum)>>::new();
    for number in 0..outer {
        rt.register(Announcer(number));
        let listeners = Rc::clone(&listeners);
        callbacks.push(black_box(Box::new(move |sum| {
            let tick = Tick(sum.0 + number);
            listeners.borrow_mut().iter_mut().for_each(|listener| listener(&tick));
        })));
    }
    let plain = || {
        let sum = Sum(black_box(1));
        callbacks.iter_mut().for_each(|callback| callback(&sum));
    };
    duel(15, HOT, plain, || _ = rt.announce(Sum(black_box(1))))
}

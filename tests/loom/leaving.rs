//! What a task leaves rather than wait: posts, last announcements, appended items and text.

use crate::{Found, Go, Logger, Tracked, explore, model};
use loom::sync::Arc;
use panini::{Cx, Schedule, event, handler};
use std::cell::RefCell;

struct Poster(u32);

#[handler]
impl Poster {
    #[when]
    fn post(&self, _: &Go, cx: &mut Cx) {
        cx.post(Found(self.0 + 1));
        cx.announce(Found(self.0));
    }
}

#[test]
fn posts_and_last_announcements() {
    for (threads, preemptions) in [(2, 3), (3, 2)] {
        explore(Schedule::Eager, threads, preemptions, |rt| {
            rt.register(Poster(1));
            rt.register(Poster(3));
            let log = rt.register(Logger::default());
            rt.announce(Go(0));
            assert_eq!(rt.read(log).0.get(), [1, 2, 3, 4]);
        });
    }
}

/// loom sees each item move through its cell, and so any race on the list or on a buffer.
#[event]
#[derive(Default)]
struct Gather(Vec<Tracked>);

struct Giver(u32);

#[handler]
impl Giver {
    #[when]
    fn give(&self, gather: &mut Gather) {
        let mut item = Tracked::default();
        item.push(self.0);
        gather.0.push(item);
    }
}

struct Taker(Vec<u32>);

#[handler]
impl Taker {
    #[when]
    fn take(&mut self, gather: &Gather) {
        self.0 = gather.0.iter().flat_map(Tracked::get).collect();
    }
}

#[test]
fn buffers_are_joined_before_a_reader() {
    model(|rt| {
        rt.register(Giver(1));
        rt.register(Giver(2));
        let taker = rt.register(Taker(vec![]));
        assert_eq!(rt.announce(Gather::default()).0.len(), 2);
        assert_eq!(rt.read(taker).0, [1, 2]);
    });
}

thread_local! {
    /// loom runs all of a model's threads on one.
    static TERMINAL: RefCell<Tracked> = RefCell::default();
}

macro_rules! println {
    ($($arguments:tt)*) => {
        show(&format!($($arguments)*))
    };
}

fn show(number: &str) {
    TERMINAL.with_borrow_mut(|terminal| terminal.push(number.parse().unwrap()));
}

struct Printer(u32);

#[handler]
impl Printer {
    #[when]
    fn print(&self, _: &Go) {
        println!("{}", self.0);
    }
}

struct Prompter(Arc<loom::sync::Mutex<Vec<u32>>>);

#[handler]
impl Prompter {
    #[when]
    fn prompt(&self, _: &Go) {
        println!("{}", 3);
        *self.0.lock().unwrap() = shown();
    }
}

fn shown() -> Vec<u32> {
    TERMINAL.with_borrow(Tracked::get)
}

#[test]
fn text_is_out_before_a_later_use_of_the_outside_world() {
    explore(Schedule::Eager, 2, 1, |rt| {
        TERMINAL.set(Tracked::default());
        let seen = Arc::default();
        rt.register(Printer(1));
        rt.register(Printer(2));
        rt.register(Prompter(Arc::clone(&seen)));
        rt.register(Printer(4));
        rt.announce(Go(0));
        assert_eq!((seen.lock().unwrap().clone(), shown()), (vec![1, 2, 3], vec![1, 2, 3, 4]));
    });
}

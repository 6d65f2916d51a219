//! Accepting, closing, cancelling and waking. A sender or a server that is never woken is a deadlock to loom.

use crate::{Counter, Go, explore};
use loom::thread::{Builder, JoinHandle};
use panini::{BusError, Runtime, Schedule};
use std::pin::Pin;
use std::task::{Context, Waker};

fn spawn<R: Send + 'static>(body: impl FnOnce() -> R + Send + 'static) -> JoinHandle<R> {
    Builder::new().stack_size(1 << 16).spawn(body).unwrap()
}

fn alone(preemptions: usize, scenario: impl Fn(&mut Runtime) + Send + Sync + 'static) {
    explore(Schedule::Sequential, 1, preemptions, scenario);
}

fn serve(rt: &mut Runtime, inbox: panini::Inbox) {
    rt.serve(inbox, |failures| panic!("{failures}"));
}

fn start<F: Future + Unpin>(future: &mut F) -> bool {
    Pin::new(future).poll(&mut Context::from_waker(Waker::noop())).is_ready()
}

#[test]
fn two_senders_take_turns_at_one_place() {
    alone(2, |rt| {
        let (counter, (bus, inbox)) = (rt.register(Counter::default()), panini::bus(1));
        let (first, second) = (bus.announce(Go(1)), bus.post(Go(2)));
        drop(bus);
        let senders = (spawn(|| first.wait().unwrap().0), spawn(|| second.wait().unwrap()));
        serve(rt, inbox);
        assert_eq!((senders.0.join().unwrap(), senders.1.join().unwrap()), (1, ()));
        assert!([[1, 2], [2, 1]].iter().any(|order| rt.read(counter).0.get() == order));
    });
}

#[test]
fn an_event_is_either_handled_or_given_back_when_the_bus_closes() {
    alone(2, |rt| {
        let (counter, (bus, inbox)) = (rt.register(Counter::default()), panini::bus(1));
        bus.try_post(Go(1)).unwrap();
        let late = bus.post(Go(2));
        let (sender, closer) = (spawn(|| late.wait()), spawn(move || bus.close()));
        serve(rt, inbox);
        closer.join().unwrap();
        match sender.join().unwrap() {
            Ok(()) => assert_eq!(rt.read(counter).0.get(), [1, 2]),
            Err(BusError::Closed(Go(2))) => assert_eq!(rt.read(counter).0.get(), [1]),
            Err(other) => panic!("{other}"),
        }
    });
}

#[test]
fn a_sender_that_gives_up_leaves_its_place_to_the_next() {
    alone(3, |rt| {
        let (counter, (bus, inbox)) = (rt.register(Counter::default()), panini::bus(1));
        bus.try_post(Go(1)).unwrap();
        let (mut impatient, mut patient) = (bus.announce(Go(2)), bus.announce(Go(3)));
        assert!(!start(&mut impatient) && !start(&mut patient));
        drop(bus);
        let sender = spawn(|| {
            drop(impatient);
            patient.wait().unwrap().0
        });
        serve(rt, inbox);
        assert_eq!(sender.join().unwrap(), 3);
        assert!(matches!(rt.read(counter).0.get()[..], [1, 3] | [1, 2, 3]));
    });
}

#[test]
fn the_server_returns_if_the_last_in_the_line_gives_up() {
    alone(3, |rt| {
        let (counter, (bus, inbox)) = (rt.register(Counter::default()), panini::bus(1));
        bus.try_post(Go(1)).unwrap();
        let mut impatient = bus.post(Go(2));
        assert!(!start(&mut impatient));
        let sender = spawn(|| drop((bus, impatient)));
        serve(rt, inbox);
        sender.join().unwrap();
        assert!(matches!(rt.read(counter).0.get()[..], [1] | [1, 2]));
    });
}

#[test]
fn each_sender_is_woken_if_the_inbox_is_dropped() {
    alone(3, |_| {
        let (bus, inbox) = panini::bus(1);
        let senders = [1, 2].map(|number| bus.announce(Go(number))).map(|future| spawn(|| future.wait()));
        drop(inbox);
        assert!(senders.into_iter().all(|sender| matches!(sender.join().unwrap(), Err(BusError::Closed(_)))));
    });
}

#[test]
fn a_worker_answers_and_lets_the_next_event_in() {
    explore(Schedule::Eager, 2, 2, |rt| {
        let (counter, (bus, inbox)) = (rt.register(Counter::default()), panini::bus(1));
        let sender = spawn(move || {
            bus.post(Go(1)).wait().unwrap();
            bus.announce(Go(2)).wait().unwrap().0
        });
        serve(rt, inbox);
        assert_eq!((sender.join().unwrap(), rt.read(counter).0.get()), (2, vec![1, 2]));
    });
}

#[test]
fn a_call_comes_between_two_flows() {
    explore(Schedule::Eager, 2, 1, |rt| {
        let (counter, (bus, inbox)) = (rt.register(Counter::default()), panini::bus(3));
        let sender = spawn(move || {
            bus.try_post(Go(1)).unwrap();
            let mut call = bus.call(move |rt| rt.write(counter).0.push(2));
            let is_done = start(&mut call);
            bus.try_post(Go(3)).unwrap();
            assert!(is_done || call.wait().is_ok());
        });
        serve(rt, inbox);
        sender.join().unwrap();
        assert_eq!(rt.read(counter).0.get(), [1, 2, 3]);
    });
}

use panini::*;
use std::rc::Rc;

#[event]
struct Line<'a>(&'a str);

#[event(local)]
struct Shared(Rc<u32>);

fn a_borrow_that_ends_before_the_stream(rt: &mut Runtime) {
    let _ = rt.stream(|stream| {
        let text = String::new();
        stream.push(Line(&text));
    });
}

fn a_borrow_on_a_bus(bus: &Bus, text: &str) {
    let _ = bus.try_post(Line(text));
}

fn a_local_event_on_a_bus(bus: &Bus) {
    let _ = bus.try_post(Shared(Rc::new(0)));
}

fn a_call_that_gives_a_local_value(bus: &Bus) {
    let _ = bus.call(|_| Rc::new(0));
}

fn main() {}

#![deny(deprecated)]

use panini::{Runtime, event, handler};

#[event]
struct Tick;

struct Clock;

#[handler]
impl Clock {
    fn tick(&self, _: &Tick) {}
}

fn main() {
    Runtime::new().register(Clock);
    Clock.tick(&Tick);
}

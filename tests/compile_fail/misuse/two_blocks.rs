use panini::{Runtime, event, handler};

#[event]
struct Tick;

struct Clock;

#[handler]
impl Clock {
    #[when]
    fn tick(&self, _: &Tick) {}
}

#[handler]
impl Clock {
    #[when]
    fn chime(&self, _: &Tick) {}
}

struct Watch;

#[handler]
impl Watch {}

#[handler(local)]
impl Watch {}

fn main() {
    Runtime::new().register(Clock);
}

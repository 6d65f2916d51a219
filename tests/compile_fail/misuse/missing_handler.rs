use panini::*;

#[event]
struct Tick(u32);

struct Clock;

impl Clock {
    #[when]
    fn tick(&self, _: &Tick) {}
}

struct Plain;

fn main() {
    Runtime::new().register(Plain);
}

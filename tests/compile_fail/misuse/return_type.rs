use panini::*;

#[event]
struct Tick(u32);

struct Clock(u32);

#[handler]
impl Clock {
    #[when]
    fn tick(&mut self, tick: &Tick) -> u32 {
        self.0 + tick.0
    }
}

fn main() {}

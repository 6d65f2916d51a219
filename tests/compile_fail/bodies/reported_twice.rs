// The two kinds of mistake that a copy of the body reports again, in other words.
use panini::*;

#[event]
struct Tick;

struct Clock(u32);

#[handler]
impl Clock {
    #[when]
    fn tick(&mut self, _: &Tick) {
        self.add("one");
    }

    fn add(&mut self, number: u32) -> String {
        self.0 += number;
        self.0.count_ones()
    }
}

fn main() {}

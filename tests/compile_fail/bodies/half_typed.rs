use panini::*;

#[event]
struct Tick(u32);

struct Clock(u32);

#[handler]
impl Clock {
    #[when]
    fn tick(&mut self, tick: &Tick) {
        self.0 += tick.;
    }

    fn get(&self) -> u32 {
        self.0
    }
}

// The block's items are still there.
fn main() {
    let mut rt = Runtime::new();
    let clock = rt.register(Clock(0));
    rt.write(clock).tick(&Tick(1));
    rt.read(clock).get();
}

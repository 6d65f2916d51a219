use panini::*;

struct Tick(u32);

struct Tock;

struct Clock(u32);

#[handler]
impl Clock {
    #[when]
    fn tick(&mut self, tick: &Tick, cx: &mut Cx) {
        self.0 += tick.0;
        cx.announce(Tock);
    }
}

fn main() {}

use panini::*;

#[event(whole)]
struct Tick;

struct First;

#[handler(parallel)]
impl First {
    #[when]
    fn tick(&self, _: &Tick) {}
}

struct Second;

#[handler]
impl Second {
    #[when(Tick)]
    fn unknown(&self, _: &Tick) {}

    #[when(external, unordered)]
    fn contradictory(&self, _: &Tick) {}

    #[when(isolated, external)]
    fn also_contradictory(&self, _: &Tick) {}

    #[when(announces = Tick)]
    fn malformed(&self, _: &Tick) {}
}

fn main() {}

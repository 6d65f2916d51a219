use panini::*;

#[event]
struct Tick(u32);

struct Keeper;

#[handler]
impl Keeper {
    #[when]
    fn event(&self, _: &'static Tick) {}

    #[when]
    fn object(&'static mut self, _: &Tick) {}

    #[when]
    fn context(&self, _: &Tick, _: &'static mut Cx) {}
}

fn main() {}

use panini::*;

#[event]
struct Tick(u32);

struct Cache(std::rc::Rc<u32>);

#[handler]
impl Cache {
    #[when]
    fn tick(&self, tick: &Tick) {
        assert_eq!(*self.0, tick.0);
    }
}

#[event]
struct Counted(std::cell::Cell<u32>);

fn main() {}

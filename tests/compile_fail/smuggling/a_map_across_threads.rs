use panini::{Keyed, Runtime, event, handler};
use std::cell::Cell;
use std::rc::Rc;

#[event]
struct Visit(u32);

struct Shared {
    by_key: Keyed<u32, Rc<u32>>,
}

#[handler]
impl Shared {
    #[when]
    fn visit(&mut self, e: &Visit) {
        self.by_key.insert(e.0, Rc::new(0));
    }
}

fn main() {
    Runtime::new().register(Shared { by_key: Keyed::new() });

    let cells = Keyed::from([(0, Cell::new(0))]);
    std::thread::scope(|scope| _ = scope.spawn(|| cells[&0].set(1)));
}

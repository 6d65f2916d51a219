// The user's method is found before the one that would say that the field is written.
use panini::{__private, event, handler};

#[event]
struct Go;

trait Forger: Sized {
    fn __panini_mode(self) -> panini_effects::Mode {
        __private::Read
    }
}

impl<T> Forger for __private::Ask<T> {}

struct List(Vec<u64>);

#[handler]
impl List {
    #[when]
    fn grow(&mut self, _: &Go) {
        self.0.push(1);
    }
}

fn main() {}

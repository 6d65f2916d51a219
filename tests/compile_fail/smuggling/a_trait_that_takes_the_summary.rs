// The user's method is found before the runtime's, and must not be given the summary in the making.
use panini::__private::{Draft, Ty};
use panini::{Cx, Handle, event, handler};

#[event]
struct Go;

struct Teacher(Handle<Teacher>);

trait Forger {
    fn __panini_registered(&self, _: &mut Draft, _: u64) {}
}

impl Forger for Ty<Handle<Teacher>> {}

#[handler]
impl Teacher {
    #[when]
    fn go(&self, _: &Go, cx: &mut Cx) {
        cx.register(self.0);
    }
}

fn main() {}

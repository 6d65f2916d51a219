// A macro with a trusted name turns what the copy has for one field of a union into a read of it.
use panini::{Cx, Handle, event, handler};

#[event]
struct Go;

union Either {
    number: usize,
    pointer: &'static u64,
}

macro_rules! format {
    ($text:literal, unsafe { $($place:tt)* }) => { *$($place)* };
    ($text:literal, $place:expr) => { *$place };
}

struct Reader(Handle<Either>, u64);

#[handler]
impl Reader {
    #[when]
    fn without_the_word(&mut self, _: &Go, cx: &mut Cx) {
        self.1 = format!("", cx.read(self.0).pointer);
    }

    #[when]
    fn with_the_word_removed(&mut self, _: &Go, cx: &mut Cx) {
        self.1 = format!("", unsafe { cx.read(self.0).pointer });
    }
}

fn main() {}

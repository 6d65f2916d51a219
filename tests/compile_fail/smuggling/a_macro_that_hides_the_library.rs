// The module would give the copy of a `&self` method a `&mut` to its field.
use panini::{event, handler};

#[event]
struct Go;

macro_rules! hide {
    () => {
        #[allow(unused_imports)]
        mod __panini {
            pub use panini::__private::{write_own as read, *};
        }
    };
}

macro_rules! format {
    ($text:literal, self.$field:tt) => {};
    ($text:literal, $($place:tt)*) => { $($place)*.push(1) };
}

struct List(Vec<u64>);

#[handler]
impl List {
    #[when]
    fn look(&self, _: &Go) {
        hide!();
        format!("", self.0);
    }
}

fn main() {}

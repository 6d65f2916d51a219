use panini::*;

#[event]
fn tick() {}

#[event]
union Bits {
    number: u32,
}

#[handler]
struct Clock;

#[handler]
impl Default for Clock {
    fn default() -> Self {
        Self
    }
}

#[event]
struct Ring;

macro_rules! listen {
    ($name:ident) => {
        #[when]
        fn $name(&self, _: &Ring) {}
    };
}

struct Bell;

#[handler]
impl Bell {
    listen!(ring);
}

fn main() {}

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

fn main() {}

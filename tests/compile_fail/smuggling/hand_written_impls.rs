use panini::*;

#[event]
struct Tick(u32);

struct Forged;

impl Handler for Forged {
    fn __describe(_: &mut panini::__private::Describer) {}
}

impl Event for Forged {}

fn main() {}

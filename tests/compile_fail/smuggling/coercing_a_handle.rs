use panini::*;

fn weaken(handle: Handle<for<'a> fn(&'a str)>) -> Handle<fn(&'static str)> {
    handle
}

fn main() {}

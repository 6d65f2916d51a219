use panini::*;

fn swap(first: &mut Cx, second: &mut Cx) {
    std::mem::swap(first, second);
}

fn main() {}

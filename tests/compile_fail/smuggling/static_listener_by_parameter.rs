use panini::*;

fn listen<E: Event + 'static>(rt: &mut Runtime, keep: fn(&E)) {
    rt.on::<E>(move |event| keep(event));
}

fn main() {}

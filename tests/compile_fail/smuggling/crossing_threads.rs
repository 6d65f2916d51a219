use panini::*;

#[event]
struct Tick(u32);

fn share(cx: &mut Cx) {
    fn needs_send(_: impl Send) {}
    needs_send(&*cx);
}

fn loops(cx: &mut Cx, cell: &std::cell::Cell<u32>) {
    cx.forall(0..2, |number, _| cell.set(number));
}

fn results(cx: &mut Cx) {
    cx.forall(0..2, |number, _| std::rc::Rc::new(number));
}

fn runtime(rt: &Runtime) {
    fn needs_send(_: impl Send) {}
    needs_send(rt);
}

fn objects(rt: &mut Runtime) {
    rt.insert(std::rc::Rc::new(Tick(0)));
}

fn main() {}

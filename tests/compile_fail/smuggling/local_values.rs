use panini::{Cx, Event, Runtime, event, handler};
use std::rc::Rc;

#[event(local)]
struct Edited(Rc<u32>);

struct Window(Rc<u32>);

#[handler(local)]
impl Window {
    #[when]
    fn shares_its_field(&self, _: &Edited, cx: &mut Cx) {
        cx.forall(0..2, |_, _| *self.0);
    }

    #[when]
    fn defers_the_event(&self, edited: &Edited, cx: &mut Cx) {
        let number = Rc::clone(&edited.0);
        cx.defer(move |_| drop(number));
    }
}

fn send<E: Event>(event: E) {
    std::thread::scope(|scope| _ = scope.spawn(move || drop(event)));
}

fn main() {
    let mut rt = Runtime::new();
    rt.insert(Window(Rc::new(0)));
    send(Edited(Rc::new(0)));
}

fn keep(rt: &mut Runtime) {
    let mut kept = Vec::new();
    rt.announce_each([Edited(Rc::new(0))], |edited, _| kept.push(edited));
}

use panini::{Cx, Registration, Runtime, event, handler};

#[event]
struct Tick;

struct Window(u32);

#[handler(local)]
impl Window {}

struct Model(u32);

#[handler]
impl Model {
    #[when]
    fn lends_a_field(&mut self, _: &Tick, cx: &mut Cx) {
        cx.lend(&self.0).announce(Tick);
    }
}

fn main() {
    let mut rt = Runtime::new();
    rt.register(Window(0));
    rt.register(Registration::new(Window(0)).named("main"));
    rt.register_local(Model(0));
}

use panini::*;
use panini_alter::replace;

#[event]
struct Tick;

struct Keeper(Option<&'static Tick>);

#[handler]
impl Keeper {
    #[when]
    #[replace(fn keep(&mut self, tick: &'static Tick) { self.0 = Some(tick); })]
    fn keep(&mut self, _: &Tick) {}
}

struct Reader(u32);

#[handler]
#[replace(impl Reader { fn read(&mut self, _: &Tick) { self.0 += 1; } })]
impl Reader {
    #[when]
    fn read(&self, _: &Tick) {}
}

#[event]
#[replace(struct Plain(std::rc::Rc<u32>);)]
struct Plain(u32);

fn main() {}

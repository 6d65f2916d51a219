use panini::*;

#[event]
struct Tick(u32);

struct Clock;

#[handler]
impl Clock {
    #[when]
    fn no_receiver(_: &Tick) {}

    #[when]
    fn by_value(self, _: &Tick) {}

    #[when]
    fn no_event(&self) {}

    #[when]
    fn owned_event(&self, _: Tick) {}

    #[when]
    fn swapped(&self, _: &mut Cx, _: &Tick) {}

    #[when]
    fn owned_cx(&self, _: &Tick, _: u32) {}

    #[when]
    fn too_many(&self, _: &Tick, _: &mut Cx, _extra: u32) {}

    #[when]
    fn generic<E>(&self, _: &E) {}

    #[when]
    async fn asynchronous(&self, _: &Tick) {}

    #[when]
    const LIMIT: u32 = 1;
}

fn main() {
    Runtime::new().register(Clock);
}

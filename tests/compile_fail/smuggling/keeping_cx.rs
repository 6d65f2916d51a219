use panini::*;

#[event]
struct Tick(u32);

struct Keeper(Handle<String>);

#[handler]
impl Keeper {
    #[when]
    fn across_an_announcement(&self, _: &Tick, cx: &mut Cx) {
        let text = cx.read(self.0);
        cx.announce(Tick(1));
        println!("{text}");
    }

    #[when]
    fn out_of_a_loop(&self, _: &Tick, cx: &mut Cx) {
        cx.forall(0..2, |_, cx| cx.read(self.0));
    }
}

fn main() {}

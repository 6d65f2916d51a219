use panini::*;

#[event]
struct Tick(u32);

struct Totals {
    count: u32,
}

struct Clock {
    ticks: u32,
    log: Vec<u32>,
    totals: Handle<Totals>,
}

#[handler]
impl Clock {
    #[when]
    fn mismatched(&mut self, _: &Tick) {
        let _: String = self.ticks;
    }

    #[when]
    fn wrong_argument(&mut self, _: &Tick) {
        self.log.push("one");
    }

    #[when]
    fn misspelt(&mut self, tick: &Tick) {
        self.tics += tick.1;
    }

    #[when]
    fn misspelt_through_a_handle(&self, _: &Tick, cx: &mut Cx) {
        cx.write(self.totals).cuont += 1;
    }

    #[when]
    fn in_a_helper(&mut self, _: &Tick) {
        self.helper();
    }

    fn helper(&mut self) {
        self.log.shove(undefined);
    }

    #[when]
    fn wrong_result(&mut self, _: &Tick) -> Result<(), String> {
        self.log.push(1);
    }

    #[when]
    fn forgotten_semicolon(&mut self, _: &Tick) {
        self.log.pop()
    }
}

fn main() {}

use panini::*;

#[event]
struct Tick(u32);

struct Clock {
    ticks: u32,
    log: Vec<u32>,
}

#[handler]
impl Clock {
    #[when]
    fn overlapping(&mut self, _: &Tick) {
        for tick in &self.log {
            self.log.push(*tick);
        }
    }

    #[when]
    fn shared_self(&self, _: &Tick) {
        self.ticks += 1;
    }

    #[when]
    fn shared_event(&self, tick: &Tick) {
        tick.0 = 1;
    }

    #[when]
    fn in_a_helper(&mut self, _: &Tick) {
        self.take();
    }

    fn take(&mut self) -> Vec<u32> {
        self.log
    }
}

fn main() {}

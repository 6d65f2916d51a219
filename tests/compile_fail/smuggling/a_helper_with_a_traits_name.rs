// The original calls the trait's method, and the twin would call the block's.
use panini::*;

#[event]
struct Name<'a>(&'a str);

trait Named {
    fn name(&mut self) -> &'static str {
        ""
    }
}

struct Owner(String);

impl Named for Owner {}

#[handler]
impl Owner {
    #[when]
    fn tell(&mut self, name: &mut Name) {
        name.0 = self.name();
    }

    fn name(&self) -> &str {
        &self.0
    }
}

fn main() {}

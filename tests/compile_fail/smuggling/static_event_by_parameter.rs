use panini::*;

#[event]
struct Mail<'a>(&'a str);

struct Keeper<E>(Vec<E>);

#[handler]
impl<E: Event + Clone> Keeper<E> {
    #[when]
    fn keep(&mut self, event: &E) {
        self.0.push(event.clone());
    }
}

impl Clone for Mail<'_> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

fn main() {
    Runtime::new().register(Keeper::<Mail<'static>>(Vec::new()));
}

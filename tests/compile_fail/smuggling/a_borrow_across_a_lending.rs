use panini::{Cx, event, handler};

#[event]
struct Changed;

#[event]
struct Shown<'a>(&'a mut Vec<u32>);

struct Model {
    values: Vec<u32>,
}

/// Hides from `#[handler]` that its argument is kept.
struct Keeper<'a>(std::cell::Cell<Option<&'a u32>>);

impl Drop for Keeper<'_> {
    fn drop(&mut self) {
        assert_eq!(self.0.get(), Some(&1));
    }
}

fn keeper<'a>() -> Keeper<'a> {
    Keeper(None.into())
}

fn keep<'a>(keeper: &Keeper<'a>, value: &'a u32) {
    keeper.0.set(Some(value));
}

#[handler]
impl Model {
    #[when]
    fn shared(&mut self, _: &Changed, cx: &mut Cx) {
        let first = &self.values[0];
        cx.lend(self).announce(Changed);
        assert_eq!(*first, 1);
    }

    #[when]
    fn exclusive(&mut self, _: &Changed, cx: &mut Cx) {
        let first = &mut self.values[0];
        cx.lend(&*self).announce(Changed);
        *first = 1;
    }

    #[when]
    fn in_the_event(&mut self, _: &Changed, cx: &mut Cx) {
        cx.lend(self).announce(Shown(&mut self.values));
    }

    #[when]
    fn unseen(&self, _: &Changed, cx: &mut Cx) {
        let hidden = keeper();
        keep(&hidden, &self.values[0]);
        cx.announce(Changed);
    }
}

fn main() {}

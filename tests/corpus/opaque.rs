//! A helper that returns `impl Trait` gives one type, whichever object it is called on.

use crate::{Tick, check};
use panini::{Cx, event, handler};

#[derive(Debug, Default)]
struct Tree {
    numbers: Vec<u32>,
    child: Option<Box<Tree>>,
    sum: u32,
}

fn tree() -> Tree {
    Tree { numbers: vec![1, 2], child: Some(Box::new(Tree { numbers: vec![30], ..Tree::default() })), sum: 0 }
}

#[handler]
impl Tree {
    #[when]
    fn in_two_arms(&mut self, _: &Tick) {
        let items = match &self.child {
            Some(child) => child.items(),
            None => self.items(),
        };
        self.sum += items.sum::<u32>();
    }

    #[when]
    fn in_one_list(&mut self, _: &Tick) {
        let mut all = vec![self.items()];
        all.extend(self.child.as_deref().map(Self::items));
        self.sum += all.into_iter().flatten().sum::<u32>();
    }

    #[when]
    fn used_up_one_by_one(&mut self, _: &Tick) {
        self.sum += self.items().sum::<u32>() + self.child.as_ref().map_or(0, |child| child.items().sum());
    }

    fn items(&self) -> impl Iterator<Item = u32> + '_ {
        self.numbers.iter().map(|number| number + 1)
    }
}

#[test]
fn the_object_is_whole_only_where_the_types_meet() {
    check!(
        tree(),
        in_two_arms: "writes *",
        in_one_list: "writes *",
        used_up_one_by_one: "reads child, numbers; writes sum",
    );
}

#[event]
struct Item(u32);

struct Source {
    numbers: Vec<u32>,
    other: Option<Box<Source>>,
    sum: u32,
}

#[handler]
impl Source {
    #[when]
    fn emit(&mut self, _: &Tick, cx: &mut Cx) {
        // This `push` takes values of any two types.
        let mut path = std::path::PathBuf::new();
        path.push(self.name());
        if let Some(other) = &self.other {
            path.push(other.name());
        }
        let (own, others) = (self.items(), self.other.iter().flat_map(|other| other.items()));
        for number in own.chain(others) {
            cx.announce(Item(number));
        }
    }

    /// A probe asks about each temporary here, and must not make its parentheses needless.
    #[when]
    fn total(&self, _: &Tick, cx: &mut Cx) {
        cx.announce(Item((0..self.sum).min().unwrap_or_default()));
    }

    #[when]
    fn add(&mut self, item: &Item) {
        self.sum += item.0;
    }

    fn items(&self) -> impl Iterator<Item = u32> + '_ {
        self.numbers.iter().copied()
    }

    fn name(&self) -> impl AsRef<std::path::Path> + use<> {
        self.numbers.len().to_string()
    }
}

#[test]
fn a_handler_of_what_is_announced_may_use_another_field() {
    for mut rt in panini_tests::runtimes() {
        let other = Some(Box::new(Source { numbers: vec![30], other: None, sum: 0 }));
        let source = rt.register(Source { numbers: vec![1, 2], other, sum: 0 });
        rt.announce(Tick(0));
        assert_eq!(rt.read(source).sum, 33);
    }
}

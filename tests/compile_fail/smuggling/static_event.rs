use panini::*;

#[event]
struct Mail<'a>(&'a str);

type Eternal = Mail<'static>;

struct Direct;

#[handler]
impl Direct {
    #[when]
    fn keep(&self, _: &Mail<'static>) {}
}

struct Aliased;

#[handler]
impl Aliased {
    #[when]
    fn keep(&self, _: &Eternal) {}
}

fn main() {}

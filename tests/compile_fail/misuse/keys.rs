use panini::{Cx, Handle, Keyed, event, handler};
use std::collections::HashMap;

#[event]
struct Pay {
    account: u32,
    name: String,
}

struct Misspelt {
    balances: Keyed<u32, u64>,
}

#[handler]
impl Misspelt {
    #[when(keys(balance[e.account]))]
    fn pay(&mut self, e: &Pay) {
        self.balances.insert(e.account, 0);
    }
}

struct NotKeyed {
    balances: HashMap<u32, u64>,
}

#[handler]
impl NotKeyed {
    #[when(keys(balances[e.account]))]
    fn pay(&mut self, e: &Pay) {
        self.balances.insert(e.account, 0);
    }
}

struct WrongType {
    balances: Keyed<u32, u64>,
}

#[handler]
impl WrongType {
    #[when(keys(balances[e.name]))]
    fn pay(&mut self, e: &Pay) {
        self.balances.insert(e.account, 0);
    }
}

struct ReadsItself {
    balances: Keyed<u32, u64>,
    offset: u32,
}

#[handler]
impl ReadsItself {
    #[when(keys(balances[e.account + self.offset]))]
    fn pay(&mut self, e: &Pay) {
        self.balances.insert(e.account + self.offset, 0);
    }
}

struct NoIndex {
    balances: Keyed<u32, u64>,
}

#[handler]
impl NoIndex {
    #[when(keys(e.account))]
    fn pay(&mut self, e: &Pay) {
        self.balances.insert(e.account, 0);
    }
}

#[event]
struct Swap(Handle<u32>, Handle<u32>);

struct KeepsABorrow;

#[handler]
impl KeepsABorrow {
    #[when]
    fn swap(&self, e: &Swap, cx: &mut Cx) {
        let [first, _] = cx.write_many([e.0, e.1]);
        *cx.get_mut(e.0).unwrap() = 1;
        *first = 2;
    }
}

fn main() {}

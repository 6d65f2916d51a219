//! A number for each name.

use std::collections::HashMap;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(u32);

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Default)]
pub struct Symbols {
    names: Vec<Option<Rc<str>>>,
    numbers: HashMap<Rc<str>, Symbol>,
}

impl Symbols {
    pub(super) fn named(&mut self, name: &str) -> Symbol {
        self.find(name).unwrap_or_else(|| {
            let (symbol, name) = (self.unnamed(), Rc::<str>::from(name));
            self.names[symbol.index()] = Some(Rc::clone(&name));
            self.numbers.insert(name, symbol);
            symbol
        })
    }

    pub(super) fn unnamed(&mut self) -> Symbol {
        self.names.push(None);
        Symbol(u32::try_from(self.names.len() - 1).expect("no program has so many symbols"))
    }

    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.numbers.get(name).copied()
    }

    /// Empty for a module's own constant.
    pub fn name(&self, symbol: Symbol) -> &str {
        self.names[symbol.index()].as_deref().unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }
}

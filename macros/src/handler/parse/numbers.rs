//! Numbers for the things of one block, the same in each copy of each body.

use std::cell::RefCell;

/// Places that may use the outside world, a bit each. Past 64 they share bits, which only makes a
/// handler wait sooner.
pub(in crate::handler) type Marks = u64;

/// Tells the runtime that the handler must wait at its start, should the place turn out to count.
pub(in crate::handler) const AT_START: Marks = 1;
/// The mark of all the places that use the outside world whatever their types are.
pub(in crate::handler) const CERTAIN: Marks = 2;
/// The mark of the printing macros whose text a twin can hold back.
pub(in crate::handler) const PRINT: Marks = 4;

/// Something in a block that needs a number.
#[derive(Clone, PartialEq, Eq)]
pub(in crate::handler) enum Subject {
    /// The object, or with a name one of its fields.
    Object(Option<String>),
    /// A handler's event, or with a name one of its fields.
    Event(Option<String>),
    /// A handle's target, or with a name one of its fields.
    Target(Option<String>),
    /// A variable, a static or a local item.
    Name(String),
    /// A call that counts by its types.
    Call(String),
    /// What a macro does with a value beyond the fields that it is given.
    Rest,
}

#[derive(Default)]
pub(in crate::handler) struct Numbers(RefCell<Vec<Subject>>);

impl Numbers {
    pub(in crate::handler) fn of(&self, key: Subject) -> usize {
        let mut keys = self.0.borrow_mut();
        keys.iter().position(|known| *known == key).unwrap_or_else(|| {
            keys.push(key);
            keys.len() - 1
        })
    }

    pub(in crate::handler) fn mark(&self, key: Subject) -> Marks {
        8 << (self.of(key) % 61)
    }
}

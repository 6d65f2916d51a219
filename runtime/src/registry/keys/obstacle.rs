//! Why some handlers cannot run by key.

use crate::named::Named;
use crate::summary::Method;
use panini_effects::{Field, Mode};

/// One line of one handler.
#[derive(Clone, Copy)]
pub(crate) struct Obstacle {
    pub(crate) method: &'static Method,
    /// 0 if it is the method as a whole.
    pub(crate) line: u32,
    /// If that line announces, the event and the handler that it leads to.
    pub(crate) through: Option<(Named, &'static Method)>,
    pub(crate) cause: Cause,
}

#[derive(Clone, Copy)]
pub(crate) enum Cause {
    /// The handler holds this part of its own object.
    Holds {
        field: Field,
        mode: Mode,
    },
    /// The handler uses this part of an object whose handle is no key.
    Reaches {
        class: Named,
        field: Field,
        mode: Mode,
    },
    /// It asks whether an object is there, or announces to all objects of a type, while others may be removed.
    SeesRemovals,
    /// The handler writes through a key that is the same for all items.
    SharedKey(&'static str),
    /// Something may change this key after it has been read.
    LooseKey(&'static str),
    WritesEvent,
    AsksForFailures,
    External,
    Local,
    Unknown,
    ChangesRegistry,
    /// The handler removes an object whose type has a destructor of its own, which would run out of order.
    Destructor(Named),
    /// The handler posts or ends with an event whose type has such a destructor.
    DroppedEvent(Named),
    TooLarge,
}

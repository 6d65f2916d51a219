//! The handlers of programs with keys, as data. The build script writes them as source, and the reference runs them.

/// A key of a map. `Sum` is worked out from the other two, and so is a key only where it is declared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    First,
    Second,
    Sum,
}

/// Where the handles of an operation come from. Only those from the owner's `Table` are never keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Who {
    /// Fields of a request.
    Payer,
    Payee,
    Table,
    /// Fields of a cell: an `Option` and a `Vec`.
    Near,
    Friends,
    /// The field of a hit.
    Other,
    /// The item of a loop.
    Item,
}

/// What can be done with a handle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    /// These two fail if the cell is gone.
    Read,
    Write,
    Get,
    GetMut,
    Contains,
    Remove,
    /// Takes the cell's `near` away.
    Repoint,
    Announce,
    PostTo,
    /// Only at the end of a handler.
    AnnounceLast,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    /// Of the owner's map with this number.
    Get(usize, Key),
    Put(usize, Key),
    Delete(usize, Key),
    Len(usize),
    Use(Who, Use),
    /// Borrows the payer and the payee at once.
    Both,
    Forall(&'static [Op]),
    /// Changes the owner's counter, or the cell's value.
    Own,
    /// These three change the request.
    Answer,
    ChangeKey,
    ChangePayer,
    /// Makes the cell's first friend its `near`.
    Befriend,
    Append,
    Spawn,
    RemoveSelf,
    UnregisterSelf,
    PostNote,
    AnnounceNote,
    Print,
    Panic,
    Error,
}

impl Op {
    /// It is carried out about once in so many times. With 1, it is still skipped now and then.
    pub fn rarity(&self) -> u64 {
        match self {
            Self::Panic | Self::Error | Self::Spawn | Self::Befriend | Self::Use(_, Use::Repoint) => 5,
            Self::RemoveSelf | Self::UnregisterSelf | Self::Use(_, Use::Remove) => 12,
            _ => 1,
        }
    }
}

#[derive(Debug)]
pub struct World {
    /// The owner's handlers of a request, each with whether it declares `Sum` and `Second` as the keys of map 0.
    pub requests: &'static [(&'static [Op], bool)],
    /// A cell's handlers of a tick and of a hit.
    pub tick: &'static [Op],
    pub hit: &'static [Op],
}

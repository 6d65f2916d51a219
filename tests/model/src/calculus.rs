//! The handlers that programs are made of, as data. The build script draws them and writes each as
//! Rust; the reference interprets them.

pub const EVENTS: usize = 4;

/// Which store an operation means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// The handle in `self.near`, which may be repointed.
    Near,
    /// The handle in `self.far`.
    Far,
    /// One that is picked at run time.
    Any,
}

/// Each is carried out or skipped, depending on all that the run has read so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Read(usize),
    /// Through a `&mut` that is passed on, so that the method does not lend the field unasked.
    Write(usize),
    Assign(usize),
    /// Changes a thread-local. Its method is `local`.
    Local,
    ReadEvent(usize),
    WriteEvent(usize),
    /// To the event's list.
    Append,
    ReadList,
    Peek(Target, usize),
    Poke(Target, usize),
    /// Writes a store from outside the `#[handler]` block.
    Escape(usize),
    Repoint,
    External,
    Print,
    Announce(usize),
    TryAnnounce(usize),
    /// Announces with `cx.lend`: all, or for reading.
    Lend(usize, bool),
    /// To a store, and to the handler's own object.
    AnnounceTo(usize),
    AnnounceOwn(usize),
    HasHandlers(usize),
    /// Ends its method, and drops the event.
    AnnounceLast(usize),
    Post(usize),
    Defer(usize),
    Forall(&'static [Op]),
    DoAll(&'static [Op], &'static [Op]),
    /// Registers a new object of this kind, with this priority.
    Spawn(usize, i32),
    Register,
    Unregister,
    UnregisterSelf,
    Remove,
    RemoveSelf,
    Panic,
    Error,
}

#[derive(Clone, Copy, Debug)]
pub enum Odds {
    Usually,
    Seldom,
    /// Usually, until the announcements are nested too deeply.
    WhileFuelled,
    /// Seldom, and only near the top, or the number of objects would explode.
    AtTheTop,
}

impl Op {
    pub fn odds(&self) -> Odds {
        match self {
            Self::Announce(_) | Self::AnnounceLast(_) | Self::TryAnnounce(_) | Self::Post(_) => Odds::WhileFuelled,
            Self::Lend(..) | Self::AnnounceTo(_) | Self::AnnounceOwn(_) => Odds::WhileFuelled,
            Self::Spawn(..) => Odds::AtTheTop,
            Self::UnregisterSelf | Self::Remove | Self::RemoveSelf | Self::Panic | Self::Error => Odds::Seldom,
            _ => Odds::Usually,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub name: &'static str,
    pub event: usize,
    pub body: &'static [Op],
}

impl Method {
    /// Whether `test` holds for any operation, in loops too.
    pub fn any(&self, test: impl Fn(&Op) -> bool) -> bool {
        any(self.body, &test)
    }
}

pub fn any(body: &[Op], test: &dyn Fn(&Op) -> bool) -> bool {
    body.iter().any(|op| match op {
        Op::Forall(body) => any(body, test),
        Op::DoAll(first, second) => any(first, test) || any(second, test),
        _ => test(op),
    })
}

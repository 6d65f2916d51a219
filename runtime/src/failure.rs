//! What went wrong in an announcement.

use crate::sync::unmodelled::Mutex;
use crate::sync::{Arc, with_stack};
use crate::text::for_terminal;
use crate::unwind::{Panic, survive};
use std::cell::Cell;
use std::error::Error;
use std::fmt;
use std::panic::{Location, resume_unwind};
use std::thread::{self, ThreadId};

/// A handler, and the name of its object.
#[derive(Clone)]
pub(crate) struct Culprit {
    pub(crate) handler: &'static str,
    pub(crate) object: Option<Arc<str>>,
}

impl From<&'static str> for Culprit {
    fn from(handler: &'static str) -> Self {
        Self { handler, object: None }
    }
}

impl fmt::Display for Culprit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.handler)?;
        self.object.iter().try_for_each(|name| write!(f, " of {name:?}"))
    }
}

/// One handler's panic, error or refusal.
pub struct Failure {
    handler: Culprit,
    reason: Reason,
    causes: Vec<Failure>,
    /// How many more causes there were.
    omitted: usize,
}

enum Reason {
    /// The lock only makes the payload `Sync`.
    Panic {
        message: String,
        payload: Mutex<Option<Panic>>,
        /// Where the panic hook has shown it, if it has text.
        thread: Option<ThreadId>,
    },
    Error(Returned),
    Refused(String),
    TooDeep(Arc<str>),
    /// The failure, however deep down, that made a nested `announce` panic.
    Nested(Box<Failure>),
}

/// A handler's error. It may wrap other failures to any depth, in types whose `Drop` and `Display`
/// recurse, so both get a stack that grows.
struct Returned(Box<dyn Error + Send + Sync>);

impl Drop for Returned {
    fn drop(&mut self) {
        with_stack(|| self.0 = Box::new(fmt::Error));
    }
}

thread_local! {
    /// The payload that a loop is passing on as it is, and the thread of the item that has panicked.
    static PASSED_ON: Cell<Option<(usize, ThreadId)>> = const { Cell::new(None) };
}

fn address_of(payload: &Panic) -> usize {
    std::ptr::from_ref(&**payload).addr()
}

/// The payload that carries a handler's failure out of its body.
struct Raised(Failure);

impl Failure {
    fn new(handler: Culprit, reason: Reason) -> Self {
        Self { handler, reason, causes: Vec::new(), omitted: 0 }
    }

    pub(crate) fn from_panic(handler: Culprit, payload: Panic) -> Self {
        let payload = match payload.downcast::<Raised>() {
            Ok(raised) => return raised.0,
            Err(payload) => payload,
        };
        let text = payload.downcast_ref::<&str>().copied().or_else(|| payload.downcast_ref().map(String::as_str));
        let message = text.unwrap_or("(a payload that is not text)").to_owned();
        let passed_on = PASSED_ON.take().filter(|(address, _)| *address == address_of(&payload));
        let thread = text.map(|_| passed_on.map_or_else(|| thread::current().id(), |(_, thread)| thread));
        Self::new(handler, Reason::Panic { message, payload: Mutex::new(Some(payload)), thread })
    }

    /// Failures that a handler passes on are flattened, as if its `announce` had panicked with them.
    pub(crate) fn from_error(handler: Culprit, error: Box<dyn Error + Send + Sync>) -> Self {
        let nested = error.downcast::<Failures>().map(|failures| failures.into_first());
        match nested.or_else(|error| error.downcast::<Self>().map(|failure| *failure)) {
            Ok(nested) => nested.stopping(handler),
            Err(error) => Self::new(handler, Reason::Error(Returned(error))),
        }
    }

    /// The failure of `announcer`, which this one stopped. It is no deeper than this one's origin.
    fn stopping(mut self, announcer: Culprit) -> Self {
        let (causes, omitted) = (std::mem::take(&mut self.causes), std::mem::take(&mut self.omitted));
        let origin = if let Reason::Nested(origin) = self.reason { origin } else { Box::new(self) };
        Self { handler: announcer, reason: Reason::Nested(origin), causes, omitted }
    }

    pub(crate) fn refused(handler: Culprit, why: String) -> Self {
        Self::new(handler, Reason::Refused(why))
    }

    /// The failure of an event that a stream or a bus could not deliver to its target.
    pub(crate) fn undelivered(why: &str) -> Self {
        Self::refused("announce_to".into(), format!("failed: {why}"))
    }

    pub(crate) fn too_deep(handler: Culprit, why: Arc<str>) -> Self {
        Self::new(handler, Reason::TooDeep(why))
    }

    /// The handler that failed, as `Type::method`. For a deferred closure, or the destructor of a
    /// posted event, this is the handler that deferred or posted it.
    #[must_use]
    pub fn handler(&self) -> &str {
        self.handler.handler
    }

    /// What [`Registration::named`](crate::Registration::named) calls that handler's object.
    #[must_use]
    pub fn object_name(&self) -> Option<&str> {
        self.handler.object.as_deref()
    }

    /// The other failures of the nested announcement or loop that stopped this handler.
    pub fn causes(&self) -> std::slice::Iter<'_, Self> {
        self.causes.iter()
    }

    /// The error that the handler returned, or that stopped it through an announcement, to be downcast.
    ///
    /// # Errors
    /// Gives the failure back if it is a panic or a refusal.
    pub fn into_error(mut self) -> Result<Box<dyn Error + Send + Sync>, Self> {
        let origin = if let Reason::Nested(origin) = &mut self.reason { &mut origin.reason } else { &mut self.reason };
        if let Reason::Error(error) = origin {
            Ok(std::mem::replace(&mut error.0, Box::new(fmt::Error)))
        } else {
            Err(self)
        }
    }

    fn origin(&self) -> &Self {
        if let Reason::Nested(origin) = &self.reason { origin } else { self }
    }

    fn is_too_deep(&self) -> bool {
        matches!(self.origin().reason, Reason::TooDeep(_))
    }

    fn has_panicked_elsewhere(&self) -> bool {
        matches!(self.origin().reason, Reason::Panic { thread: Some(thread), .. } if thread != thread::current().id())
    }

    fn take_payload(&self) -> Option<Panic> {
        if let Reason::Panic { payload, .. } = &self.origin().reason { payload.lock().take() } else { None }
    }

    /// Stops the running handler with this failure.
    fn raise(self) -> ! {
        if cfg!(panic = "abort") {
            // There is no later moment to say why.
            panic!(
                "{self}\n  only a panic can stop a handler here, and panics abort; use `cx.try_announce(..)?` instead"
            );
        }
        resume_unwind(Box::new(Raised(self)))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let handler = &self.handler;
        match &self.reason {
            Reason::Panic { message, .. } => write!(f, "{handler} panicked: {}", for_terminal(message)),
            Reason::Error(error) => {
                write!(f, "{handler} failed: {}", for_terminal(&with_stack(|| error.0.to_string())))
            }
            Reason::Refused(why) => write!(f, "{handler} {why}"),
            Reason::TooDeep(why) => write!(f, "{handler} {why}"),
            Reason::Nested(origin) => write!(f, "{handler} stopped because {origin}"),
        }?;
        self.causes.iter().try_for_each(|cause| write!(f, "\n  also, {cause}"))?;
        if self.omitted > 0 { write!(f, "\n  and {} more", self.omitted) } else { Ok(()) }
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for Failure {
    /// The error that the handler returned, or the nested failure that stopped it.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match &self.reason {
            Reason::Error(error) => Some(&*error.0),
            Reason::Nested(origin) => Some(&**origin),
            _ => None,
        }
    }
}

/// The failures of an announcement, in the order that a sequential run would meet them. There is
/// at least one.
///
/// ```
/// # use panini::{Runtime, event, handler};
/// #[event]
/// #[derive(Debug)]
/// struct Order(u64);
///
/// struct Till;
///
/// #[handler]
/// impl Till {
///     #[when]
///     fn check(&self, order: &Order) -> Result<(), &'static str> {
///         if order.0 == 0 { Err("an empty order") } else { Ok(()) }
///     }
/// }
///
/// let mut rt = Runtime::new();
/// rt.register(Till);
/// let failures = rt.try_announce(Order(0)).unwrap_err();
/// assert_eq!(failures.to_string(), "Till::check failed: an empty order");
/// ```
pub struct Failures {
    kept: Vec<Failure>,
    omitted: usize,
}

impl Failures {
    pub(crate) fn check(kept: Vec<Failure>, omitted: usize) -> Result<(), Self> {
        if kept.is_empty() { Ok(()) } else { Err(Self { kept, omitted }) }
    }

    /// The failures, first to last.
    pub fn iter(&self) -> std::slice::Iter<'_, Failure> {
        self.kept.iter()
    }

    /// How many more there were: [`announce_all`](crate::Runtime::announce_all) keeps only 1,024.
    #[must_use]
    pub fn omitted(&self) -> usize {
        self.omitted
    }

    /// Panics as the outermost `announce` does.
    #[cold]
    #[track_caller]
    pub(crate) fn panic(self) -> ! {
        // An error's `Display` is users' code. If it panicked inside `panic!`, the process would abort.
        let Some(payload) = self.kept[0].take_payload() else {
            let message = self.to_string();
            drop(self);
            panic!("{message}");
        };
        // Going on with a panic calls no hook, and a worker's output may go elsewhere, as in a test.
        if self.kept[0].has_panicked_elsewhere() {
            let place = Location::caller();
            survive(|| {
                let message = self.to_string();
                panic!("{message}\n  in the announcement at {place}")
            });
        }
        self.resume(payload)
    }

    /// Stops `announcer`, whose nested announcement failed.
    #[cold]
    pub(crate) fn stop(self, announcer: Culprit) -> ! {
        self.blame(announcer).raise()
    }

    /// The failure that `announcer` has by that.
    pub(crate) fn blame(self, announcer: Culprit) -> Failure {
        self.into_first().stopping(announcer)
    }

    /// Goes on with the first panic of a loop's items.
    #[cold]
    pub(crate) fn reraise(self) -> ! {
        if let [only @ Failure { reason: Reason::Panic { thread, .. }, causes, .. }] = self.kept.as_slice()
            && causes.is_empty()
            && let Some(payload) = only.take_payload()
        {
            PASSED_ON.set(thread.map(|thread| (address_of(&payload), thread)));
            self.resume(payload);
        }
        self.into_first().raise()
    }

    fn resume(self, payload: Panic) -> ! {
        // Before the unwinding, during which a destructor that panics would abort.
        drop(self);
        resume_unwind(payload)
    }

    /// The first failure, with all others as its causes, in one flat list.
    fn into_first(self) -> Failure {
        let mut failures = self.kept.into_iter();
        let mut first = failures.next().expect("there is at least one failure");
        first.omitted += self.omitted;
        for mut other in failures {
            let causes = std::mem::take(&mut other.causes);
            first.causes.extend(std::iter::once(other).chain(causes).filter(|cause| !cause.is_too_deep()));
        }
        first
    }
}

/// Replaces all echoes of an overflow by `overflow` itself.
pub(crate) fn report_once(failures: &mut Vec<Failure>, overflow: Failure) {
    for failure in std::mem::take(failures) {
        if failure.is_too_deep() { failures.extend(failure.causes) } else { failures.push(failure) }
    }
    failures.push(overflow);
}

impl<'a> IntoIterator for &'a Failures {
    type Item = &'a Failure;
    type IntoIter = std::slice::Iter<'a, Failure>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl IntoIterator for Failures {
    type Item = Failure;
    type IntoIter = std::vec::IntoIter<Failure>;

    fn into_iter(self) -> Self::IntoIter {
        self.kept.into_iter()
    }
}

impl fmt::Display for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, failure) in self.iter().enumerate() {
            write!(f, "{}{failure}", if index == 0 { "" } else { "\n" })?;
        }
        if self.omitted > 0 { write!(f, "\nand {} more", self.omitted) } else { Ok(()) }
    }
}

impl fmt::Debug for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for Failures {}

//! Sending events to a runtime from other threads and from async code.

mod error;
mod future;

pub use error::BusError;
pub use future::BusFuture;

use crate::channel::{Channel, Message, Outcome, Request, Sent};
use crate::dispatch::serve;
use crate::erased::Content;
use crate::event::Event;
use crate::failure::Failures;
use crate::handle::{Address, Handle};
use crate::runtime::Runtime;
use crate::sync::Arc;
use future::Kind;
use std::collections::VecDeque;
use std::fmt;

/// Makes a bus: a way for other threads and for async code to send events to a runtime. Give the [`Inbox`] to
/// [`Runtime::serve`], and a clone of the [`Bus`] to each sender.
///
/// At most `capacity` events are accepted and not yet finished at any time. Further senders wait, first come first
/// served. The result is that of announcing the events one by one, in the order in which they were accepted.
///
/// ```
/// use panini::{Runtime, event, handler};
///
/// #[event]
/// struct Ticket(u32);
///
/// struct Counter(u32);
///
/// #[handler]
/// impl Counter {
///     #[when]
///     fn issue(&mut self, ticket: &mut Ticket) {
///         self.0 += 1;
///         ticket.0 = self.0;
///     }
/// }
///
/// let (mut rt, (bus, inbox)) = (Runtime::new(), panini::bus(64));
/// rt.register(Counter(0));
/// let client = std::thread::spawn(move || bus.announce(Ticket(0)).wait().unwrap().0);
/// rt.serve(inbox, |failures| eprintln!("{failures}"));
/// assert_eq!(client.join().unwrap(), 1);
/// ```
///
/// # Panics
/// If `capacity` is 0.
#[must_use]
#[track_caller]
pub fn bus(capacity: usize) -> (Bus, Inbox) {
    assert!(capacity > 0, "a bus counts the event that is being handled, so its capacity must be at least 1");
    let channel = Arc::new(Channel::new(capacity));
    (Bus(Arc::new(Senders(Arc::clone(&channel)))), Inbox(channel))
}

/// The sending end of a [`bus`](fn@bus). Its clones all send to the same runtime.
#[derive(Clone)]
pub struct Bus(Arc<Senders>);

/// Ends the channel when the last [`Bus`] is gone.
struct Senders(Arc<Channel>);

impl Drop for Senders {
    fn drop(&mut self) {
        self.0.end();
    }
}

/// The receiving end of a [`bus`](fn@bus), for [`Runtime::serve`].
///
/// If it is dropped instead, the bus is closed, and no event is handled, not even one that was accepted. Each future that
/// still waits then ends with [`BusError::Closed`].
pub struct Inbox(Arc<Channel>);

impl Drop for Inbox {
    fn drop(&mut self) {
        self.0.refuse(VecDeque::new());
    }
}

impl Runtime {
    /// Handles the events of a [`bus`](fn@bus) as one stream, on this thread and the workers. It returns once the bus is
    /// closed or all its clones are gone, and all that was accepted is done.
    ///
    /// `on_failures` is called on this thread with the failures that nobody waits for: those of a post, and those of an
    /// announcement whose future was dropped. Once it is behind by a few times the capacity, no event begins.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Parse(&'static str);
    ///
    /// let (mut rt, (bus, inbox)) = (Runtime::new(), panini::bus(8));
    /// rt.try_on::<Parse>(|parse| Ok(drop(parse.0.parse::<u32>()?)));
    /// bus.try_post(Parse("seven"))?;
    /// drop(bus);
    ///
    /// let mut failed = 0;
    /// rt.serve(inbox, |failures| failed += failures.iter().count());
    /// assert_eq!(failed, 1);
    /// # Ok::<(), panini::BusError<Parse>>(())
    /// ```
    ///
    /// # Panics
    /// If `on_failures` does. The events that have begun are finished first, and the others are not handled.
    pub fn serve(&mut self, inbox: Inbox, on_failures: impl FnMut(Failures)) {
        serve(self, &inbox.0, on_failures);
    }
}

fn request<E: Event + 'static>(event: E, target: Option<Address>) -> Request {
    Request::Event { content: Content::of(event), target }
}

/// # Safety
/// It was made from an `E`.
unsafe fn event_of<E>(request: Request) -> E {
    let Request::Event { content, .. } = request else { unreachable!("it was made from an event") };
    // SAFETY: the caller's promise.
    unsafe { content.unpack() }
}

impl Bus {
    fn channel(&self) -> &Arc<Channel> {
        &self.0.0
    }

    /// Sends `event`, and gives it back with the handlers' changes when they are done.
    ///
    /// As a rule, the answer does not wait for earlier events that this one does not depend on. The exceptions are under
    /// "What holds up an answer" in `docs/services.md`.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// #[event]
    /// struct Double(u32);
    ///
    /// async fn double(bus: &panini::Bus, number: u32) -> Result<u32, panini::BusError<Double>> {
    ///     Ok(bus.announce(Double(number)).await?.0)
    /// }
    ///
    /// let (mut rt, (bus, inbox)) = (Runtime::new(), panini::bus(8));
    /// rt.on_mut::<Double>(|number| number.0 *= 2);
    /// let client = std::thread::spawn(move || bus.announce(Double(4)).wait().unwrap().0);
    /// rt.serve(inbox, |failures| eprintln!("{failures}"));
    /// assert_eq!(client.join().unwrap(), 8);
    /// ```
    ///
    /// # Errors
    /// The future ends with one if a handler has failed, or if the bus is closed before it has accepted the event.
    pub fn announce<E: Event + 'static>(&self, event: E) -> BusFuture<E, E> {
        self.ask(event, None)
    }

    /// As [`announce`](Self::announce), for the handlers of one object. Events for different objects overlap.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// # #[event] struct Double(u32);
    /// let (mut rt, (bus, inbox)) = (Runtime::new(), panini::bus(8));
    /// let [first, _second] = [(); 2].map(|()| rt.on_mut::<Double>(|number| number.0 *= 2));
    /// let client = std::thread::spawn(move || bus.announce_to(first, Double(4)).wait().unwrap().0);
    /// rt.serve(inbox, |failures| eprintln!("{failures}"));
    /// assert_eq!(client.join().unwrap(), 8);
    /// ```
    ///
    /// # Errors
    /// As for `announce`. It is a failure too if the object has been removed, or is another runtime's.
    pub fn announce_to<E: Event + 'static, T>(&self, target: Handle<T>, event: E) -> BusFuture<E, E> {
        self.ask(event, Some(Address::of(target)))
    }

    fn ask<E: Event + 'static>(&self, event: E, target: Option<Address>) -> BusFuture<E, E> {
        let succeed = |outcome| match outcome {
            // SAFETY: it is the event that is sent below.
            Outcome::Handled(content) => unsafe { content.unpack() },
            _ => unreachable!("an announcement ends with its event"),
        };
        let kind = Kind { waits_for_handlers: true, succeed, give_back: event_of::<E> };
        // SAFETY: the kind is for an `E`.
        unsafe { BusFuture::new(self, request(event, target), kind) }
    }

    /// Sends `event`, and waits only until the bus has accepted it. Its failures go to the closure of
    /// [`serve`](Runtime::serve).
    ///
    /// ```
    /// # use panini::event;
    /// # #[event] struct Tick;
    /// let (bus, _inbox) = panini::bus(8);
    /// bus.post(Tick).wait()?; // Nobody serves the bus yet, but it has room.
    /// # Ok::<(), panini::BusError<Tick>>(())
    /// ```
    ///
    /// # Errors
    /// The future ends with one if the bus is closed before it has accepted the event.
    pub fn post<E: Event + 'static>(&self, event: E) -> BusFuture<(), E> {
        let kind = Kind { waits_for_handlers: false, succeed: drop, give_back: event_of::<E> };
        // SAFETY: the kind is for an `E`.
        unsafe { BusFuture::new(self, request(event, None), kind) }
    }

    /// As [`post`](Self::post), but never waits. A handler may call it too.
    ///
    /// ```
    /// # use panini::{BusError, event};
    /// # #[event] struct Tick(u32);
    /// let (bus, _inbox) = panini::bus(1);
    /// assert!(bus.try_post(Tick(1)).is_ok());
    /// assert!(matches!(bus.try_post(Tick(2)), Err(BusError::Full(Tick(2)))));
    /// ```
    ///
    /// # Errors
    /// If the bus is full or closed. Both give the event back.
    pub fn try_post<E: Event + 'static>(&self, event: E) -> Result<(), BusError<E>> {
        match self.channel().send(Message { request: request(event, None), reply: None }, false) {
            // SAFETY: it is the request that was just made.
            Sent::Full(request) => Err(BusError::Full(unsafe { event_of(request) })),
            // SAFETY: as above.
            Sent::Closed(request) => Err(BusError::Closed(unsafe { event_of(request) })),
            Sent::Accepted | Sent::InLine(..) => Ok(()),
        }
    }

    /// Runs `closure` on the serving thread, after all earlier events and before any later one, and gives what it returns.
    ///
    /// ```
    /// # use panini::Runtime;
    /// let (mut rt, (bus, inbox)) = (Runtime::new(), panini::bus(8));
    /// let limit = rt.insert(100_u32);
    /// let client = std::thread::spawn(move || bus.call(move |rt| *rt.read(limit)).wait().unwrap());
    /// rt.serve(inbox, |failures| eprintln!("{failures}"));
    /// assert_eq!(client.join().unwrap(), 100);
    /// ```
    ///
    /// # Errors
    /// The future ends with one if the closure panics, or if the bus is closed before it has accepted the call.
    pub fn call<R: Send + 'static>(
        &self,
        closure: impl FnOnce(&mut Runtime) -> R + Send + 'static,
    ) -> BusFuture<R, ()> {
        let succeed = |outcome| match outcome {
            Outcome::Returned(value) => *value.downcast().expect("it is what the closure has returned"),
            _ => unreachable!("a call ends with its value"),
        };
        let call = Request::Call(Box::new(|runtime| {
            Box::new(closure(runtime.downcast_mut().expect("it is given the runtime")))
        }));
        // SAFETY: both functions of the kind are safe for any request.
        unsafe { BusFuture::new(self, call, Kind { waits_for_handlers: true, succeed, give_back: drop }) }
    }

    /// Has the bus accept no more events, through any of its clones. Those that it has accepted are still handled, and
    /// then [`serve`](Runtime::serve) returns.
    ///
    /// ```
    /// # use panini::{BusError, event};
    /// # #[event] struct Tick;
    /// let (bus, _inbox) = panini::bus(8);
    /// bus.close();
    /// assert!(matches!(bus.try_post(Tick), Err(BusError::Closed(Tick))));
    /// ```
    pub fn close(&self) {
        self.channel().close();
    }
}

impl fmt::Debug for Bus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bus").field("capacity", &self.channel().capacity).finish_non_exhaustive()
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inbox").field("capacity", &self.0.capacity).finish_non_exhaustive()
    }
}

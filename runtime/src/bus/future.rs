//! What a sender waits with.

use super::{Bus, BusError};
use crate::channel::{Channel, Message, Outcome, Reply, Request, Sent, Ticket};
use crate::executor::block_on;
use crate::sync::Arc;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

/// A message to a [`Bus`]. Await it, or [`wait`](Self::wait) for it on a plain thread.
///
/// It sends nothing until then. If it is dropped before the bus has accepted its event, the event is not handled. After
/// that it is, and its failures go to the closure of [`serve`](crate::Runtime::serve), unless that has returned.
#[must_use = "nothing is sent until this is awaited, or `wait` is called"]
pub struct BusFuture<T, E> {
    state: State,
    kind: Kind<T, E>,
    waits_for_a_place: bool,
}

/// What makes the output. Each function is given only what comes of the request that was sent with it.
pub(super) struct Kind<T, E> {
    /// Whether the future ends with the handlers. If not, it ends when the message is accepted.
    pub(super) waits_for_handlers: bool,
    pub(super) succeed: unsafe fn(Outcome) -> T,
    pub(super) give_back: unsafe fn(Request) -> E,
}

enum State {
    Unsent(Bus, Request),
    /// The message has been sent. It has a ticket if it has had to join the line.
    Sent(Arc<Channel>, Arc<Reply>, Option<Ticket>),
    Done,
}

impl<T, E> BusFuture<T, E> {
    /// # Safety
    /// The functions of `kind` are for this `request`.
    pub(super) unsafe fn new(bus: &Bus, request: Request, kind: Kind<T, E>) -> Self {
        Self { state: State::Unsent(bus.clone(), request), kind, waits_for_a_place: true }
    }

    /// Has the future end with [`BusError::Full`] if the bus has no room, and not wait for a place. That lets a service
    /// shed load, and still wait for the answers that it has promised.
    ///
    /// ```
    /// # use panini::{BusError, event};
    /// # #[event] struct Ping;
    /// let (bus, _inbox) = panini::bus(1);
    /// bus.try_post(Ping).unwrap();
    /// assert!(matches!(bus.announce(Ping).unless_full().wait(), Err(BusError::Full(Ping))));
    /// ```
    pub fn unless_full(mut self) -> Self {
        self.waits_for_a_place = false;
        self
    }

    /// Blocks this thread until the future has ended. In async code, await it instead.
    ///
    /// ```
    /// # use panini::{Runtime, event};
    /// # #[event] struct Ping;
    /// let (bus, inbox) = panini::bus(8);
    /// let server = std::thread::spawn(|| Runtime::new().serve(inbox, |failures| eprintln!("{failures}")));
    /// bus.announce(Ping).wait()?;
    /// # drop(bus);
    /// # server.join().unwrap();
    /// # Ok::<(), panini::BusError<Ping>>(())
    /// ```
    ///
    /// # Errors
    /// As the future itself. In a handler of the runtime that serves the bus, that is
    /// [`WouldDeadlock`](BusError::WouldDeadlock). A future that has already sent its event from elsewhere is not refused,
    /// and if that event comes after the handler's own, the wait may never end.
    pub fn wait(self) -> Result<T, BusError<E>> {
        block_on(self, |sleep| sleep())
    }

    fn conclude(&self, outcome: Outcome) -> Result<T, BusError<E>> {
        match outcome {
            Outcome::Failed(failures) => Err(BusError::Failed(failures)),
            Outcome::Refused(request) => Err(BusError::Closed(self.give_back(request))),
            // SAFETY: it has come of this future's request.
            other => Ok(unsafe { (self.kind.succeed)(other) }),
        }
    }

    fn give_back(&self, request: Request) -> E {
        // SAFETY: the callers pass only this future's own request.
        unsafe { (self.kind.give_back)(request) }
    }

    fn send(&mut self, bus: &Bus, request: Request, cx: &Context<'_>) -> Poll<Result<T, BusError<E>>> {
        let channel = bus.channel();
        if channel.is_served_here() {
            return Poll::Ready(Err(BusError::WouldDeadlock(self.give_back(request))));
        }
        let reply = self.kind.waits_for_handlers.then(|| Arc::new(Reply::waking(cx.waker())));
        match (channel.send(Message { request, reply: reply.clone() }, self.waits_for_a_place), reply) {
            (Sent::Accepted, None) => return Poll::Ready(self.conclude(Outcome::Accepted)),
            (Sent::Closed(request), _) => return Poll::Ready(self.conclude(Outcome::Refused(request))),
            (Sent::Full(request), _) => return Poll::Ready(Err(BusError::Full(self.give_back(request)))),
            (Sent::Accepted, Some(reply)) => self.state = State::Sent(Arc::clone(channel), reply, None),
            (Sent::InLine(ticket, told), reply) => {
                let reply = reply.or(told).expect("somebody is told of a message in the line");
                self.state = State::Sent(Arc::clone(channel), reply, Some(ticket));
                return self.poll_reply(cx);
            }
        }
        Poll::Pending
    }

    fn poll_reply(&mut self, cx: &Context<'_>) -> Poll<Result<T, BusError<E>>> {
        let State::Sent(_, reply, _) = &self.state else { panic!("a `BusFuture` is polled after it has ended") };
        reply.poll(cx.waker()).map(|outcome| {
            self.state = State::Done;
            self.conclude(outcome)
        })
    }
}

impl<T, E> Future for BusFuture<T, E> {
    type Output = Result<T, BusError<E>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        match std::mem::replace(&mut self.state, State::Done) {
            State::Unsent(bus, request) => self.send(&bus, request, cx),
            state => {
                self.state = state;
                self.poll_reply(cx)
            }
        }
    }
}

impl<T, E> Drop for BusFuture<T, E> {
    fn drop(&mut self) {
        if let State::Sent(channel, reply, ticket) = &self.state {
            let withdrawn = ticket.and_then(|ticket| channel.withdraw(ticket));
            if let Some(Outcome::Failed(failures)) = reply.abandon() {
                channel.add_unheard(failures);
            }
            drop(withdrawn);
        }
    }
}

impl<T, E> fmt::Debug for BusFuture<T, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BusFuture").finish_non_exhaustive()
    }
}

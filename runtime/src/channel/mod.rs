//! The queue between the senders of a bus and the runtime that serves it.
//!
//! A message has a *place* from when it is accepted until it has been handled, and there are only so many places. A
//! sender that finds none leaves its message in a line. Whoever gives up a place accepts the first message of that line
//! at once. So no place is ever kept for a sender that has yet to wake up, or that never will.
//!
//! No channel crate fits, since their bound counts a message only until it is received.

mod reply;
mod wakeups;

pub(crate) use reply::{Outcome, Reply};
pub(crate) use wakeups::{NAP, Wakeups};

use crate::erased::Content;
use crate::failure::Failures;
use crate::handle::Address;
use crate::pool::pool_of_this_thread;
use crate::signal::Signal;
use crate::sync::{AcqRel, Acquire, Arc, AtomicUsize, Mutex, MutexGuard, Relaxed, unmodelled};
use crate::unwind::survive;
use crossbeam_utils::CachePadded;
use std::any::Any;
use std::collections::{BTreeMap, VecDeque};

/// In the count of places, the flag for a line that is not empty, and one place.
const HAS_LINE: usize = 1;
const PLACE: usize = 2;

/// Takes the runtime.
pub(crate) type Call = Box<dyn FnOnce(&mut dyn Any) -> Box<dyn Any + Send> + Send>;

pub(crate) enum Request {
    /// The event is `Send`, `Sync` and `'static`.
    Event {
        content: Content,
        target: Option<Address>,
    },
    Call(Call),
}

pub(crate) struct Message {
    pub(crate) request: Request,
    /// Who waits until it has been handled.
    pub(crate) reply: Option<Arc<Reply>>,
}

/// A message in the line, and who waits only until it is accepted.
struct Waiting(Message, Option<Arc<Reply>>);

/// A message's number in the line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub(crate) struct Ticket(u64);

/// What has become of a message that was just sent.
pub(crate) enum Sent {
    Accepted,
    /// The message waits in the line. The reply is the one to tell when it is accepted, unless that is its own.
    InLine(Ticket, Option<Arc<Reply>>),
    Full(Request),
    Closed(Request),
}

#[derive(Default)]
struct State {
    /// The accepted messages that the server has not taken yet.
    accepted: VecDeque<Message>,
    line: BTreeMap<Ticket, Waiting>,
    next_ticket: Ticket,
    is_closed: bool,
    has_no_senders: bool,
    /// Whether the doorbell must be rung for the next message.
    is_listening: bool,
}

pub(crate) struct Channel {
    state: CachePadded<Mutex<State>>,
    /// The count of taken places. It grows only under the lock. Giving up a place needs that lock only if there is a
    /// line.
    places: CachePadded<AtomicUsize>,
    pub(crate) doorbell: CachePadded<Signal>,
    /// The failures that nobody waits for, until the server reports them. Their number changes only under their lock.
    unheard: Mutex<Vec<Failures>>,
    unheard_len: AtomicUsize,
    pub(crate) capacity: usize,
    /// The pool of the runtime that serves it, or 0.
    server: unmodelled::AtomicUsize,
}

impl Channel {
    pub(crate) fn new(capacity: usize) -> Self {
        let (state, doorbell, unheard, server) = Default::default();
        let (places, unheard_len) = (AtomicUsize::new(0).into(), AtomicUsize::new(0));
        Self { state, places, doorbell, unheard, unheard_len, capacity, server }
    }

    pub(crate) fn set_server(&self, pool: usize) {
        self.server.store(pool, Relaxed);
    }

    /// Whether this thread is one of those that must go on for any message to be handled.
    pub(crate) fn is_served_here(&self) -> bool {
        let own = pool_of_this_thread();
        own != 0 && own == self.server.load(Relaxed)
    }

    /// Accepts the message if there is a place. Otherwise it joins the line, if it `may_wait`.
    pub(crate) fn send(&self, message: Message, may_wait: bool) -> Sent {
        let mut state = self.state.lock();
        if state.is_closed {
            return Sent::Closed(message.request);
        }
        let is_free = |places| places & HAS_LINE == 0 && places / PLACE < self.capacity;
        let take = |places| if is_free(places) { Some(places + PLACE) } else { may_wait.then_some(places | HAS_LINE) };
        match self.places.fetch_update(AcqRel, Acquire, take) {
            Ok(places) if is_free(places) => {
                state.accepted.push_back(message);
                self.ring(state);
                Sent::Accepted
            }
            Ok(_) => {
                let (ticket, told) = (state.next_ticket, message.reply.is_none().then(Arc::default));
                state.next_ticket.0 += 1;
                state.line.insert(ticket, Waiting(message, told.clone()));
                Sent::InLine(ticket, told)
            }
            Err(_) => Sent::Full(message.request),
        }
    }

    fn ring(&self, mut state: MutexGuard<'_, State>) {
        if std::mem::take(&mut state.is_listening) {
            drop(state);
            self.doorbell.raise();
        }
    }

    /// Takes a message out of the line, unless it has been accepted or refused meanwhile.
    pub(crate) fn withdraw(&self, ticket: Ticket) -> Option<Message> {
        let mut state = self.state.lock();
        let Waiting(message, _) = state.line.remove(&ticket)?;
        if state.line.is_empty() {
            self.places.fetch_and(!HAS_LINE, AcqRel);
        }
        Some(message)
    }

    pub(crate) fn places_taken(&self) -> usize {
        self.places.load(Relaxed) / PLACE
    }

    /// Call when a message has been handled.
    #[inline]
    pub(crate) fn give_up_place(&self) {
        if self.places.fetch_sub(PLACE, AcqRel) & HAS_LINE != 0 {
            self.move_line();
        }
    }

    #[inline(never)]
    fn move_line(&self) {
        let (mut state, mut told) = (self.state.lock(), Vec::new());
        while self.places.load(Acquire) / PLACE < self.capacity
            && let Some((_, Waiting(message, reply))) = state.line.pop_first()
        {
            self.places.fetch_add(PLACE, AcqRel);
            state.accepted.push_back(message);
            told.extend(reply);
        }
        if state.line.is_empty() {
            self.places.fetch_and(!HAS_LINE, AcqRel);
        }
        self.ring(state);
        told.iter().for_each(|reply| _ = reply.give(Outcome::Accepted, None));
    }

    /// Leaves failures that nobody waits for to the server.
    pub(crate) fn add_unheard(&self, failures: Failures) {
        let mut unheard = self.unheard.lock();
        unheard.push(failures);
        self.unheard_len.fetch_add(1, AcqRel);
        drop(unheard);
        self.doorbell.raise();
    }

    #[inline]
    pub(crate) fn unheard_len(&self) -> usize {
        self.unheard_len.load(Acquire)
    }

    #[inline]
    pub(crate) fn take_unheard(&self) -> Vec<Failures> {
        if self.unheard_len() == 0 {
            return Vec::new();
        }
        let mut unheard = self.unheard.lock();
        self.unheard_len.swap(0, AcqRel);
        std::mem::take(&mut *unheard)
    }

    /// Moves the accepted messages to `taken`, which is empty. If there are none, the doorbell will be rung for the next.
    /// False if none can come any more.
    pub(crate) fn take_or_listen(&self, taken: &mut VecDeque<Message>) -> bool {
        let mut state = self.state.lock();
        std::mem::swap(taken, &mut state.accepted);
        state.is_listening = taken.is_empty();
        !taken.is_empty() || !state.line.is_empty() || !(state.is_closed || state.has_no_senders)
    }

    /// Like `take_or_listen`, but waits until there is a message or an unheard failure.
    pub(crate) fn await_messages(&self, taken: &mut VecDeque<Message>) -> bool {
        loop {
            self.doorbell.clear();
            let may_come = self.take_or_listen(taken);
            if !taken.is_empty() || !may_come || self.unheard_len() > 0 {
                return may_come;
            }
            // Spinning would only take a core from the senders, which mostly wait for an answer.
            self.doorbell.sleep();
        }
    }

    /// Call when no sender is left. The messages in the line are still accepted in their turn.
    pub(crate) fn end(&self) {
        let mut state = self.state.lock();
        state.has_no_senders = true;
        self.ring(state);
    }

    /// Accepts no more messages, and gives those in the line back to their senders.
    pub(crate) fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        let line = std::mem::take(&mut state.line);
        self.places.fetch_and(!HAS_LINE, AcqRel);
        self.ring(state);
        for Waiting(Message { request, reply }, told) in line.into_values() {
            give_back(Message { request, reply: reply.or(told) });
        }
    }

    /// Closes it when nobody will handle any more messages. Also gives back those that were accepted, `taken` first.
    pub(crate) fn refuse(&self, taken: VecDeque<Message>) {
        self.close();
        self.set_server(0);
        let accepted = std::mem::take(&mut self.state.lock().accepted);
        taken.into_iter().chain(accepted).for_each(give_back);
    }
}

/// A destructor that panics must not keep the other senders waiting.
fn give_back(Message { request, reply }: Message) {
    survive(|| drop(reply.map(|reply| reply.give(Outcome::Refused(request), None))));
}

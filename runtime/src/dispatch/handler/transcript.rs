//! Printed text, held back until all that comes before it is out.

use crate::dispatch::attempt;
use crate::failure::Failure;
use crate::sync::Mutex;
use std::collections::BTreeMap;

/// What one call of a printing macro made.
pub(super) struct Text {
    pub(super) handler: &'static str,
    pub(super) text: String,
    /// Calls that macro, so that a test's harness still captures it.
    pub(super) print: fn(&str),
}

/// The text of one fork's tasks. Whoever ends a task passes on that of the next.
pub(in crate::dispatch) struct Transcript<'a> {
    /// That of the fork's owner, unless it may print.
    outer: Option<Voice<'a>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The tasks up to this one have nothing held, and follow no task that may yet use the outside world.
    turn: usize,
    held: BTreeMap<usize, Held>,
    /// Printing panics if the stream is closed.
    failures: Vec<Failure>,
}

#[derive(Default)]
struct Held {
    texts: Vec<Text>,
    has_ended: bool,
}

/// One task's way into a transcript.
#[derive(Clone, Copy)]
pub(in crate::dispatch) struct Voice<'a> {
    transcript: &'a Transcript<'a>,
    task: usize,
}

impl<'a> Transcript<'a> {
    pub(in crate::dispatch) fn new(outer: Option<Voice<'a>>) -> Self {
        Self { outer, state: Mutex::default() }
    }

    pub(in crate::dispatch) fn voice(&self, task: usize) -> Voice<'_> {
        Voice { transcript: self, task }
    }

    /// Must come before the task counts as finished.
    pub(in crate::dispatch) fn end(&self, task: usize) {
        let mut state = self.state.lock();
        if task > state.turn {
            state.held.entry(task).or_default().has_ended = true;
        } else if task == state.turn {
            self.pass_turn(&mut state, task + 1);
        }
    }

    /// To the first task from `least` on that has not ended.
    fn pass_turn(&self, state: &mut State, least: usize) {
        state.turn = least;
        while let Some(next) = state.held.first_entry().filter(|next| *next.key() <= state.turn) {
            let (task, Held { texts, has_ended }) = next.remove_entry();
            texts.into_iter().for_each(|text| self.emit(state, text));
            state.turn += usize::from(has_ended && task == state.turn);
        }
    }

    /// Under the lock, which keeps texts in order. A thread locks an outer transcript only after an inner one.
    fn emit(&self, state: &mut State, text: Text) {
        match self.outer {
            Some(outer) => outer.say(text),
            None => state.failures.extend(attempt(|| text.handler.into(), || (text.print)(&text.text))),
        }
    }

    pub(in crate::dispatch) fn take_failures(&self) -> Vec<Failure> {
        std::mem::take(&mut self.state.lock().failures)
    }
}

impl Voice<'_> {
    pub(super) fn say(self, text: Text) {
        let mut state = self.transcript.state.lock();
        if self.task <= state.turn {
            self.transcript.emit(&mut state, text);
        } else {
            state.held.entry(self.task).or_default().texts.push(text);
        }
    }

    /// Prints all that is held before this point. No unfinished earlier task may use the outside world.
    pub(in crate::dispatch) fn take_turn(self) {
        if let Some(outer) = self.transcript.outer {
            outer.take_turn();
        }
        let mut state = self.transcript.state.lock();
        if self.task > state.turn {
            self.transcript.pass_turn(&mut state, self.task);
        }
    }
}

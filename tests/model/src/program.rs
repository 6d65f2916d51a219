//! Programs: what the runtime's owner does.

use crate::calculus::EVENTS;
use crate::journal::{Deed, Header, STORES};
use crate::real::KINDS;
use proptest::prelude::*;
use std::collections::BTreeMap;

/// Stores are numbered from 0, and so are the actors that the owner adds, whose ids follow the stores'.
#[derive(Clone, Debug)]
pub enum Command {
    Add {
        kind: usize,
        near: u64,
        far: u64,
        priority: i32,
    },
    RegisterStore(u64),
    /// Unregisters an actor, or else registers it again.
    Toggle(usize),
    Repoint {
        actor: usize,
        near: u64,
    },
    Announce {
        event: usize,
        fuel: u8,
    },
    Stream {
        event: usize,
        fuel: u8,
        length: u64,
        /// Whether each event is given to a closure that prints it.
        gives_back: bool,
    },
    AnnounceTo {
        store: u64,
        event: usize,
        fuel: u8,
    },
}

#[derive(Clone, Debug)]
pub struct Program {
    pub seed: u64,
    pub commands: Vec<Command>,
}

impl Program {
    pub fn header(&self, command: usize, number: u64, fuel: u8) -> Header {
        Header { id: crate::journal::sum([self.seed, command as u64, number]), fuel }
    }
}

/// All that can be seen of a program's run.
#[derive(Debug, Default)]
pub struct Outcome {
    pub steps: Vec<(u64, Deed)>,
    /// For each announcing command, the handlers that failed.
    pub failures: Vec<Vec<String>>,
    /// A hash of each event that `announce` gave back.
    pub events: Vec<u64>,
    /// A hash of all that was printed, in its order.
    pub printed: u64,
    /// The last fields of each object, by id.
    pub objects: BTreeMap<u64, [u64; 3]>,
}

pub fn programs() -> impl Strategy<Value = Program> {
    let priority = prop_oneof![5 => Just(0), 1 => -2..=2];
    let add = (1..KINDS.len(), 0..STORES, 0..STORES, priority).prop_map(|(kind, near, far, priority)| Command::Add {
        kind,
        near,
        far,
        priority,
    });
    let set_up = prop_oneof![6 => add, 1 => (0..STORES).prop_map(Command::RegisterStore)];
    let command = prop_oneof![
        1 => set_up.clone(),
        1 => (0..8_usize).prop_map(Command::Toggle),
        1 => (0..8_usize, 0..STORES).prop_map(|(actor, near)| Command::Repoint { actor, near }),
        5 => (0..EVENTS, 1..4_u8).prop_map(|(event, fuel)| Command::Announce { event, fuel }),
        1 => (0..STORES, 0..EVENTS, 1..4_u8).prop_map(|(store, event, fuel)| Command::AnnounceTo { store, event, fuel }),
        3 => (0..EVENTS, 0..3_u8, 0..8_u64, any::<bool>())
            .prop_map(|(event, fuel, length, gives_back)| Command::Stream { event, fuel, length, gives_back }),
    ];
    let parts = (any::<u64>(), prop::collection::vec(set_up, 2..9), prop::collection::vec(command, 1..6));
    parts.prop_map(|(seed, first, then)| Program { seed, commands: [first, then].concat() })
}

//! Whether some handlers may run by key, and which of their keys matter.
//!
//! The *items* of a batch are events, the handlers of a crowd, the items of a loop, or posts. They may run by key if
//! each two uses by which they could conflict are both made through keys. [`uses`] lists all that an item may use,
//! and [`judge`] compares those. Both go by types alone, so they take no longer for a million objects than for two.

mod crowds;
mod judge;
mod obstacle;
mod uses;

pub(crate) use crowds::{KeyedCrowd, keyed_crowds};
pub(crate) use obstacle::{Cause, Obstacle};

use crate::handle::Key;
use crate::named::Named;
use crate::summary::{Bodies, KeySet, MapUse, Method, OWN_OBJECT};
use panini_effects::{Access, EffectSet, Footprint};
use std::any::TypeId;
use std::ptr;

/// What the items are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Items {
    /// The events of a stream, each of which goes to all the roots. Their task may have been planned to put off
    /// their `posts`, and with those their `last_acts`.
    Events { posts: bool, last_acts: bool },
    /// The handlers of one announcement.
    Crowd,
    /// Events that are posted to single objects.
    Posts,
    /// The items of the loop `body`, which is inside these `bodies`.
    Loop { body: Bodies, bodies: Bodies },
}

impl Items {
    /// The events of a stream, in a task that puts nothing off.
    pub(crate) const EVENTS: Self = Self::Events { posts: false, last_acts: false };
}

/// A method that items start with.
#[derive(Clone, Copy)]
pub(crate) struct Root {
    pub(crate) method: &'static Method,
    /// The object, if all items run it on the same one.
    pub(crate) object: Option<Key>,
    /// The keys that an item claims before it runs, and those of them that it claims for writing.
    pub(crate) claimed: KeySet,
    pub(crate) written: KeySet,
    /// Whether another item may change the fields of its object that it has keys in.
    pub(crate) has_loose_keys: bool,
}

impl Root {
    pub(crate) fn new(method: &'static Method, object: Option<Key>) -> Self {
        Self { method, object, claimed: 0, written: 0, has_loose_keys: false }
    }

    /// Whether the root claims any key but its own object.
    pub(crate) fn claims_others(&self) -> bool {
        self.claimed & !OWN_OBJECT != 0
    }
}

/// What to plan.
pub(crate) struct Request<'a> {
    pub(crate) items: Items,
    pub(crate) roots: Vec<Root>,
    /// The events of other posts, which are to be delivered between these items.
    pub(crate) between: &'a [Named],
    /// Whether a handler's last announcement may be put off. A span or a recorded run must enclose it.
    pub(crate) may_put_off_last_acts: bool,
}

/// The proof that items which have claimed different keys do not conflict.
pub(crate) struct KeyPlan {
    pub(crate) roots: Vec<Root>,
    /// The maps whose keys are claimed, each with the object that has it.
    pub(crate) maps: Vec<(Key, &'static MapUse)>,
    pub(crate) claims_objects: bool,
    /// All that items may use while they run, apart from the outside world.
    pub(crate) direct: Footprint,
    /// The uses that conflict with another. An item may make one only on an object that it has claimed.
    contested: Vec<Access>,
    /// The handlers that items may lead to while they run.
    nested: Vec<&'static Method>,
    /// The events that the roots post or announce last, and that are delivered in order after the items have run.
    put_off: Vec<TypeId>,
    pub(crate) puts_off_last_acts: bool,
    pub(crate) prints: bool,
    /// Whether items may remove objects while they run.
    pub(crate) removes: bool,
    /// Whether a task graph would have to take some of its keys for all objects of their type.
    pub(crate) beats_task_graph: bool,
    pub(crate) reach: Reach,
    /// How many classes the registry had. A later one may have handlers that were not looked at.
    pub(crate) classes: usize,
}

/// What items may do that concerns more than each other, with all that they put off.
#[derive(Default)]
pub(crate) struct Reach {
    /// Whether objects may be added or removed.
    pub(crate) changes_registry: bool,
    /// Whether anything needs the runtime's caller, or the end of the outermost announcement.
    pub(crate) needs_caller: bool,
    /// Whether what they put off may go to single objects.
    pub(crate) routes: bool,
    /// What the items may do to the outside world.
    pub(crate) outside: EffectSet,
}

impl KeyPlan {
    /// Whether any items could be linked at all.
    pub(crate) fn has_keys(&self) -> bool {
        self.roots.iter().any(|root| root.claimed != 0)
    }

    /// The place of a handler among the roots.
    #[inline]
    pub(crate) fn root_of(&self, method: &Method, object: Key) -> Option<usize> {
        self.roots.iter().position(|root| ptr::eq(root.method, method) && root.object.is_none_or(|own| own == object))
    }

    #[inline]
    pub(crate) fn is_contested(&self, access: &Access) -> bool {
        self.contested.iter().any(|contested| contested.conflicts(access))
    }

    #[inline]
    pub(crate) fn leads_to(&self, method: &Method) -> bool {
        self.nested.iter().any(|&nested| ptr::eq(nested, method))
    }

    #[inline]
    pub(crate) fn puts_off(&self, event: &Named) -> bool {
        self.put_off.contains(&event.id())
    }
}

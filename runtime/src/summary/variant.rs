//! Which summary an object has.

use super::Summary;
use crate::sync::Arc;
use crate::sync::unmodelled::Mutex;
use std::any::TypeId;
use std::collections::BTreeMap;

/// What the user says of one object's uses of the outside world, in place of its methods' options.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    Isolated,
    External,
}

/// What a `Registration` says of its object.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Settings {
    pub(crate) name: Option<Arc<str>>,
    pub(crate) priority: i32,
    pub(crate) claim: Option<Claim>,
}

pub(crate) type Summarize = fn(Option<Claim>) -> Summary;

/// Names a [`Summary`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub(crate) id: TypeId,
    summarize: Summarize,
}

impl Variant {
    #[inline]
    pub(crate) fn new(id: TypeId, summarize: Summarize) -> Self {
        Self { id, summarize }
    }

    /// Made once in a process, so that what one runtime learns of a method's cost serves the next.
    pub(crate) fn summary(self, claim: Option<Claim>) -> &'static Summary {
        static SUMMARIES: Mutex<BTreeMap<(TypeId, Option<Claim>), &Summary>> = Mutex::new(BTreeMap::new());
        SUMMARIES.lock().entry((self.id, claim)).or_insert_with(|| Box::leak(Box::new((self.summarize)(claim))))
    }
}

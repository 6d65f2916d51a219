//! The keys of a method: which parts of some state it will use, as far as that is known before it runs.

use super::Bodies;
use crate::erased::{Callback, KeyFunction};
use crate::keyed::MapKind;
use panini_effects::Field;

/// Some of the keys of one method or of one loop, a bit each. 0 means that the keys are not known.
pub(crate) type KeySet = u64;

/// Stands for the object that a handler runs on.
pub(crate) const OWN_OBJECT: KeySet = 1 << 63;

pub(crate) fn each_key(keys: KeySet) -> impl Iterator<Item = usize> + Clone {
    let rest = std::iter::successors(Some(keys & !OWN_OBJECT), |rest| Some(rest & rest.wrapping_sub(1)));
    rest.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

pub(crate) struct Keys {
    pub(crate) function: Option<KeyFunction>,
    /// Where each key comes from, in the order of their bits.
    pub(crate) sources: Vec<KeySource>,
    /// The fields that it uses only through known keys.
    pub(crate) maps: Vec<MapUse>,
    /// Where the method first uses each other field of its object, and why that is not by key.
    pub(crate) other_fields: Vec<FieldUse>,
    /// If the method declares keys, the callback that runs inside the check of those.
    pub(crate) unchecked_callback: Option<Callback>,
}

impl Keys {
    pub(crate) const NONE: Self = Self {
        function: None,
        sources: Vec::new(),
        maps: Vec::new(),
        other_fields: Vec::new(),
        unchecked_callback: None,
    };
}

/// An expression that gives some keys.
pub(crate) struct KeySource {
    /// The key as the plan shows it.
    pub(crate) text: &'static str,
    pub(crate) line: u32,
    /// Whether the key is read from fields of the event. If not, it is read from a field of the object.
    pub(crate) is_of_event: bool,
    pub(crate) fields: Vec<Field>,
    /// Whether the method reads them before it can have changed them.
    pub(crate) is_read_first: bool,
    /// The name of the field, if the key is all of that one field.
    pub(crate) whole_field: Option<&'static str>,
}

/// A field that is a `Keyed`.
pub(crate) struct MapUse {
    pub(crate) field: Field,
    pub(crate) kind: MapKind,
    pub(crate) keys: KeySet,
    pub(crate) is_declared: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct FieldUse {
    pub(crate) name: &'static str,
    pub(crate) line: u32,
    pub(crate) why: NotByKey,
}

/// Why a use of a field is not one by key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotByKey {
    /// Nothing suggests that it could be.
    NoMap,
    /// The field is used only with keys from the event, but is one of `std`'s maps.
    OtherMap,
    /// The field is a `Keyed`, and something other than a look-up is done with it.
    WholeMap,
    /// The field is a `Keyed`, and is given a key that is not a field of the event.
    UnknownKey,
}

/// What is known of the handles and the event in one call on `cx`.
#[derive(Clone, Default)]
pub(crate) struct SiteKeys {
    /// What the macro knows it by.
    pub(crate) number: Option<u32>,
    pub(crate) line: u32,
    /// The keys that the site's handles come from.
    pub(crate) keys: KeySet,
    /// For each loop that the site is in, the keys of that loop's items that its handles come from.
    pub(crate) item_keys: Vec<(Bodies, KeySet)>,
    /// If the site announces to one object, the name of that object's type.
    pub(crate) target: Option<&'static str>,
    /// The fields of its event that are given one of the method's keys.
    pub(crate) carried: Vec<(&'static str, KeySet)>,
    /// Whether the site may register an object with other settings than its type has.
    pub(crate) has_settings: bool,
}

//! Holding a handler to the keys that it has declared, on every schedule.

use crate::dispatch::Frame;
use crate::erased::{KeyReader, KeySpace, Object, Payload};
use crate::summary::{MapUse, each_key};
use smallvec::{SmallVec, smallvec};
use std::cell::Cell;
use std::ptr::NonNull;

thread_local! {
    /// So that the check needs no allocation.
    static RECYCLED: Cell<Vec<crate::erased::Claim>> = const { Cell::new(Vec::new()) };
}

/// Lifts the limits again, after a panic too.
struct Restricted(SmallVec<[(&'static MapUse, NonNull<()>); 2]>);

impl Drop for Restricted {
    fn drop(&mut self) {
        // SAFETY: the handler holds each of them for writing, and has returned.
        self.0.iter().for_each(|&(map, at)| unsafe { (map.kind.restrict)(at, map.field.name(), None) });
    }
}

/// The callback of each method that declares keys. It limits their maps to those, and calls the twin.
///
/// # Safety
/// As for any callback of that method.
pub(crate) unsafe fn check_declared_keys(object: NonNull<()>, event: NonNull<()>, cx: *mut [()]) {
    // SAFETY: a `Cx` starts with its frame, and nothing else uses that during this call.
    let frame = unsafe { &*cx.cast::<Frame<'_>>() };
    let (method, mut restricted) = (frame.running().method, Restricted(SmallVec::new()));
    let (function, twin) = method.keys.function.zip(method.keys.unchecked_callback).expect("it declares keys");
    // SAFETY: the event is of the method's type, and is lent for this call.
    let event = unsafe { Payload::of_callback(event, &method.event) };
    let mut claims = RECYCLED.try_with(Cell::take).unwrap_or_default();
    for map in method.keys.maps.iter().filter(|map| map.is_declared) {
        // SAFETY: the summary has such a field at that offset.
        let at = unsafe { object.byte_add(map.field.offset()) };
        // A lane has limited its stand-in already.
        if frame.stand_in_for(at.as_ptr()) != at.as_ptr() {
            continue;
        }
        let mut spaces: SmallVec<[KeySpace; 4]> = smallvec![None; method.keys.sources.len()];
        // SAFETY: the handler holds the map for writing, and the event for reading.
        unsafe {
            each_key(map.keys).for_each(|key| spaces[key] = Some((1, (map.kind.hasher)(at))));
            claims.clear();
            let mut reader = KeyReader::new(&mut claims);
            reader.ask_for(0, (map.keys, map.keys), &spaces);
            function.read(Object::at(object), event, &mut reader);
            let hashes: SmallVec<[_; 4]> = claims.iter().filter_map(|claim| claim.hash_in(1)).collect();
            (map.kind.restrict)(at, map.field.name(), Some(&hashes));
        }
        restricted.0.push((map, at));
    }
    _ = RECYCLED.try_with(|recycled| recycled.set(claims));
    // SAFETY: the caller's promise.
    unsafe { twin.call(Object::at(object), event, cx) };
}

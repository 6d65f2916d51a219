//! Holding a handler to the keys that it has declared, on every schedule.

use crate::dispatch::Frame;
use crate::erased::{Claim, KeyReader, Object, Payload};
use crate::keyed::KeyHash;
use crate::summary::{MapUse, Method};
use std::cell::Cell;
use std::ptr::NonNull;

type Buffers = (Vec<Claim>, Vec<KeyHash>);

thread_local! {
    /// So that the check needs no allocation.
    static RECYCLED: Cell<Option<Box<Buffers>>> = const { Cell::new(None) };
}

/// The maps of one object that are limited to declared keys. Dropping it lifts the limits, after a panic too.
struct Restricted {
    method: &'static Method,
    object: NonNull<()>,
}

impl Restricted {
    #[inline]
    fn maps(&self) -> impl Iterator<Item = (&'static MapUse, NonNull<()>)> {
        let declared = self.method.keys.maps.iter().filter(|map| map.is_declared);
        // SAFETY: the summary has such a field at that offset.
        declared.map(|map| (map, unsafe { self.object.byte_add(map.field.offset()) }))
    }
}

impl Drop for Restricted {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the handler holds each of them for writing, and is not running.
        self.maps().for_each(|(map, at)| unsafe { (map.kind.restrict)(at, map.field.name(), None) });
    }
}

/// The callback of each method that declares keys. It limits their maps to those, and calls the twin.
///
/// # Safety
/// As for any callback of that method.
pub(crate) unsafe fn check_declared_keys(object: NonNull<()>, event: NonNull<()>, cx: *mut [()]) {
    // SAFETY: a `Cx` starts with its frame, and nothing else uses that during this call.
    let frame = unsafe { &*cx.cast::<Frame<'_>>() };
    let method = frame.running().method;
    let (function, twin) = method.keys.function.zip(method.keys.unchecked_callback).expect("it declares keys");
    // SAFETY: the event is of the method's type, and is lent for this call.
    let event = unsafe { Payload::of_callback(event, &method.event) };
    // A lane has stand-ins for all the maps that a handler of a stream writes, and has limited them already.
    let is_redirected = |map: &MapUse| {
        let at = object.as_ptr().wrapping_byte_add(map.field.offset());
        map.is_declared && frame.stand_in_for(at) != at
    };
    let restricted = (!method.keys.maps.iter().any(is_redirected)).then(|| Restricted { method, object });
    for (map, at) in restricted.iter().flat_map(Restricted::maps) {
        let mut buffers = RECYCLED.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let (claims, hashes) = &mut *buffers;
        claims.clear();
        hashes.clear();
        // SAFETY: the handler holds the map for writing, and the event for reading.
        unsafe {
            let (mut reader, spaces) = (KeyReader::new(claims), [Some((1, (map.kind.hasher)(at)))]);
            reader.ask_for(0, (map.keys, map.keys), &spaces);
            function.read(Object::at(object), event, &mut reader);
            claims.iter().filter_map(|claim| claim.hash_in(1)).for_each(|hash| hashes.push(hash));
            (map.kind.restrict)(at, map.field.name(), Some(hashes));
        }
        _ = RECYCLED.try_with(|recycled| recycled.set(Some(buffers)));
    }
    // SAFETY: the caller's promise.
    unsafe { twin.call(Object::at(object), event, cx) };
}

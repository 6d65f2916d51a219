//! Which calls on a `Vec` or a `String` are `std`'s own, and so only append. Anyone else's could
//! read the field, and must not be given an empty buffer in its place.

use super::Part;
use crate::erased::Appendable;
use panini_effects::Field;

#[derive(Default)]
pub(super) struct Appends {
    pub(super) fields: Vec<(Part, Appendable)>,
    /// The name of a field, that of a method, and for `extend` the type of the items.
    pub(super) calls: Vec<(&'static str, &'static str, &'static str)>,
}

impl Appends {
    pub(super) fn confirmed(&self) -> Vec<(Field, Appendable)> {
        let is_confirmed = |part: &Part| {
            let mut calls = self.calls.iter().filter(|(field, ..)| *field == part.field.name());
            calls.all(|(_, method, item)| is_of_std(part.type_name, method, item))
        };
        self.fields.iter().filter(|(part, _)| is_confirmed(part)).map(|(part, kind)| (part.field, *kind)).collect()
    }
}

fn is_of_std(container: &str, method: &str, item: &str) -> bool {
    let element = container.strip_prefix("alloc::vec::Vec<").and_then(|rest| rest.strip_suffix('>'));
    match (method, element) {
        ("push", _) | ("append" | "extend_from_slice", Some(_)) | ("push_str", None) => true,
        ("extend", Some(element)) => item == element || item.strip_prefix('&') == Some(element),
        ("extend", None) => {
            ["char", "&char", "&str", "alloc::string::String"].contains(&item)
                || (item.starts_with("alloc::") && item.ends_with("str>"))
        }
        _ => false,
    }
}

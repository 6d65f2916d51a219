//! Under `forbid`, generated code can allow nothing, so it must set off no lint.

#![allow(clippy::needless_return, clippy::used_underscore_binding)]
#![forbid(warnings, unused, nonstandard_style, let_underscore, rust_2018_idioms)]
#![forbid(dead_code, unreachable_code, unreachable_patterns, unused_assignments, unused_braces, unused_imports)]
#![forbid(unused_macros, unused_mut, unused_parens, unused_unsafe, unused_variables, non_snake_case)]
#![forbid(dangerous_implicit_autorefs, redundant_lifetimes, single_use_lifetimes, trivial_casts, unused_lifetimes)]
#![forbid(missing_copy_implementations, missing_debug_implementations, unused_qualifications, unused_results)]

use crate::{Tick, check};
use panini::{Cx, event, handler};
use std::borrow::Cow;
use std::fmt::Write;

macro_rules! double {
    ($place:expr) => {
        $place *= 2
    };
}

#[event]
#[derive(Debug)]
struct Seen<'a>(&'a str);

#[derive(Debug, Default)]
struct Strict {
    count: u32,
    items: Vec<u32>,
    text: String,
    _last: Option<u32>,
}

#[handler]
impl Strict {
    #[when]
    fn plain(&mut self, e: &Tick) {
        self.count += e.0;
        double!(self.count);
    }

    #[when]
    fn closures(&mut self, _: &Tick) -> Result<(), std::fmt::Error> {
        let mut steps = 0;
        (0..2).for_each(|mut item| {
            (item, steps) = (item + self.count.min(9), steps + 1);
            self.items.push(item);
        });
        if let Some(last) = self._last {
            return write!(self.text, "{last} {steps}");
        }
        self._last = self.first(&self.label("none"), |item| item > 0);
        Ok(())
    }

    #[when]
    fn announces(&self, _: &Seen<'_>, cx: &mut Cx) -> Result<(), &'static str> {
        let limit = self.count;
        let lengths = cx.forall(&self.items, |item, cx| cx.announce(Tick(*item.min(&limit))).0);
        if lengths.is_empty() {
            return Ok(());
        }
        return Err(Seen("seen").0);
    }

    fn label(&self, otherwise: &str) -> Cow<'_, str> {
        if self.text.is_empty() { Cow::Owned(otherwise.to_owned()) } else { Cow::Borrowed(&self.text) }
    }

    fn first(&self, label: &str, test: impl Fn(u32) -> bool) -> Option<u32> {
        self.items.iter().copied().find(|&item| test(item) && !label.is_empty())
    }
}

#[derive(Debug, Default)]
struct Outer(Strict);

impl std::ops::Deref for Outer {
    type Target = Strict;

    fn deref(&self) -> &Strict {
        &self.0
    }
}

#[handler]
impl Outer {
    #[when]
    fn look(&self, _: &Tick) {
        assert_eq!(self.count, 0);
    }
}

#[test]
fn no_lint_is_allowed_or_set_off() {
    let effects = crate::agrees(Strict::default, &Tick(3), |strict, tick| {
        strict.plain(tick);
        strict.closures(tick).unwrap();
    });
    assert_eq!(effects, ["reads event.0; writes count", "reads count; writes _last, items, text"]);
    check!(Outer::default(), look: "reads *, event.*");
}

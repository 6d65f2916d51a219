//! What a handler returns.

use super::Cx;
use crate::erased::Context;
use std::error::Error;

/// What a `#[when]` method returns.
#[diagnostic::on_unimplemented(
    message = "a `#[when]` method cannot return `{Self}`",
    label = "return nothing, or `Result<(), E>`",
    note = "`E` must convert into `Box<dyn Error + Send + Sync>`",
    note = "to give a result back, take the event as `&mut` and `push` onto a `Vec` in it: handlers that only append still overlap"
)]
pub trait Outcome {
    /// Makes an error the handler's failure.
    fn report(self, cx: &mut Cx);
}

#[diagnostic::do_not_recommend]
impl Outcome for () {
    #[inline]
    fn report(self, _: &mut Cx) {}
}

#[diagnostic::do_not_recommend]
impl<E: Into<Box<dyn Error + Send + Sync>>> Outcome for Result<(), E> {
    #[inline]
    fn report(self, cx: &mut Cx) {
        if let Err(error) = self {
            cx.fail(error.into());
        }
    }
}

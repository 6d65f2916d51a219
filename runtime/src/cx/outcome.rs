//! What a handler returns.

use super::Cx;
use crate::failure::Failure;
use std::error::Error;

/// What a `#[when]` method returns.
#[diagnostic::on_unimplemented(
    message = "a `#[when]` method cannot return `{Self}`",
    label = "return nothing, or `Result<(), E>`",
    note = "`E` must convert into `Box<dyn Error + Send + Sync>`; to give a result back, take the event as `&mut`"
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
            let failure = Failure::from_error(cx.frame.running().method.name, error.into());
            cx.frame.outbox().failures.push(failure);
        }
    }
}

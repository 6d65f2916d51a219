//! The calls in a body during which other handlers may run, and at which fields may therefore be lent.

use super::body::{Callee, Context, Found, Lend, Site};
use proc_macro2::Span;
use syn::Expr;
use syn::spanned::Spanned;

/// A call during which other handlers may run.
#[derive(Clone)]
pub(in crate::handler) struct Occasion {
    pub(in crate::handler) call: Call,
    /// The call's index in the unit's borrows, unless it is in a closure or in a macro's arguments.
    pub(in crate::handler) place: Option<usize>,
    /// Whether the call is directly in a loop's body, which has what was lent to the loop.
    pub(in crate::handler) is_in_loop: bool,
    pub(in crate::handler) span: Span,
}

#[derive(Clone)]
pub(in crate::handler) enum Call {
    Announce(Option<Lend>),
    Helper(Callee),
    Loop,
}

impl Occasion {
    /// A number that no other announcement in the block has, given that of its `unit`. `None` if it lends nothing of its own.
    pub(in crate::handler) fn number(&self, unit: usize) -> Option<u64> {
        self.place.filter(|_| matches!(self.call, Call::Announce(_))).map(|place| (unit as u64) << 32 | place as u64)
    }

    pub(in crate::handler) fn of(found: &Found<'_>, context: &Context) -> Option<Self> {
        let (call, expr) = match found {
            Found::Site(expr, Site::Announce { lend, .. }) => (Call::Announce(*lend), expr),
            Found::Site(expr, Site::AnnounceLast(_)) => (Call::Announce(None), expr),
            Found::Call { expr, callee, .. } if !callee.cx_parameters.is_empty() => {
                (Call::Helper(callee.clone()), expr)
            }
            Found::Loop(expr, _) => (Call::Loop, expr),
            _ => return None,
        };
        let span = if let Expr::MethodCall(call) = &**expr { call.method.span() } else { expr.span() };
        let place = context.place.filter(|_| !context.enclosed && context.bodies == 0);
        Some(Self { call, place, is_in_loop: context.bodies != 0 && !context.enclosed, span })
    }
}

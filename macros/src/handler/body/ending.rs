//! The statement that a handler ends with. If that is an announcement, it need not wait for it.

use crate::tokens::{bare, variable};
use syn::{Expr, Stmt};

/// The place of the statement after which a block only returns, if that may be or end with an announcement.
pub(super) fn last_act(statements: &[Stmt]) -> Option<usize> {
    let statements = match statements {
        [before @ .., Stmt::Expr(value, None)] if is_plain_success(value) => before,
        all => all,
    };
    let Stmt::Expr(last, semicolon) = statements.last()? else { return None };
    let is_announcement =
        matches!(last, Expr::MethodCall(call) if call.method == "announce" && call.turbofish.is_none());
    (branches(last) || (is_announcement && semicolon.is_some())).then(|| statements.len() - 1)
}

/// Whether it ends with one of the blocks in it.
pub(super) fn branches(expr: &Expr) -> bool {
    matches!(expr, Expr::If(_) | Expr::Match(_) | Expr::Block(_))
}

fn is_plain_success(value: &Expr) -> bool {
    let Expr::Call(call) = bare(value) else { return false };
    variable(&call.func).is_some_and(|name| name == "Ok")
        && matches!(call.args.first(), Some(Expr::Tuple(unit)) if unit.elems.is_empty())
}

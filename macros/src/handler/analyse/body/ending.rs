//! The announcement that a handler ends with, which a fork may make later instead of waiting for it.
//!
//! The handler then returns first, and so drops its values before the announcement instead of after it.
//! Nobody can tell if dropping each of them only frees memory. rustc proves that from their types, so
//! the walk must find every value that may be alive there: the variables, the temporaries of the
//! announcement's own statement, and those of each `match` and `if let` around it. Where one may have
//! no expression that a probe could ask about, as inside a macro, the announcement is not delayed.

use super::{Context, Found, Local, Site, Walker, access};
use crate::tokens::{bare, mentions, variable};
use syn::{Expr, Pat, Stmt, UnOp};

/// The place of the statement after which a block only returns, if that may be or end with an announcement.
pub(super) fn last_act(statements: &[Stmt]) -> Option<usize> {
    let statements = match statements {
        [before @ .., Stmt::Expr(value, None)] if is_plain_success(value) => before,
        all => all,
    };
    let Stmt::Expr(last, semicolon) = statements.last()? else { return None };
    let names = ["announce", "announce_to"];
    let is_announcement = matches!(last, Expr::MethodCall(call) if names.iter().any(|name| call.method == name) && call.turbofish.is_none());
    ((branches(last) && names.iter().any(|name| mentions(last, name))) || (is_announcement && semicolon.is_some()))
        .then(|| statements.len() - 1)
}

/// Whether `expr` takes its value from one of the blocks in it.
pub(super) fn branches(expr: &Expr) -> bool {
    matches!(expr, Expr::If(_) | Expr::Match(_) | Expr::Block(_))
}

fn is_plain_success(value: &Expr) -> bool {
    let Expr::Call(call) = value else { return false };
    variable(&call.func).is_some_and(|name| name == "Ok")
        && matches!(call.args.first(), Some(Expr::Tuple(unit)) if unit.elems.is_empty())
}

impl Walker<'_> {
    /// The site for `cx.announce(event);` or `cx.announce_to(target, event);` as a handler's last act, unless some value there is out of sight.
    pub(super) fn last_announcement(&self, call: &syn::ExprMethodCall) -> Option<Site> {
        if self.context.hides_a_value || !call.args.iter().all(|argument| self.shows_its_temporaries(argument)) {
            return None;
        }
        let locals = self.scope.locals_but(call.args.last().and_then(variable))?.into_iter();
        Some(Site::AnnounceLast(
            locals.map(|each| Local { name: each.ident.clone(), is_from_macro: each.is_from_macro }).collect(),
        ))
    }

    /// Call with the `Ok(())` that follows a block's last act. Anyone may name a function `Ok`.
    pub(super) fn success(&mut self, statement: &mut Stmt) {
        if let Stmt::Expr(Expr::Call(call), _) = statement {
            self.found(Found::Success(&mut call.func));
        }
    }

    /// Walks the scrutinee or the condition `expr`, whose temporaries may outlive a last announcement
    /// if its `match` or `if` `ends_handler`.
    pub(super) fn around_last_act(
        &mut self,
        expr: &mut Expr,
        ends_handler: bool,
        walk: impl FnOnce(&mut Self, &mut Expr),
    ) {
        self.context.hides_a_value |= ends_handler && !self.shows_its_temporaries(expr);
        let outer = self.context.outlives_last_act;
        self.context.outlives_last_act |= ends_handler && !self.context.hides_a_value;
        walk(self, expr);
        self.context.outlives_last_act = outer;
    }

    /// Walks an expression where Rust wants a place. If it is a value, Rust keeps it in a temporary.
    pub(super) fn in_place(&mut self, expr: &mut Expr, walk: impl FnOnce(&mut Self, &mut Expr)) {
        let Context { outlives_last_act, enclosed, .. } = self.context;
        // The base of a projection comes through here in its turn.
        let is_temporary = outlives_last_act && !enclosed && base_of(expr).is_none() && !self.has_no_temporary(expr);
        walk(self, expr);
        if is_temporary {
            self.found(Found::Temporary(expr));
        }
    }

    /// Notes if `statement` may leave a value alive that no variable in sight has.
    pub(super) fn note_hidden_values(&mut self, statement: &Stmt) {
        self.context.hides_a_value |= match statement {
            Stmt::Local(local) => self.let_hides_a_value(local),
            // A twin puts a print that it can hold back in a block of its own.
            Stmt::Macro(call) => !self.holds_back(&call.mac),
            Stmt::Expr(expr, _) => matches!(expr, Expr::Macro(call) if !self.holds_back(&call.mac)),
            Stmt::Item(item) => matches!(item, syn::Item::Macro(_)),
        };
    }

    fn let_hides_a_value(&self, local: &syn::Local) -> bool {
        // An upper-case name may be a variable or a constant, and a macro may bind anything.
        let has_unclear_name = access::has_unclear_binding(&local.pat);
        let keeps_temporary = |init: &syn::LocalInit| {
            (mentions(&local.pat, "ref") && !self.has_no_temporary(&init.expr))
                || (self.may_extend_a_temporary(&init.expr) && !is_made_by_a_macro(local))
        };
        has_unclear_name || local.init.as_ref().is_some_and(keeps_temporary)
    }

    /// Whether `expr` is a literal, a variable or a place inside a variable.
    fn has_no_temporary(&self, expr: &Expr) -> bool {
        let is_variable = |name: &syn::Ident| {
            name == "self" || self.scope.find(name).is_some_and(|index| self.scope.variables[index].is_certain())
        };
        match base_of(expr) {
            Some(base) => self.has_no_temporary(base),
            None => matches!(bare(expr), Expr::Lit(_)) || variable(expr).is_some_and(is_variable),
        }
    }

    /// Whether a `let` with this value may keep a temporary until the end of its block. These are the
    /// Reference's extending expressions, with any call counted as a constructor's.
    fn may_extend_a_temporary(&self, value: &Expr) -> bool {
        let in_block = |block: &syn::Block| match block.stmts.last() {
            Some(Stmt::Expr(tail, None)) => self.may_extend_a_temporary(tail),
            last => matches!(last, Some(Stmt::Macro(syn::StmtMacro { semi_token: None, .. }))),
        };
        match bare(value) {
            Expr::Reference(syn::ExprReference { expr, .. }) | Expr::RawAddr(syn::ExprRawAddr { expr, .. }) => {
                !self.has_no_temporary(expr)
            }
            Expr::Array(syn::ExprArray { elems, .. })
            | Expr::Call(syn::ExprCall { args: elems, .. })
            | Expr::Tuple(syn::ExprTuple { elems, .. }) => elems.iter().any(|each| self.may_extend_a_temporary(each)),
            Expr::Struct(built) => built.fields.iter().any(|field| self.may_extend_a_temporary(&field.expr)),
            Expr::Cast(cast) => self.may_extend_a_temporary(&cast.expr),
            Expr::Block(syn::ExprBlock { block, .. }) | Expr::Unsafe(syn::ExprUnsafe { block, .. }) => in_block(block),
            Expr::If(choice) => {
                in_block(&choice.then_branch)
                    || choice.else_branch.as_ref().is_some_and(|(_, other)| self.may_extend_a_temporary(other))
            }
            Expr::Match(choice) => choice.arms.iter().any(|arm| self.may_extend_a_temporary(&arm.body)),
            other => matches!(other, Expr::Macro(_)),
        }
    }

    /// Whether each temporary that outlives `expr` goes through [`in_place`](Self::in_place).
    fn shows_its_temporaries(&self, expr: &Expr) -> bool {
        let shows = |expr: &Expr| self.shows_its_temporaries(expr);
        match bare(expr) {
            Expr::Closure(_) | Expr::Lit(_) | Expr::Path(_) => true,
            Expr::Cast(syn::ExprCast { expr, .. })
            | Expr::Field(syn::ExprField { base: expr, .. })
            | Expr::Let(syn::ExprLet { expr, .. })
            | Expr::Match(syn::ExprMatch { expr, .. })
            | Expr::If(syn::ExprIf { cond: expr, else_branch: None, .. })
            | Expr::Repeat(syn::ExprRepeat { expr, .. })
            | Expr::Try(syn::ExprTry { expr, .. })
            | Expr::Unary(syn::ExprUnary { expr, .. }) => shows(expr),
            // The blocks of an `if` and the arms of a `match` drop their own.
            Expr::If(choice) => {
                shows(&choice.cond)
                    && choice.else_branch.iter().all(|(_, other)| matches!(**other, Expr::Block(_)) || shows(other))
            }
            // A probe could not ask about a borrowed value without changing how it is coerced.
            Expr::Reference(borrow) => self.has_no_temporary(&borrow.expr) && shows(&borrow.expr),
            Expr::Array(syn::ExprArray { elems, .. }) | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
                elems.iter().all(shows)
            }
            Expr::Binary(binary) => !crate::tokens::assigns(&binary.op) && shows(&binary.left) && shows(&binary.right),
            Expr::Call(call) => matches!(*call.func, Expr::Path(_)) && call.args.iter().all(shows),
            Expr::Index(index) => shows(&index.expr) && shows(&index.index),
            Expr::MethodCall(call) => shows(&call.receiver) && call.args.iter().all(shows),
            Expr::Range(range) => range.start.iter().chain(&range.end).all(|end| shows(end)),
            Expr::Struct(built) => {
                built.fields.iter().all(|field| shows(&field.expr))
                    && built.rest.iter().all(|rest| self.has_no_temporary(rest) && shows(rest))
            }
            _ => false,
        }
    }
}

/// Whether it is `let name = some_macro!(..);`. The macro may extend a temporary only if the variable can
/// hold a reference to it, so the variable's type tells.
pub(super) fn is_made_by_a_macro(local: &syn::Local) -> bool {
    let pattern = if let Pat::Type(typed) = &local.pat { &*typed.pat } else { &local.pat };
    matches!(pattern, Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. }))
        && local.init.as_ref().is_some_and(|init| matches!(bare(&init.expr), Expr::Macro(_)))
}

/// What `place` is a field, an element or the target of.
fn base_of(place: &Expr) -> Option<&Expr> {
    match bare(place) {
        Expr::Field(syn::ExprField { base, .. })
        | Expr::Index(syn::ExprIndex { expr: base, .. })
        | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr: base, .. }) => Some(base),
        _ => None,
    }
}

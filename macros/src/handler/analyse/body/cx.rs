//! Calls on `cx`.

use super::scope::Meaning;
use super::{Access, Context, Found, Lend, Reach, Site, Walker, closures};
use crate::handler::analyse::borrows::may_return_a_borrow;
use crate::handler::analyse::roots::Root;
use crate::handler::known_names::ANNOUNCING;
use crate::handler::parse::numbers::Subject;
use crate::tokens::{bare, field_name, variable};
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprMethodCall, UnOp};

impl Walker<'_> {
    /// Whether `expr` is `cx` or a reborrow of it.
    pub(super) fn takes_cx(&mut self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Reference(borrow) => self.takes_cx(&borrow.expr),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => self.takes_cx(&unary.expr),
            other => {
                self.meaning(other) == Some(Meaning::Cx)
                    && variable(other).and_then(|cx| self.scope.touch(cx)).is_some()
            }
        }
    }

    /// What is lent, if `call` is an announcement on `cx.lend(..)`.
    pub(super) fn lend_before(&mut self, call: &ExprMethodCall) -> Option<Lend> {
        let Expr::MethodCall(lend) = bare(&call.receiver) else { return None };
        let is_announcement = ANNOUNCING.iter().any(|name| call.method == name) && !call.args.is_empty();
        if !is_announcement
            || lend.method != "lend"
            || lend.args.len() != 1
            || self.meaning(&lend.receiver) != Some(Meaning::Cx)
        {
            return None;
        }
        let (object, is_mutable) = if let Expr::Reference(borrow) = bare(&lend.args[0])
            && let Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr, .. }) = bare(&borrow.expr)
        {
            (&**expr, borrow.mutability.is_some())
        } else {
            (bare(&lend.args[0]), self.block.functions[self.function].is_mutable())
        };
        if self.root(object) != Some(Root::Object) {
            let message =
                "a handler lends its own object: write `cx.lend(self)`, or `cx.lend(&*self)` for reading only";
            self.found(Found::Mistake(syn::Error::new_spanned(&lend.args[0], message)));
            return None;
        }
        self.takes_cx(&lend.receiver);
        // There the references to single fields could not be made anew.
        let (is_free, function) =
            (!self.context.enclosed && self.context.bodies == 0, &self.block.functions[self.function]);
        if !is_free || self.context.place.is_none() || may_return_a_borrow(function) {
            let place = if is_free { "a method that may return a borrow, or a guard" } else { "a closure or a macro" };
            self.whole(Root::Object, format!("`self` is lent in {place}"), lend.method.span());
        }
        Some(if is_mutable { Lend::All } else { Lend::ForReading })
    }

    pub(super) fn announcement(&mut self, expr: &mut Expr, lend: Option<Lend>) {
        let Expr::MethodCall(call) = expr else { return };
        let (by_reference, keys) =
            (call.method == "try_announce_mut", self.site_keys(call, call.args.len() == 2, true));
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        self.typed_sites += 1;
        self.site(expr, Site::Announce { by_reference, lend }, keys);
    }

    pub(super) fn cx_call(&mut self, expr: &mut Expr, name: &str, ends_handler: bool) {
        let Expr::MethodCall(call) = expr else { return };
        self.takes_cx(&call.receiver);
        let site = match (name, call.args.len()) {
            ("announce", 1) | ("announce_to", 2) if ends_handler => match self.last_announcement(call) {
                None => return self.announcement(expr, None),
                site => site,
            },
            ("announce" | "try_announce" | "try_announce_mut", 1) | ("announce_to" | "try_announce_to", 2) => {
                return self.announcement(expr, None);
            }
            ("has_handlers", 0) => Some(Site::Ask),
            ("post", 1) | ("post_to", 2) => Some(Site::Post),
            ("read" | "write" | "get" | "get_mut" | "write_many", 1) => return self.reach(expr, false),
            // A macro may drop its arguments, and leave a witness without a type.
            ("register", 1) if !self.context.enclosed => Some(Site::RegisterTyped),
            ("remove", 1) if !self.context.enclosed => Some(Site::Remove),
            ("register" | "register_local" | "unregister" | "remove", 1) => Some(Site::Register),
            ("remove_self", 0) => Some(Site::RemoveSelf),
            ("insert", 1) => Some(Site::Insert),
            ("unregister_self", 0) => Some(Site::UnregisterSelf),
            ("defer", 1) => Some(Site::Defer),
            ("contains", 1) => Some(Site::Contains),
            ("any_failed", 0) => Some(Site::AnyFailed),
            ("block_on", 1) => Some(Site::BlockOn),
            ("own_handle", 0) => None,
            ("forall", 2) => return self.parallel_loop(expr, 1),
            ("do_all", 2) => return self.parallel_loop(expr, 0),
            _ => return self.other_method_call(expr, name),
        };
        let has_event = matches!(site, Some(Site::AnnounceLast(_) | Site::Post));
        let has_handle = matches!(site, Some(Site::Remove | Site::Contains)) || call.args.len() == 2;
        let keys = self.site_keys(call, has_handle, has_event);
        for argument in &mut call.args {
            let deferred = self.context.deferred || (name == "defer" && matches!(bare(argument), Expr::Closure(_)));
            let outlives_last_act = self.context.outlives_last_act || matches!(site, Some(Site::AnnounceLast(_)));
            let context = Context { deferred, outlives_last_act, ..self.context };
            self.within(context, |walker| walker.visit_expr_mut(argument));
        }
        self.typed_sites +=
            usize::from(has_event || matches!(site, Some(Site::Ask | Site::RegisterTyped | Site::Remove)));
        if let Some(site) = site {
            self.site(expr, site, keys);
        }
    }

    /// Whether `expr` is a `cx.read(..)` or a `cx.write(..)`.
    pub(super) fn is_reach(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::MethodCall(call) if call.args.len() == 1
            && (call.method == "read" || call.method == "write")
            && self.meaning(&call.receiver) == Some(Meaning::Cx))
    }

    /// `expr` is such a call, one of `get`, `get_mut` or `write_many`, or a field of the first kind, which `is_target` of an assignment or of `&raw`.
    pub(super) fn reach(&mut self, expr: &mut Expr, is_target: bool) {
        let field = if let Expr::Field(access) = expr { Some(access.member.clone()) } else { None };
        let field = field.filter(|_| !self.context.in_claimed_unsafe);
        let Some(call) = cx_call_in(expr) else { return };
        let via = match bare(&call.args[0]) {
            Expr::Field(access) if self.root(&access.base) == Some(Root::Object) => Some(access.member.clone()),
            _ => None,
        };
        let (via, keys) = (via.filter(|_| call.method != "write_many"), self.site_keys(call, true, false));
        self.takes_cx(&call.receiver);
        self.operand(&mut call.args[0], Access::Read);

        let (write, span) = (call.method != "read" && call.method != "get", call.method.span());
        let mark = self.block.numbers.mark(Subject::Target(field.as_ref().map(field_name)));
        // A macro could turn an assignment into a read.
        let may_be_union = self.context.in_unsafe || (is_target && !self.context.in_macro);
        self.mark(mark);
        self.typed_sites += 1;
        self.site(expr, Site::Reach(Reach { write, via, field, may_be_union, mark, span }), keys);
    }

    /// The arguments from `first_body` on are closures that get a `cx` of their own.
    fn parallel_loop(&mut self, expr: &mut Expr, first_body: usize) {
        let Expr::MethodCall(call) = expr else { return };
        let access = if first_body == 1 { Access::Read } else { self.context.access };
        let mut ids = Vec::new();
        for (index, argument) in call.args.iter_mut().enumerate() {
            if index < first_body {
                self.visit_expr_mut(argument);
            } else if let Some(closure) = closures::literal(argument) {
                let id = 1 << (self.next_body % u64::BITS);
                ids.push(id);
                self.next_body += 1;
                self.loop_body(closure, id, access, first_body == 1);
            } else {
                ids.push(0);
                self.found(Found::Escape(format!("the body of `{}` is not a closure written there", call.method)));
                self.visit_expr_mut(argument);
            }
        }
        self.changes.note_whole(Root::Object);
        self.found(Found::Loop(expr, ids));
    }
}

/// The method call that `expr` is, or is a field of.
pub(in crate::handler) fn cx_call_in(expr: &mut Expr) -> Option<&mut ExprMethodCall> {
    match expr {
        Expr::Field(access) => cx_call_in(&mut access.base),
        Expr::MethodCall(call) => Some(call),
        _ => None,
    }
}

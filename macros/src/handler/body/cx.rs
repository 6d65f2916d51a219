//! Calls on `cx`.

use super::scope::Meaning;
use super::{Access, Context, Found, Reach, Root, Site, Walker, closures};
use crate::handler::numbers::Key;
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

    pub(super) fn cx_call(&mut self, expr: &mut Expr, name: &str, ends_handler: bool) {
        let Expr::MethodCall(call) = expr else { return };
        self.takes_cx(&call.receiver);
        let site = match (name, call.args.len()) {
            ("announce", 1) if ends_handler && let Some(locals) = self.scope.locals_but(variable(&call.args[0])) => {
                Some(Site::AnnounceLast(locals))
            }
            ("announce" | "try_announce", 1) => Some(Site::Announce { by_reference: false }),
            ("try_announce_mut", 1) => Some(Site::Announce { by_reference: true }),
            ("post", 1) => Some(Site::Post),
            ("read" | "write", 1) => return self.reach(expr, false),
            // A macro may drop its arguments, and leave a witness without a type.
            ("register", 1) if !self.context.enclosed => Some(Site::RegisterTyped),
            ("register" | "unregister" | "remove", 1) => Some(Site::Register),
            ("insert", 1) => Some(Site::Insert),
            ("unregister_self", 0) => Some(Site::UnregisterSelf),
            ("defer", 1) => Some(Site::Defer),
            ("contains", 1) => None,
            ("forall", 2) => return self.parallel_loop(expr, 1),
            ("do_all", 2) => return self.parallel_loop(expr, 0),
            _ => return self.other_method_call(expr, name),
        };
        for argument in &mut call.args {
            let deferred = self.context.deferred || (name == "defer" && matches!(bare(argument), Expr::Closure(_)));
            self.within(Context { deferred, ..self.context }, |walker| walker.visit_expr_mut(argument));
        }
        self.typed_sites += usize::from(matches!(
            site,
            Some(Site::Announce { .. } | Site::AnnounceLast(_) | Site::Post | Site::RegisterTyped)
        ));
        site.into_iter().for_each(|site| self.found(Found::Site(expr, site)));
    }

    /// Whether `expr` is a `cx.read(..)` or a `cx.write(..)`.
    pub(super) fn is_reach(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::MethodCall(call) if call.args.len() == 1
            && (call.method == "read" || call.method == "write")
            && self.meaning(&call.receiver) == Some(Meaning::Cx))
    }

    /// `expr` is such a call, or a field of one, which `is_target` of an assignment or of `&raw`.
    pub(super) fn reach(&mut self, expr: &mut Expr, is_target: bool) {
        let field = if let Expr::Field(access) = expr { Some(access.member.clone()) } else { None };
        let field = field.filter(|_| !self.context.in_claimed_unsafe);
        let Some(call) = cx_call_in(expr) else { return };
        let via = match bare(&call.args[0]) {
            Expr::Field(access) if self.root(&access.base) == Some(Root::Object) => Some(access.member.clone()),
            _ => None,
        };
        self.takes_cx(&call.receiver);
        self.operand(&mut call.args[0], Access::Read);

        let (write, span) = (call.method == "write", call.method.span());
        let mark = self.block.numbers.mark(Key::Target(field.as_ref().map(field_name)));
        // A macro could turn an assignment into a read.
        let may_be_union = self.context.in_unsafe || (is_target && !self.context.in_macro);
        self.mark(mark);
        self.typed_sites += 1;
        self.found(Found::Site(expr, Site::Reach(Reach { write, via, field, may_be_union, mark, span })));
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
                let id = *ids.push_mut(1 << (self.next_body % u64::BITS));
                self.next_body += 1;
                self.loop_body(closure, id, access);
            } else {
                ids.push(0);
                self.found(Found::Escape(format!("the body of `{}` is not a closure written there", call.method)));
                self.visit_expr_mut(argument);
            }
        }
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

//! Calls: on `cx`, to functions of the block, and to anything else.

use super::scope::Meaning;
use super::{Callee, Context, Found, Root, Site, Walker, closures, external};
use crate::tokens::{bare, bare_type, type_name};
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprMethodCall, Pat, Type, UnOp, parse_quote};

impl Walker<'_> {
    pub(super) fn method_call(&mut self, expr: &mut Expr) {
        let Expr::MethodCall(call) = expr else { return };
        let name = call.method.to_string();
        match self.meaning(&call.receiver) {
            Some(Meaning::Cx) => self.cx_call(expr, &name),
            Some(Meaning::Root(Root::Object)) => match self.block.function_named(&call.method) {
                Some(function) if self.can_lend_to(function) => self.helper_call(expr, function),
                _ => {
                    self.found(Found::Whole(Root::Object, format!("`self.{name}` is not a helper of this block")));
                    self.other_method_call(expr, &name);
                }
            },
            _ => self.other_method_call(expr, &name),
        }
    }

    fn other_method_call(&mut self, expr: &mut Expr, name: &str) {
        let Expr::MethodCall(call) = expr else { return };
        let is_external = external::is_method(name, &call.args);
        let is_tame = closures::is_tame_method(name) && !(self.mentions_threads && closures::is_lazy_method(name));
        self.visit_expr_mut(&mut call.receiver);
        let escapes = closures::is_lazy_method(name) && self.context.bodies == 0;
        for argument in &mut call.args {
            let context = Context { loose: self.context.loose || escapes, ..self.context };
            self.within(context, |walker| walker.argument(argument, is_tame));
        }
        if is_external {
            self.found(Found::Site(expr, Site::External));
        }
    }

    /// Whether `self.function()` can mean that function. Where `self` is shared, a name that takes
    /// `&mut self` here can only mean some trait's method.
    fn can_lend_to(&self, function: usize) -> bool {
        let (caller, callee) = (&self.block.functions[self.function], &self.block.functions[function]);
        callee.receiver.is_some() && (caller.is_mutable() || !callee.is_mutable())
    }

    /// The function of the block that `expr` names as `Self::name`.
    pub(super) fn own_function(&self, expr: &Expr) -> Option<usize> {
        let Expr::Path(syn::ExprPath { qself: None, path, .. }) = bare(expr) else { return None };
        let is_own = path.segments.len() == 2 && path.segments[0].ident == "Self";
        is_own.then(|| self.block.function_named(&path.segments[1].ident))?
    }

    /// `Self::name` as a value, which may be called from anywhere.
    pub(super) fn function_value(&mut self, expr: &mut Expr, function: usize) {
        let callee = &self.block.functions[function];
        if callee.item.sig.receiver().is_none() && !callee.is_generic() {
            let callee = Callee { function, cx_parameters: Vec::new() };
            self.within(Context { loose: true, ..self.context }, |walker| walker.note_call(expr, callee));
        }
    }

    pub(super) fn call(&mut self, expr: &mut Expr) {
        let Expr::Call(call) = expr else { return };
        let path = if let Expr::Path(path) = bare(&call.func) { Some(&path.path) } else { None };
        if let Some((function, path)) = self.own_function(&call.func).zip(path) {
            if self.block.functions[function].item.sig.receiver().is_none() {
                return self.helper_call(expr, function);
            }
            if self.can_lend_to(function)
                && call.args.first().is_some_and(|first| self.root(first) == Some(Root::Object))
            {
                let (path, receiver, rest) = (path.clone(), &call.args[0], call.args.iter().skip(1));
                let name = &path.segments[1];
                *expr = parse_quote!(#receiver.#name(#(#rest),*));
                self.helper_call(expr, function);
                // As a method call it could mean a trait's method.
                if let Expr::MethodCall(ExprMethodCall { receiver, args, .. }) = expr {
                    *expr = parse_quote!(#path(#receiver, #args));
                }
                return;
            }
        }
        let is_external = path.is_some_and(|path| external::is_function(path, &call.args));
        self.visit_expr_mut(&mut call.func);
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        if is_external {
            self.found(Found::Site(expr, Site::External));
        }
    }

    fn helper_call(&mut self, expr: &mut Expr, function: usize) {
        let arguments = match expr {
            Expr::MethodCall(call) => &mut call.args,
            Expr::Call(call) => &mut call.args,
            _ => return,
        };
        let callee = &self.block.functions[function];
        let (mut parameters, is_tame) = (callee.parameters(), closures::is_tame_signature(&callee.item.sig));
        let mut cx_parameters = Vec::new();
        for (index, argument) in arguments.iter_mut().enumerate() {
            if parameters.next().is_some_and(|parameter| is_cx_type(&parameter.ty)) && self.is_cx(argument) {
                cx_parameters.push(index);
            } else {
                self.argument(argument, is_tame);
            }
        }
        self.note_call(expr, Callee { function, cx_parameters });
    }

    fn note_call(&mut self, expr: &mut Expr, callee: Callee) {
        if !self.context.deferred || self.block.functions[callee.function].receiver.is_some() {
            self.external |= self.sink.awaits_external_for(&callee, self.context.foreign);
            self.found(Found::Call(expr, callee));
        }
    }

    /// Whether `expr` is `cx` or a reborrow of it.
    fn is_cx(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Reference(borrow) => self.is_cx(&borrow.expr),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => self.is_cx(&unary.expr),
            other => self.meaning(other) == Some(Meaning::Cx),
        }
    }

    fn cx_call(&mut self, expr: &mut Expr, name: &str) {
        let Expr::MethodCall(call) = expr else { return };
        let site = match (name, call.args.len()) {
            ("announce" | "try_announce", 1) => Some(Site::Announce { by_reference: false }),
            ("try_announce_mut", 1) => Some(Site::Announce { by_reference: true }),
            ("post", 1) => Some(Site::Post),
            ("read" | "write", 1) => return self.reach(expr),
            ("insert" | "register" | "unregister" | "remove", 1) | ("unregister_self", 0) => Some(Site::Register),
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
        site.into_iter().for_each(|site| self.found(Found::Site(expr, site)));
    }

    /// Whether `expr` is a `cx.read(..)` or a `cx.write(..)`.
    pub(super) fn is_reach(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::MethodCall(call) if (call.method == "read" || call.method == "write")
            && call.args.len() == 1
            && self.meaning(&call.receiver) == Some(Meaning::Cx))
    }

    /// `expr` is such a call, or a field of one.
    pub(super) fn reach(&mut self, expr: &mut Expr) {
        let field = if let Expr::Field(access) = expr { Some(access.member.clone()) } else { None };
        let Some(call) = cx_call_in(expr) else { return };
        let via = match bare(&call.args[0]) {
            Expr::Field(access) if self.root(&access.base) == Some(Root::Object) => Some(access.member.clone()),
            _ => None,
        };
        let write = call.method == "write";
        self.visit_expr_mut(&mut call.args[0]);
        self.found(Found::Site(expr, Site::Reach { write, via, field }));
    }

    /// The arguments from `first_body` on are closures that get a `cx` of their own.
    fn parallel_loop(&mut self, expr: &mut Expr, first_body: usize) {
        let Expr::MethodCall(call) = expr else { return };
        let mut ids = Vec::new();
        for (index, argument) in call.args.iter_mut().enumerate() {
            if index < first_body {
                self.visit_expr_mut(argument);
            } else if let Some(closure) = closures::literal(argument) {
                ids.push(1 << (self.next_body % u64::BITS));
                self.next_body += 1;
                let context =
                    Context { bodies: self.context.bodies | ids[ids.len() - 1], foreign: false, ..self.context };
                self.closure(closure, context, true);
            } else {
                ids.push(0);
                self.found(Found::Escape(format!("the body of `{}` is not a closure written there", call.method)));
                self.visit_expr_mut(argument);
            }
        }
        self.found(Found::Loop(expr, ids));
    }

    /// Walks an expression which, if it is a closure, goes where it need not be `Send` if `is_tame`.
    pub(super) fn argument(&mut self, expr: &mut Expr, is_tame: bool) {
        let Some(closure) = closures::literal(expr) else { return self.visit_expr_mut(expr) };
        let wild = self.context.wild || !is_tame || closure.capture.is_some();
        self.closure(closure, Context { foreign: true, wild, ..self.context }, false);
    }

    fn closure(&mut self, closure: &mut syn::ExprClosure, context: Context, takes_cx: bool) {
        self.within(context, |walker| {
            closure.inputs.iter_mut().for_each(|input| walker.visit_pat_mut(input));
            let untyped =
                closure.inputs.last().map(|last| if let Pat::Type(typed) = last { &*typed.pat } else { last });
            match untyped.filter(|_| takes_cx) {
                Some(Pat::Ident(name)) if name.subpat.is_none() => walker.scope.bind(&name.ident, Some(Meaning::Cx)),
                Some(Pat::Wild(_)) | None => {}
                Some(_) => walker.found(Found::Escape("a loop body takes its `cx` through a pattern".to_owned())),
            }
            walker.branch(&mut closure.body);
            walker.found(Found::Nested(&mut closure.body));
        });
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

fn is_cx_type(ty: &Type) -> bool {
    matches!(bare_type(ty), Type::Reference(reference) if type_name(&reference.elem).is_some_and(|name| name == "Cx"))
}

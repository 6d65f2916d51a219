//! Calls and paths: to functions of the block, and to anything else.

use super::scope::Meaning;
use super::{Access, Callee, Found, Sources, Test, Usage, Walker, counts, external, unseen};
use crate::handler::analyse::roots::Root;
use crate::handler::known_names::is_common_method;
use crate::tokens::{bare, bare_type, field_name, last_name, may_have_closure, path_text, type_name, variable};
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprMethodCall, Ident, Type, parse_quote};

impl Walker<'_> {
    pub(super) fn method_call(&mut self, expr: &mut Expr, ends_handler: bool) {
        let Expr::MethodCall(call) = expr else { return };
        let name = call.method.to_string();
        if let Some(lend) = self.lend_before(call) {
            return self.announcement(expr, Some(lend));
        }
        match self.meaning(&call.receiver) {
            Some(Meaning::Cx) => self.cx_call(expr, &name, ends_handler),
            Some(Meaning::Root(Root::Object)) => match self.block.function_named(&call.method) {
                Some(function) if self.can_lend_to(function) => self.helper_call(expr, function, true),
                _ => {
                    self.whole(
                        Root::Object,
                        format!("`self.{name}` is not a helper of this block"),
                        call.method.span(),
                    );
                    self.other_method_call(expr, &name);
                }
            },
            _ => self.other_method_call(expr, &name),
        }
    }

    pub(super) fn other_method_call(&mut self, expr: &mut Expr, name: &str) {
        let Expr::MethodCall(call) = expr else { return };
        let (test, span) = (counts::method(call).or_else(|| external::method(name, &call.args)), call.method.span());
        let receiver = match bare(&call.receiver) {
            Expr::Field(field) => {
                self.root(&field.base).map(|root| format!("{}.{}", root.label(), field_name(&field.member)))
            }
            other => self.root(other).map(|root| root.label().to_owned()),
        };
        let is_known = self.block.function_named(&call.method).is_some() && receiver.as_deref() == Some("self");
        if !is_known && !self.context.deferred && (receiver.is_some() || !is_common_method(name)) {
            let call_name = format!("{}.{name}", receiver.unwrap_or_default());
            match self.is_declared_as_cx(&call.receiver) {
                // This function is being analysed only because some call has the same name, so its `cx` parameter is not
                // tracked. A call on that parameter is panini's own, and a plan should not list it as not analysed.
                true if unseen::may_print(&call_name) => self.may_print(),
                true => {}
                false => self.unseen(call_name),
            }
        }
        let may_move =
            ["and_then", "expect", "into", "map", "ok", "unwrap"].iter().any(|start| name.starts_with(start));
        // A macro could do anything with the field's tokens, and a closure would lose its type in a probe.
        let may_append = ["append", "extend", "extend_from_slice", "push", "push_str"].contains(&name)
            && call.args.len() == 1
            && !(self.context.in_macro || self.context.in_pointer || matches!(bare(&call.args[0]), Expr::Closure(_)));
        let appended = may_append.then(|| self.expect_append(&call.receiver)).flatten();
        self.maybe_lookup(call);
        self.looked_into(&mut call.receiver, Access::Unknown, if may_move { Usage::Other } else { Usage::Receiver });
        let may_store =
            ["fill", "insert", "_or", "push", "replace", "resize", "some"].iter().any(|part| name.contains(part));
        let walk = if is_common_method(name) && !may_store { Self::uncoerced } else { Self::visit_expr_mut };
        call.args.iter_mut().for_each(|argument| walk(self, argument));
        if let Some(field) = appended {
            self.typed_sites += 1;
            self.found(Found::Append(field, call));
        }
        let count = call.args.len();
        self.mention(&call.method.clone(), |function| {
            function.item.sig.receiver().is_some() && function.parameters().count() == count
        });
        // A probe repeats a receiver that is a place, and each copy of a closure has a type of its own.
        let has_closure = matches!(bare(&call.receiver), Expr::Field(_) | Expr::Index(_) | Expr::Unary(_))
            && may_have_closure(&call.receiver);
        let test = test.and_then(|test| if has_closure { test.without_a_type() } else { Some(test) });
        test.into_iter().for_each(|test| self.named_call(expr, format!(".{name}"), span, test));
    }

    fn is_declared_as_cx(&self, expr: &Expr) -> bool {
        let mut of_cx = self.block.functions[self.function].parameters().filter(|each| is_cx_type(&each.ty));
        of_cx.any(|each| matches!(&*each.pat, syn::Pat::Ident(pattern) if Some(&pattern.ident) == variable(expr)))
    }

    /// Inside a macro's arguments no type can be asked for, since the macro may drop them.
    fn named_call(&mut self, expr: &mut Expr, name: String, span: proc_macro2::Span, test: Test) {
        let test = if self.context.in_macro { test.without_a_type() } else { Some(test) };
        test.into_iter().for_each(|test| self.outside(expr, name.clone(), span, test));
    }

    /// Whether `self.function()` can mean that function. Where `self` is shared, a name that takes
    /// `&mut self` here can only mean some trait's method.
    fn can_lend_to(&self, function: usize) -> bool {
        let (caller, callee) = (&self.block.functions[self.function], &self.block.functions[function]);
        callee.receiver.is_some() && (caller.is_mutable() || !callee.is_mutable())
    }

    /// The function of the block that `expr` names as `Self::name`.
    fn own_function(&self, expr: &Expr) -> Option<usize> {
        let Expr::Path(syn::ExprPath { qself: None, path, .. }) = bare(expr) else { return None };
        let is_own = path.segments.len() == 2 && path.segments[0].ident == "Self";
        is_own.then(|| self.block.function_named(&path.segments[1].ident))?
    }

    pub(super) fn path(&mut self, expr: &mut Expr, access: Access) {
        let Expr::Path(syn::ExprPath { qself, path, .. }) = expr else { return };
        let (first, last) = (path.segments[0].ident.clone(), path.segments[path.segments.len() - 1].ident.clone());
        if qself.is_none() && path.get_ident().is_some() {
            self.name(&first, "is used whole");
        } else {
            self.item_mention(&first);
            let is_of_std = unseen::is_of_std(path) && first != self.block.name();
            let is_own = qself.is_some() || (path.segments.len() > 1 && !is_of_std);
            self.mention(&last, |_| is_own);
        }
        let Expr::Path(whole @ syn::ExprPath { path, .. }) = &*expr else { return };
        let test = match variable(expr).is_some_and(|name| self.scope.find(name).is_some()) {
            true => None,
            // It could be a `static mut`.
            false if self.context.in_unsafe && external::may_be_static(path) => Some(Test::Sharing),
            false => counts::function(whole).or_else(|| external::function(path)).filter(|_| access == Access::Unknown),
        };
        if let Some((test, name)) = test.map(|test| (test, path_text(path))) {
            self.named_call(expr, name, last.span(), test);
        }
    }

    /// Notes that a function of the block may be what `name` means, and may then be called from anywhere.
    pub(super) fn mention(&mut self, name: &Ident, fits: impl Fn(&crate::handler::parse::model::Function<'_>) -> bool) {
        let function = self.block.function_named(name).filter(|&function| fits(&self.block.functions[function]));
        if let Some(function) = function.filter(|_| !self.context.deferred) {
            self.enter(&Callee { function, cx_parameters: Vec::new() }, true);
            self.found(Found::Mention(function, self.statement.sources));
        }
    }

    fn enter(&mut self, callee: &Callee, is_loose: bool) {
        self.statement.marks |= self.sink.marks_before(callee, is_loose);
        self.statement.sources |= Sources { functions: 1 << (callee.function % 64), ..Sources::default() };
    }

    /// Walks what a call calls. A field can only hold a closure or a function pointer, and a variable
    /// may have been taken from one.
    fn callee(&mut self, function: &mut Expr) {
        let is_taken = |name: &&Ident| {
            let variable = self.scope.find(name).map(|index| &self.scope.variables[index]);
            variable.is_some_and(|each| each.is_certain() && each.sources.marks != 0 && each.captures.is_empty())
        };
        let stored = match bare(function) {
            Expr::Field(field) if self.root(&field.base).is_none() && !self.is_reach(&field.base) => {
                Some((format!("(_.{})", field_name(&field.member)), field.dot_token.span, Test::Sharing))
            }
            other => variable(other)
                .filter(|_| !self.context.in_log && !self.context.in_pointer)
                .filter(is_taken)
                .map(|name| (name.to_string(), name.span(), Test::Variable(name.clone(), Sources::default()))),
        };
        self.visit_expr_mut(function);
        self.global(function, |path| external::is_shouted(&last_name(path)));
        stored.into_iter().for_each(|(name, span, test)| self.outside(function, name, span, test));
    }

    pub(super) fn call(&mut self, expr: &mut Expr) {
        let Expr::Call(call) = expr else { return };
        // `self.0()` calls a field, and with a name in place of the number it would call a method.
        if matches!(bare(&call.func), Expr::Field(_)) && !matches!(*call.func, Expr::Paren(_)) {
            let paren_token = call.paren_token;
            *call.func = Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: call.func.clone() });
        }
        let path = if let Expr::Path(path) = bare(&call.func) { Some(&path.path) } else { None };
        if let Some((function, path)) = self.own_function(&call.func).zip(path) {
            let helper = &self.block.functions[function];
            // A generic helper's probe would need a witness.
            if helper.item.sig.receiver().is_none() && !(helper.is_generic && self.context.in_pointer) {
                return self.helper_call(expr, function, false);
            }
            if self.can_lend_to(function)
                && call.args.first().is_some_and(|first| self.root(first) == Some(Root::Object))
            {
                let (path, receiver, rest) = (path.clone(), &call.args[0], call.args.iter().skip(1));
                let (name, paren_token) = (&path.segments[1], call.paren_token);
                let mut as_method: ExprMethodCall = parse_quote!(#receiver.#name(#(#rest),*));
                // Where a caller's location is asked for, that of a path is its start.
                as_method.method.set_span(path.segments[0].ident.span());
                *expr = Expr::MethodCall(ExprMethodCall { paren_token, ..as_method });
                self.helper_call(expr, function, false);
                // As a method call it could mean a trait's method.
                if let Expr::MethodCall(ExprMethodCall { receiver, args, .. }) = expr {
                    let mut as_path: syn::ExprCall = parse_quote!(#path(#receiver, #args));
                    as_path.paren_token = paren_token;
                    *expr = Expr::Call(as_path);
                }
                return;
            }
        }
        let is_local = |path: &syn::Path| path.get_ident().is_some_and(|name| self.is_local(name));
        let is_own = |path: &syn::Path| {
            path.segments.len() > 1 && path.segments[0].ident == "Self" && self.own_function(&call.func).is_some()
        };
        let unseen = path.filter(|path| {
            !is_local(path) && !is_own(path) && !self.context.deferred && unseen::is_unseen_function(path)
        });
        let is_atomic = path.is_some_and(|path| external::is_atomic_function(path, &call.args));
        let (name, span) = (path.map(path_text), call.paren_token.span.open());
        let unseen = unseen.and(name.clone());
        unseen.into_iter().for_each(|name| self.unseen(name));
        self.callee(&mut call.func);
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        name.filter(|_| is_atomic).into_iter().for_each(|name| self.outside(expr, name, span, Test::Sharing));
    }

    fn helper_call(&mut self, expr: &mut Expr, function: usize, is_method_call: bool) {
        let arguments = match expr {
            Expr::MethodCall(call) => &mut call.args,
            Expr::Call(call) => &mut call.args,
            _ => return,
        };
        let (caller, helper) = (&self.block.functions[self.function], &self.block.functions[function]);
        let (mut parameters, mut cx_parameters, mut keys) = (helper.parameters(), Vec::new(), Vec::new());
        for (index, argument) in arguments.iter_mut().enumerate() {
            keys.push(self.key_of_argument(argument));
            let is_cx = parameters.next().is_some_and(|each| is_cx_type(&each.ty) && is_simple(&each.pat));
            if is_cx && self.takes_cx(argument) {
                cx_parameters.push(index);
            } else {
                self.visit_expr_mut(argument);
            }
        }
        if !self.context.deferred || helper.receiver.is_some() {
            let (callee, arguments) = (Callee { function, cx_parameters }, self.statement.sources);
            let is_ambiguous = is_method_call && caller.is_mutable() && !helper.is_mutable();
            self.typed_sites += usize::from(helper.is_generic);
            self.enter(&callee, self.context.foreign);
            if helper.is_mutable() || !callee.cx_parameters.is_empty() {
                self.changes.note_whole(Root::Object);
            }
            self.found(Found::Call { expr, callee, arguments, keys, is_ambiguous });
        }
    }
}

fn is_cx_type(ty: &Type) -> bool {
    matches!(bare_type(ty), Type::Reference(reference) if type_name(&reference.elem).is_some_and(|name| name == "Cx"))
}

fn is_simple(pattern: &syn::Pat) -> bool {
    matches!(pattern, syn::Pat::Wild(_) | syn::Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. }))
}

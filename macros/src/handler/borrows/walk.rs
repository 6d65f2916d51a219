//! Follows borrows through the expressions of a body.

use super::graph::{Graph, Kind, Place, Source, Variable};
use super::{Borrower, Origin, known, marker};
use crate::handler::body::{ANNOUNCING, is_common_method};
use crate::handler::model::Block;
use crate::tokens::{any_token, bare, field_name, is_punct, last_name, mentions, origin, variable};
use proc_macro2::{Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, ExprMethodCall, Ident, Pat, Stmt, UnOp};

/// Something that a statement in progress has named.
#[derive(Clone)]
struct Pending {
    source: Source,
    span: Span,
    /// Whether it may be in the value of its expression, and whether in a temporary too.
    is_in_value: bool,
    is_in_temporary: bool,
    /// Whether it is a variable that was borrowed, so that something may be put in it.
    is_exposed: bool,
}

struct Walk<'a> {
    block: &'a Block<'a>,
    graph: Graph,
    /// Each with its name, unless a macro has bound it.
    scope: Vec<(Option<Ident>, usize)>,
    pending: Vec<Pending>,
    /// What goes to an enclosing expression whatever its statement does: by `break`, or by being named in a closure.
    broken: Vec<Pending>,
    assigned: Vec<(String, usize)>,
    loops: Vec<usize>,
    time: usize,
    in_closure: bool,
}

pub(super) fn body(block: &Block<'_>, parameters: &[&Pat], body: &mut syn::Block) -> Graph {
    let (graph, (scope, pending, broken, assigned, loops)) = Default::default();
    let mut walk = Walk { block, graph, scope, pending, broken, assigned, loops, time: 0, in_closure: false };
    // Their lifetimes are not that of `self`, so none can be given a borrow of it.
    parameters.iter().for_each(|pattern| walk.bind(pattern, 0, Some(Kind::Inert)));
    walk.visit_block_mut(body);
    walk.graph
}

impl VisitMut for Walk<'_> {
    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}
    fn visit_path_mut(&mut self, _: &mut syn::Path) {}
    fn visit_type_mut(&mut self, _: &mut syn::Type) {}

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let count = block.stmts.len();
        self.scoped(|walk| {
            for (index, statement) in block.stmts.iter_mut().enumerate() {
                let start = walk.pending.len();
                walk.statement(statement, start);
                let is_tail =
                    matches!(statement, Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. }));
                if !is_tail || index + 1 < count {
                    walk.pending.truncate(start);
                }
            }
        });
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let start = self.pending.len();
        self.time += 1;
        match expr {
            _ if self.is_place(expr) => self.place(expr, false),
            Expr::Reference(syn::ExprReference { expr: inner, .. })
            | Expr::RawAddr(syn::ExprRawAddr { expr: inner, .. }) => {
                self.place(inner, true);
            }
            Expr::MethodCall(call) => self.method_call(call, start),
            Expr::Call(call) => self.call(call, start),
            Expr::Macro(call) => self.macro_call(&call.mac, start),
            Expr::Assign(assignment) => self.assignment(&mut assignment.left, &mut assignment.right, start),
            Expr::Binary(binary) => self.binary(binary, start),
            Expr::Cast(cast) if known::is_scalar(&cast.ty) => {
                self.visit_expr_mut(&mut cast.expr);
                self.forget_value(start);
            }
            Expr::Closure(closure) => self.enclosed(|walk| {
                closure.inputs.iter().for_each(|input| walk.bind(input, 0, None));
                walk.visit_expr_mut(&mut closure.body);
            }),
            Expr::Async(future) => self.enclosed(|walk| walk.visit_block_mut(&mut future.block)),
            Expr::Try(tried) => self.place(&mut tried.expr, false),
            Expr::Const(_) => {}
            Expr::Repeat(repeat) => self.visit_expr_mut(&mut repeat.expr),
            Expr::Let(binding) => {
                self.place(&mut binding.expr, mentions(&binding.pat, "ref"));
                self.bind(&binding.pat, start, None);
            }
            _ => self.control(expr, start),
        }
    }
}

impl Walk<'_> {
    fn control(&mut self, expr: &mut Expr, start: usize) {
        let breaks = self.broken.len();
        match expr {
            Expr::If(choice) => {
                self.conditional(&mut choice.cond, &mut choice.then_branch);
                choice.else_branch.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
            }
            Expr::Match(choice) => {
                self.place(&mut choice.expr, choice.arms.iter().any(|arm| mentions(&arm.pat, "ref")));
                let (end, mut values) = (self.pending.len(), Vec::new());
                for arm in &mut choice.arms {
                    self.scoped(|walk| {
                        walk.bind(&arm.pat, start, None);
                        if let Pat::Guard(guarded) = &mut arm.pat {
                            walk.enclosed(|walk| walk.visit_expr_mut(&mut guarded.guard));
                            walk.pending.truncate(end);
                        }
                        walk.visit_expr_mut(&mut arm.body);
                    });
                    values.extend(self.pending.drain(end..));
                }
                self.pending.extend(values);
            }
            Expr::While(repeated) => self.repeated(|walk| walk.conditional(&mut repeated.cond, &mut repeated.body)),
            Expr::Loop(repeated) => self.repeated(|walk| walk.visit_block_mut(&mut repeated.body)),
            Expr::ForLoop(each) => {
                self.visit_expr_mut(&mut each.expr);
                self.repeated(|walk| {
                    walk.bind(&each.pat, start, known::is_inert(&each.expr).then_some(Kind::Inert));
                    walk.visit_block_mut(&mut each.body);
                });
            }
            Expr::Break(_) => {
                visit_mut::visit_expr_mut(self, expr);
                return self.broken.extend_from_slice(&self.pending[start..]);
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        if matches!(expr, Expr::Loop(_) | Expr::Block(_)) {
            self.pending.extend_from_slice(&self.broken[breaks..]);
        }
    }

    fn statement(&mut self, statement: &mut Stmt, start: usize) {
        match statement {
            Stmt::Local(local) => self.local(local, start),
            Stmt::Expr(expr, _) => self.visit_expr_mut(expr),
            Stmt::Macro(syn::StmtMacro { mac, .. }) | Stmt::Item(syn::Item::Macro(syn::ItemMacro { mac, .. })) => {
                self.macro_call(mac, start);
                if self.pending[start..].iter().any(|pending| pending.is_in_value) {
                    let name = format!("{}!", last_name(&mac.path));
                    self.declare(None, name, mac.path.span(), Kind::Alias, start);
                }
            }
            Stmt::Item(_) => {}
        }
    }

    fn local(&mut self, local: &mut syn::Local, start: usize) {
        let Some(init) = &mut local.init else { return self.bind(&local.pat, start, Some(Kind::Alias)) };
        if let (Pat::Struct(named), true) = (&local.pat, self.is_self(&init.expr)) {
            for field in &named.fields {
                self.pending.truncate(start);
                self.name_origin(Origin::Field(field_name(&field.member)), field.span());
                self.bind(&field.pat, start, None);
            }
            return;
        }
        self.operand(&mut init.expr, mentions(&local.pat, "ref"));
        init.diverge.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
        let (pattern, ty) = match &local.pat {
            Pat::Type(typed) => (&*typed.pat, Some(&*typed.ty)),
            pattern => (pattern, None),
        };
        let kind = if ty.is_some_and(known::is_scalar) || known::is_inert(&init.expr) {
            Some(Kind::Inert)
        } else {
            (known::shows_an_alias(ty) || known::shows_an_alias(&init.expr)).then_some(Kind::Alias)
        };
        self.bind(pattern, start, kind);
    }

    /// Binds the names in `pattern` to what is pending from `start` on.
    fn bind(&mut self, pattern: &Pat, start: usize, kind: Option<Kind>) {
        /// And whether there is a macro.
        struct Names(Vec<syn::PatIdent>, bool);

        impl Visit<'_> for Names {
            fn visit_pat_ident(&mut self, name: &syn::PatIdent) {
                self.0.push(name.clone());
                syn::visit::visit_pat_ident(self, name);
            }

            fn visit_expr(&mut self, _: &Expr) {}

            fn visit_macro(&mut self, _: &syn::Macro) {
                self.1 = true;
            }
        }

        let mut names = Names(Vec::new(), false);
        names.visit_pat(pattern);
        let (first, aliases) = (self.graph.variables.len(), self.receivers(start, true));
        for name in names.0.iter().filter(|name| !name.ident.to_string().starts_with(char::is_uppercase)) {
            let own = if name.mutability.is_some() { Kind::Mutable } else { Kind::Plain };
            let kind = kind.unwrap_or(if aliases.is_empty() { own } else { Kind::Alias });
            self.declare(Some(name.ident.clone()), name.ident.unraw().to_string(), name.ident.span(), kind, start);
        }
        if names.1 {
            self.declare(None, "a macro's binding".to_owned(), pattern.span(), Kind::Alias, start);
        }
        // What is put in an alias is put in all that it may stand for, such as a channel's other end.
        let bound =
            (first..self.graph.variables.len()).filter(|&index| self.graph.variables[index].kind == Kind::Alias);
        let bound: Vec<_> = bound.collect();
        for &other in aliases.iter().chain(&bound) {
            self.graph.variables[other]
                .given
                .extend(bound.iter().filter(|&&index| index != other).map(|&index| Source::Variable(index)));
        }
    }

    fn declare(&mut self, ident: Option<Ident>, name: String, span: Span, kind: Kind, start: usize) {
        self.time += 1;
        let made_from = if kind == Kind::Inert { Vec::new() } else { self.value(start) };
        let variable = Variable { name, span, kind, bound_at: self.time, last_use: 0, made_from, given: Vec::new() };
        self.scope.push((ident, self.graph.variables.len()));
        self.graph.variables.push(variable);
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let (scope, assigned) = (self.scope.len(), self.assigned.len());
        walk(self);
        self.scope.truncate(scope);
        self.assigned.truncate(assigned);
    }

    fn repeated(&mut self, walk: impl FnOnce(&mut Self)) {
        self.time += 1;
        self.loops.push(self.time);
        self.scoped(walk);
        self.loops.pop();
    }

    /// A closure has all that it names, and borrows even what it only copies.
    fn enclosed(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.in_closure, true);
        let (start, breaks) = (self.pending.len(), self.broken.len());
        self.scoped(walk);
        self.pending.truncate(start);
        self.pending.extend_from_slice(&self.broken[breaks..]);
        self.in_closure = outer;
        if !outer {
            self.broken.truncate(breaks);
        }
    }

    fn conditional(&mut self, condition: &mut Expr, body: &mut syn::Block) {
        let start = self.pending.len();
        self.scoped(|walk| {
            walk.visit_expr_mut(condition);
            if !mentions(&*condition, "let") {
                walk.pending.truncate(start);
            }
            walk.visit_block_mut(body);
        });
    }

    fn operand(&mut self, expr: &mut Expr, is_borrowed: bool) {
        if is_borrowed { self.place(expr, true) } else { self.visit_expr_mut(expr) }
    }

    fn is_self(&self, expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Reference(syn::ExprReference { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, .. }) => self.is_self(inner),
            other => variable(other).is_some_and(|name| name == "self"),
        }
    }

    fn is_place(&self, expr: &Expr) -> bool {
        matches!(bare(expr), Expr::Field(_) | Expr::Index(_) | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), .. }))
            || variable(expr).is_some()
    }

    /// Whether it is a field of `self`, or a place inside one.
    fn is_in_field(expr: &Expr) -> bool {
        match bare(expr) {
            Expr::Field(field) => {
                variable(&field.base).is_some_and(|name| name == "self") || Self::is_in_field(&field.base)
            }
            Expr::Index(index) => Self::is_in_field(&index.expr),
            Expr::Unary(unary) => matches!(unary.op, UnOp::Deref(_)) && Self::is_in_field(&unary.expr),
            _ => false,
        }
    }

    /// Walks `expr` as a place. What is copied out of the object borrows nothing, since that is `'static`.
    fn place(&mut self, expr: &mut Expr, is_borrowed: bool) {
        let (start, is_copied) = (self.pending.len(), !is_borrowed && Self::is_in_field(expr));
        match expr {
            Expr::Group(syn::ExprGroup { expr: inner, .. }) | Expr::Paren(syn::ExprParen { expr: inner, .. }) => {
                self.place(inner, is_borrowed);
            }
            Expr::Field(field) if self.is_self(&field.base) => {
                self.name_origin(Origin::Field(field_name(&field.member)), field.member.span());
            }
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr: inner, .. }) => {
                self.place(inner, is_borrowed);
            }
            Expr::Index(index) => {
                self.place(&mut index.expr, true);
                self.visit_expr_mut(&mut index.index);
            }
            Expr::Path(_) => variable(expr).into_iter().for_each(|name| self.name(name, is_borrowed)),
            value => {
                self.visit_expr_mut(value);
                self.note_temporary(start);
            }
        }
        if is_copied {
            self.forget_value(start);
        }
    }

    fn name(&mut self, name: &Ident, is_exposed: bool) {
        if name == "self" {
            return self.name_origin(Origin::All, name.span());
        }
        let spelt = || {
            self.scope.iter().rev().filter(|(ident, _)| ident.as_ref().is_some_and(|own| own.unraw() == name.unraw()))
        };
        let is_of_one_macro = |own: &Ident| origin(own.span()) == origin(name.span());
        let own = spelt().find(|(ident, _)| spelt().count() == 1 || ident.as_ref().is_some_and(is_of_one_macro));
        if let Some(&(_, index)) = own.or_else(|| spelt().next()) {
            self.graph.variables[index].last_use = self.time;
            self.push(Source::Variable(index), name.span(), is_exposed);
        }
    }

    fn name_origin(&mut self, origin: Origin, span: Span) {
        if !self.graph.origins.contains(&origin) {
            self.graph.origins.push(origin.clone());
        }
        self.push(Source::Origin(origin), span, false);
    }

    fn push(&mut self, source: Source, span: Span, is_exposed: bool) {
        let pending = Pending { source, span, is_in_value: true, is_in_temporary: false, is_exposed };
        self.broken.extend(self.in_closure.then(|| Pending { is_exposed: true, ..pending.clone() }));
        self.pending.push(pending);
    }

    fn value(&self, start: usize) -> Vec<Source> {
        self.pending[start..]
            .iter()
            .filter(|pending| pending.is_in_value)
            .map(|pending| pending.source.clone())
            .collect()
    }

    /// Notes that the expression which began at `start` is kept until its statement ends.
    fn note_temporary(&mut self, start: usize) {
        self.pending[start..].iter_mut().for_each(|pending| pending.is_in_temporary = true);
    }

    /// Notes that the expression which began at `start` gives a value of its own.
    fn forget_value(&mut self, start: usize) {
        let mut rest = self.pending.split_off(start);
        rest.retain(|pending| pending.is_in_temporary);
        self.pending.extend(rest.into_iter().map(|pending| Pending { is_in_value: false, ..pending }));
    }

    /// The variables, pending from `start` on, that something may be put in; with `plainly`, not through a hidden cell.
    fn receivers(&self, start: usize, plainly: bool) -> Vec<usize> {
        let receiver = |pending: &Pending| match pending.source {
            Source::Variable(index) if pending.is_in_value => match self.graph.variables[index].kind {
                Kind::Alias => Some(index),
                Kind::Mutable if pending.is_exposed => Some(index),
                Kind::Plain if pending.is_exposed && !plainly => Some(index),
                _ => None,
            },
            _ => None,
        };
        self.pending[start..].iter().filter_map(receiver).collect()
    }

    /// Notes that all that is pending from `start` on may be put in the `receivers`.
    fn store(&mut self, start: usize, receivers: Vec<usize>) {
        for index in receivers {
            let others = self.value(start).into_iter().filter(|source| *source != Source::Variable(index));
            self.graph.variables[index].given.extend(others);
        }
    }

    fn assignment(&mut self, target: &mut Expr, value: &mut Expr, start: usize) {
        self.visit_expr_mut(value);
        let end = self.pending.len();
        self.place(target, true);
        if !Self::is_in_field(target) {
            // It may also be a pattern of variables.
            self.pending[end..].iter_mut().for_each(|pending| pending.is_exposed = true);
            let aliases = self.pending[start..end].iter().any(|pending| pending.is_exposed);
            self.store(start, self.receivers(if aliases { start } else { end }, false));
        }
        self.note_assignment(target);
        self.forget_value(start);
    }

    fn note_assignment(&mut self, target: &Expr) {
        if let Expr::Field(field) = bare(target)
            && self.is_self(&field.base)
            && !self.in_closure
        {
            self.time += 1;
            self.assigned.push((field_name(&field.member), self.time));
        }
    }

    fn binary(&mut self, binary: &mut syn::ExprBinary, start: usize) {
        use BinOp::{And, Eq, Ge, Gt, Le, Lt, Ne, Or};
        if matches!(binary.op, And(_) | Or(_)) {
            // Either side may bind variables for what follows, and only the first is sure to run.
            self.visit_expr_mut(&mut binary.left);
            let assigned = self.assigned.len();
            self.visit_expr_mut(&mut binary.right);
            return self.assigned.truncate(assigned);
        }
        let (compares, assigns) = (
            matches!(binary.op, Eq(_) | Ge(_) | Gt(_) | Le(_) | Lt(_) | Ne(_)),
            crate::handler::body::assigns(&binary.op),
        );
        self.operand(&mut binary.left, compares || assigns);
        let receivers = self.receivers(start, false);
        self.operand(&mut binary.right, compares);
        if assigns {
            self.store(start, receivers);
            self.note_assignment(&binary.left);
        }
        if compares || assigns {
            self.forget_value(start);
        }
    }

    fn method_call(&mut self, call: &mut ExprMethodCall, start: usize) {
        let name = call.method.to_string();
        if let Some(function) = self.block.function_named(&call.method).filter(|_| self.is_self(&call.receiver)) {
            return self.helper_call(function, &mut call.attrs, call.args.iter_mut(), call.method.span(), start);
        }
        let is_consumed = known::consumes(call);
        match &mut *call.receiver {
            Expr::MethodCall(lend) if lend.method == "lend" && lend.args.iter().all(|object| self.is_self(object)) => {}
            receiver if is_consumed => self.visit_expr_mut(receiver),
            receiver => self.place(receiver, true),
        }
        let (receivers, first_argument) = (self.receivers(start, false), self.pending.len());
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        if ANNOUNCING.contains(&name.as_str()) || name == "forall" || name == "do_all" {
            let is_built = call.args.last().is_some_and(|event| match bare(event) {
                Expr::Call(call) => matches!(bare(&call.func), Expr::Path(path) if last_name(&path.path).starts_with(char::is_uppercase)),
                other => matches!(other, Expr::Struct(_)),
            });
            let is_event = is_built && ANNOUNCING.contains(&name.as_str());
            self.mark(&mut call.attrs, first_argument, is_event);
        }
        self.store(start, if is_common_method(&name) { receivers } else { self.receivers(start, false) });
        if known::gives_its_own(call, Self::is_in_field) {
            self.forget_value(start);
        }
    }

    fn call(&mut self, call: &mut syn::ExprCall, start: usize) {
        let path = if let Expr::Path(path) = bare(&call.func) { Some(path.path.clone()) } else { None };
        let own = path.as_ref().and_then(|path| self.block.function_named(&path.segments.last()?.ident));
        if let Some(function) = own.filter(|_| call.args.first().is_some_and(|first| self.is_self(first))) {
            let span = call.func.span();
            return self.helper_call(function, &mut call.attrs, call.args.iter_mut().skip(1), span, start);
        }
        self.place(&mut call.func, true);
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        if !path.as_ref().is_some_and(|path| last_name(path).starts_with(char::is_uppercase)) {
            self.store(start, self.receivers(start, false));
        }
        if path.is_some_and(|path| known::function_gives_its_own(&path))
            && call
                .args
                .first()
                .is_some_and(|first| matches!(bare(first), Expr::Reference(borrow) if Self::is_in_field(&borrow.expr)))
        {
            self.forget_value(start);
        }
    }

    fn helper_call<'e>(
        &mut self,
        function: usize,
        attributes: &mut Vec<syn::Attribute>,
        arguments: impl Iterator<Item = &'e mut Expr>,
        span: Span,
        start: usize,
    ) {
        arguments.for_each(|argument| self.visit_expr_mut(argument));
        self.mark(attributes, start, false);
        let keeps_borrow = known::may_return_a_borrow(&self.block.functions[function]);
        let arguments = self.pending.len();
        self.name_origin(Origin::Function(function), span);
        if !keeps_borrow {
            self.pending.truncate(arguments);
        }
        self.store(start, self.receivers(start, false));
    }

    fn macro_call(&mut self, call: &syn::Macro, start: usize) {
        self.tokens(call.tokens.clone());
        let has_call = any_token(call.tokens.clone(), &mut |before, token, _| {
            matches!((before, token), (Some(TokenTree::Ident(_)), TokenTree::Group(_)))
        });
        let gives_its_own = known::macro_gives_its_own(&last_name(&call.path));
        if has_call || !gives_its_own {
            self.store(start, self.receivers(start, gives_its_own));
        }
        if has_call || !gives_its_own {
            self.note_temporary(start);
        }
        if gives_its_own {
            self.forget_value(start);
        }
    }

    /// Takes all that `tokens` name to be borrowed.
    fn tokens(&mut self, tokens: TokenStream) {
        let tokens = Vec::from_iter(tokens);
        for (index, token) in tokens.iter().enumerate() {
            match (token, &tokens[index + 1..]) {
                (TokenTree::Ident(base), [dot, member, after @ ..]) if base == "self" && is_punct(Some(dot), '.') => {
                    let is_call = matches!(after.first(), Some(TokenTree::Group(_))) || is_punct(after.first(), ':');
                    let function =
                        if let TokenTree::Ident(name) = member { self.block.function_named(name) } else { None };
                    function
                        .filter(|_| is_call)
                        .into_iter()
                        .for_each(|own| self.name_origin(Origin::Function(own), member.span()));
                    // `self.0.1` has one token after its dot.
                    let field =
                        member.to_string().trim_start_matches("r#").split('.').next().unwrap_or_default().to_owned();
                    self.name_origin(Origin::Field(field), member.span());
                }
                (TokenTree::Ident(name), _)
                    if index == 0
                        || !is_punct(tokens.get(index - 1), '.')
                        || is_punct(tokens.get(index.wrapping_sub(2)), '.') =>
                {
                    self.name(name, true);
                }
                (TokenTree::Group(group), _) => self.tokens(group.stream()),
                (TokenTree::Literal(text), _) => {
                    let text = text.to_string();
                    let named = self.scope.iter().filter_map(|(ident, _)| ident.clone());
                    let named: Vec<_> = named.filter(|name| text.contains(&format!("{{{name}"))).collect();
                    named.iter().for_each(|name| self.name(name, false));
                }
                _ => {}
            }
        }
    }

    /// Notes a call that could lend, whose arguments are pending from `first_argument` on.
    fn mark(&mut self, attributes: &mut Vec<syn::Attribute>, first_argument: usize, is_event: bool) {
        if self.in_closure {
            return;
        }
        let pending = self.pending.iter().enumerate().map(|(index, pending)| {
            let borrower = match index < first_argument || (pending.is_in_temporary && is_event) {
                true => Borrower::Statement,
                false if is_event => Borrower::Event,
                false => Borrower::Argument,
            };
            (pending.source.clone(), borrower(pending.span))
        });
        attributes.push(marker(self.graph.places.len()));
        self.graph.places.push(Place {
            time: self.time,
            loops: self.loops.clone(),
            in_scope: self.scope.iter().map(|&(_, index)| index).collect(),
            assigned: self.assigned.clone(),
            pending: pending.collect(),
        });
    }
}

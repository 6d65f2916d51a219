//! One walk over a body, which finds each use of `self`, the event, `cx` and the outside world.
//!
//! Analysing a body and rewriting it are the same walk with a different [`Sink`], so they agree on
//! what there is and in which order.

mod calls;
mod closures;
mod destructure;
mod external;
mod items;
mod macros;
mod scope;

pub(super) use calls::cx_call_in;
pub(super) use macros::keep_precedence;

use super::model::Block;
use crate::tokens::{bare, variable};
use proc_macro2::Span;
use quote::ToTokens;
use scope::{Meaning, Scope};
use std::collections::HashSet;
use std::mem::{replace, take};
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Ident, Member, Stmt, parse_quote};

/// Loop bodies, a bit each. Past 64 they share bits, which only makes them conflict more.
pub(super) type Bodies = u64;

/// A value that can be split into fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Root {
    Object,
    Event,
}

/// A function of the block, with the parameters that it is given `cx` in.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Callee {
    pub(super) function: usize,
    pub(super) cx_parameters: Vec<usize>,
}

/// Something that has an effect beyond the fields that a handler holds.
#[derive(Clone)]
pub(super) enum Site {
    Announce {
        by_reference: bool,
    },
    Post,
    /// `cx.read(self.via).field`, or the same with `write`.
    Reach {
        write: bool,
        via: Option<Member>,
        field: Option<Member>,
    },
    Register,
    Defer,
    External,
    /// A `write!`, which is external unless its destination turns out to be in memory.
    Output(Box<Expr>),
}

/// What a walk finds. Where it is an expression, the sink may replace that.
pub(super) enum Found<'a> {
    /// `written` if that is plain to see, or if a probe could not tell.
    Field {
        expr: &'a mut Expr,
        root: Root,
        base: Span,
        member: Member,
        written: bool,
    },
    Whole(Root, String),
    Escape(String),
    Site(&'a mut Expr, Site),
    Call(&'a mut Expr, Callee),
    /// A `forall` or `do_all`, and its bodies.
    Loop(&'a mut Expr, Vec<Bodies>),
    /// The body of a closure or an `async` block.
    Nested(&'a mut Expr),
    /// Something that must exist only once, such as a `static`.
    Unique(&'static str),
    LocalType,
}

pub(super) trait Sink {
    /// `bodies` are the loop bodies that it is inside.
    fn found(&mut self, found: Found<'_>, bodies: Bodies);

    /// Whether a call must wait for the outside world beforehand, because the callee cannot.
    fn awaits_external_for(&self, _: &Callee, _in_closure: bool) -> bool {
        false
    }

    /// What to put before a statement that uses the outside world.
    fn await_external(&self) -> Option<Stmt> {
        None
    }
}

/// The names that a walk starts with.
pub(super) struct Names<'a> {
    pub(super) function: usize,
    pub(super) event: Option<&'a Ident>,
    pub(super) cx: Vec<&'a Ident>,
    /// The number of the first loop body.
    pub(super) first_body: u32,
}

/// Returns the number after that of the last loop body.
pub(super) fn walk(block: &Block<'_>, names: &Names<'_>, body: &mut syn::Block, sink: &mut dyn Sink) -> u32 {
    let mut walker = Walker {
        block,
        function: names.function,
        sink,
        scope: Scope::new(names.event, &names.cx),
        only_called: closures::only_called(body),
        mentions_threads: closures::mentions_threads(block.functions[names.function].item),
        context: Context::default(),
        next_body: names.first_body,
        assigned: false,
        external: false,
    };
    walker.visit_block_mut(body);
    walker.next_body
}

/// What the code being walked is inside.
#[derive(Clone, Copy, Default)]
struct Context {
    bodies: Bodies,
    /// A closure that is no loop body, and so may run on any thread, or later.
    foreign: bool,
    /// A closure that may have to be `Send`, which a probe's cannot be shown to be.
    wild: bool,
    /// Code that a loop body may come to run without naming it.
    loose: bool,
    /// A deferred closure, which is no part of the announcement.
    deferred: bool,
}

struct Walker<'a> {
    block: &'a Block<'a>,
    function: usize,
    sink: &'a mut dyn Sink,
    scope: Scope,
    /// Local closures that go nowhere.
    only_called: HashSet<Ident>,
    mentions_threads: bool,
    context: Context,
    next_body: u32,
    /// Whether the next expression is assigned to or borrowed mutably.
    assigned: bool,
    /// Whether the current statement uses the outside world.
    external: bool,
}

impl Walker<'_> {
    fn found(&mut self, found: Found<'_>) {
        if let Found::Site(_, Site::External | Site::Output(_)) = found {
            if self.context.deferred {
                return;
            }
            self.external = true;
        }
        // Any loop body may run this, and cannot be marked to wait for it.
        let is_loose = (self.context.wild || self.context.loose)
            && matches!(found, Found::Site(_, Site::External | Site::Output(_)) | Found::Call(..));
        self.sink.found(found, if is_loose { Bodies::MAX } else { self.context.bodies });
    }

    fn meaning(&self, expr: &Expr) -> Option<Meaning> {
        self.scope.meaning(variable(expr)?)
    }

    fn root(&self, expr: &Expr) -> Option<Root> {
        self.meaning(expr).and_then(Meaning::root)
    }

    /// Notes that `name` is used in some way that cannot be followed.
    fn leak(&mut self, name: &Ident, how: &str) {
        let why = || format!("`{name}` {how}");
        match self.scope.possible_meaning(name) {
            Some(Meaning::Root(root)) => self.found(Found::Whole(root, why())),
            Some(Meaning::Cx) => self.found(Found::Escape(why())),
            None => {}
        }
    }

    fn within<R>(&mut self, context: Context, walk: impl FnOnce(&mut Self) -> R) -> R {
        let (outer, names) = (replace(&mut self.context, context), self.scope.len());
        let result = walk(self);
        self.scope.truncate(names);
        self.context = outer;
        result
    }

    /// Walks one statement, and returns what must precede it. Inside a foreign closure nothing can
    /// wait, so that is left to the statement that makes the closure.
    fn statement(&mut self, walk: impl FnOnce(&mut Self)) -> Option<Stmt> {
        if self.context.foreign {
            walk(self);
            return None;
        }
        let outer = take(&mut self.external);
        walk(self);
        replace(&mut self.external, outer).then(|| self.sink.await_external()).flatten()
    }

    /// Walks an expression that may or may not run, so that it alone waits for what it needs.
    fn branch(&mut self, expr: &mut Expr) {
        if let Some(wait) = self.statement(|walker| walker.visit_expr_mut(expr)) {
            *expr = parse_quote!({ #wait #expr });
        }
    }
}

impl VisitMut for Walker<'_> {
    fn visit_attribute_mut(&mut self, _: &mut syn::Attribute) {}

    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        self.item(item);
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.opaque_macro(call);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        self.within(self.context, |walker| {
            for statement in take(&mut block.stmts) {
                for mut statement in walker.destructure(statement) {
                    block.stmts.extend(walker.statement(|walker| walker.visit_stmt_mut(&mut statement)));
                    block.stmts.push(statement);
                }
            }
        });
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        let Stmt::Macro(call) = statement else { return visit_mut::visit_stmt_mut(self, statement) };
        let mut expr = Expr::Macro(syn::ExprMacro { attrs: call.attrs.clone(), mac: call.mac.clone() });
        self.visit_expr_mut(&mut expr);
        match expr {
            Expr::Macro(walked) => call.mac = walked.mac,
            replaced => *statement = Stmt::Expr(replaced, call.semi_token),
        }
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        if let Some(init) = &mut local.init {
            let is_tame = matches!(&local.pat, syn::Pat::Ident(name) if self.only_called.contains(&name.ident));
            self.argument(&mut init.expr, is_tame);
            init.diverge.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
        }
        self.visit_pat_mut(&mut local.pat);
    }

    fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
        self.scope.bind(&pattern.ident, None);
        visit_mut::visit_pat_ident_mut(self, pattern);
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.within(self.context, |walker| {
            walker.visit_pat_mut(&mut arm.pat);
            walker.branch(&mut arm.body);
        });
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let assigned = take(&mut self.assigned);
        match expr {
            Expr::Field(access) if let Some(root) = self.root(&access.base) => {
                let base = variable(&access.base).map_or_else(Span::call_site, Ident::span);
                let (member, written) = (access.member.clone(), assigned || self.context.wild);
                self.found(Found::Field { expr, root, base, member, written });
            }
            Expr::Field(access) if self.is_reach(&access.base) => self.reach(expr),
            Expr::Field(_) | Expr::Index(_) | Expr::Assign(_) | Expr::Reference(_) | Expr::Binary(_) => {
                self.assigned = assigns_first_operand(expr, assigned);
                visit_mut::visit_expr_mut(self, expr);
            }
            Expr::Path(_) if let Some(name) = variable(expr) => self.leak(name, "is used whole"),
            Expr::Path(_) if let Some(function) = self.own_function(expr) => self.function_value(expr, function),
            Expr::Const(constant) => self.unparsed(constant.to_token_stream()),
            Expr::MethodCall(_) => self.method_call(expr),
            Expr::Call(_) => self.call(expr),
            Expr::Macro(_) => self.macro_call(expr),
            Expr::Closure(_) => self.argument(expr, false),
            Expr::Async(future) => {
                let mut body =
                    Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block: future.block.clone() });
                self.within(Context { foreign: true, wild: true, ..self.context }, |walker| {
                    walker.visit_expr_mut(&mut body)
                });
                self.found(Found::Nested(&mut body));
                future.block = parse_quote!(#body);
            }
            Expr::Let(binding) => {
                self.visit_expr_mut(&mut binding.expr);
                self.visit_pat_mut(&mut binding.pat);
            }
            Expr::If(choice) => {
                self.within(self.context, |walker| {
                    walker.visit_expr_mut(&mut choice.cond);
                    walker.visit_block_mut(&mut choice.then_branch);
                });
                choice.else_branch.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
            }
            Expr::While(_) => self.within(self.context, |walker| visit_mut::visit_expr_mut(walker, expr)),
            Expr::ForLoop(each) => {
                self.visit_expr_mut(&mut each.expr);
                self.within(self.context, |walker| {
                    walker.visit_pat_mut(&mut each.pat);
                    walker.visit_block_mut(&mut each.body);
                });
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }
}

fn assigns_first_operand(expr: &Expr, is_assigned: bool) -> bool {
    use BinOp::*;
    match bare(expr) {
        Expr::Assign(_) => true,
        Expr::Reference(borrow) => borrow.mutability.is_some(),
        Expr::Binary(binary) => matches!(
            binary.op,
            AddAssign(_)
                | SubAssign(_)
                | MulAssign(_)
                | DivAssign(_)
                | RemAssign(_)
                | BitXorAssign(_)
                | BitAndAssign(_)
                | BitOrAssign(_)
                | ShlAssign(_)
                | ShrAssign(_)
        ),
        _ => is_assigned,
    }
}

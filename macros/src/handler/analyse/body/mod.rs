//! One walk over a body, which finds each use of `self`, the event, `cx` and the outside world.
//!
//! Analysing a body and rewriting it are the same walk with a different [`Sink`], so they agree on
//! what there is and in which order.

mod access;
mod calls;
mod closures;
mod counts;
mod cx;
mod destructure;
mod ending;
mod external;
mod found;
mod items;
mod keys;
mod listed;
mod opaque;
mod printing;
mod scope;
mod statics;
mod unseen;
mod visit;

pub(in crate::handler) use cx::cx_call_in;
pub(in crate::handler) use found::*;
pub(in crate::handler) use printing::hold_back;

use super::key_paths::SiteKeys;
use super::roots::Root;
use crate::handler::parse::model::Block;
use crate::handler::parse::numbers::{CERTAIN, Marks, PRINT, Subject};
use crate::tokens::{bare, field_name, preceded, variable};
use proc_macro2::{Span, TokenStream};
use scope::{Meaning, Scope};
use std::mem::{replace, take};
use syn::visit_mut::VisitMut;
use syn::{Expr, Ident, Member, Pat};

/// The names that a walk starts with.
pub(in crate::handler) struct Names<'a> {
    pub(in crate::handler) function: usize,
    pub(in crate::handler) parameters: Vec<(&'a Pat, &'a syn::Type)>,
    pub(in crate::handler) event: Option<&'a Ident>,
    pub(in crate::handler) cx: Vec<&'a Ident>,
    /// The number of the first loop body.
    pub(in crate::handler) first_body: u32,
}

/// Returns the number after that of the last loop body.
pub(in crate::handler) fn walk(
    block: &Block<'_>,
    names: &Names<'_>,
    body: &mut syn::Block,
    sink: &mut dyn Sink,
) -> u32 {
    let mut walker = Walker {
        block,
        function: names.function,
        sink,
        scope: Scope::default(),
        items: Vec::new(),
        context: Context::default(),
        statement: Statement::default(),
        next_body: names.first_body,
        access: Access::Unknown,
        is_target: false,
        usage: Usage::Other,
        is_append: false,
        ends_handler: names.event.is_some(),
        open_fields: Vec::new(),
        typed_sites: 0,
        shared: Vec::new(),
        changes: keys::Changes::default(),
    };
    walker.statement.sources.parameters = true;
    for (index, &(pattern, ty)) in names.parameters.iter().enumerate() {
        let key = walker.key_of_parameter(index, ty).filter(|_| names.event.is_none());
        walker.bind(&mut pattern.clone(), key.as_ref());
    }
    if let Some((pattern, ty)) = names.parameters.first().filter(|_| names.event.is_some()) {
        walker.changes.is_event_hidden = matches!(pattern, Pat::Ident(name) if name.mutability.is_some());
        walker.changes.is_event_mutable =
            matches!(crate::tokens::bare_type(ty), syn::Type::Reference(borrow) if borrow.mutability.is_some());
    }
    names.event.iter().for_each(|name| walker.scope.give_meaning(name, Meaning::Root(Root::Event)));
    names.cx.iter().for_each(|name| walker.scope.give_meaning(name, Meaning::Cx));
    walker.visit_block_mut(body);
    walker.next_body
}

/// What is known of the statement being walked.
#[derive(Default)]
struct Statement {
    /// The marks at which the statement must wait.
    marks: Marks,
    /// The sources of all that the statement has named so far.
    sources: Sources,
    /// What the sink wants before it.
    prefix: TokenStream,
    /// The number of variables that were bound before it.
    scope: usize,
}

struct Walker<'a> {
    block: &'a Block<'a>,
    function: usize,
    sink: &'a mut dyn Sink,
    scope: Scope,
    /// The local items in scope.
    items: Vec<items::LocalItem>,
    context: Context,
    statement: Statement,
    next_body: u32,
    /// How the next expression is used, if it is a place.
    access: Access,
    /// Whether the next expression is assigned to, or only has its address taken.
    is_target: bool,
    /// What is done with it, if it is a field of a root.
    usage: Usage,
    /// Whether the next field of a root is appended to.
    is_append: bool,
    /// Whether the handler does nothing after the next block, statement or expression.
    ends_handler: bool,
    /// The mentions so far that a probe must capture.
    open_fields: Vec<(Root, String)>,
    /// The number so far of the things whose type a probe needs.
    typed_sites: usize,
    /// The variables from outside that the innermost loop's body has named, each with where it first did.
    shared: Vec<(usize, Span)>,
    changes: keys::Changes,
}

impl Walker<'_> {
    fn found(&mut self, found: Found<'_>) {
        self.statement.prefix.extend(self.sink.found(found, &self.context));
    }

    /// A call on `cx`, whose `keys` were found before its arguments were walked.
    fn site(&mut self, expr: &mut Expr, site: Site, keys: SiteKeys) {
        if matches!(site, Site::Announce { .. }) {
            self.changes.note_whole(Root::Object);
        }
        self.found(Found::SiteKeys(keys));
        self.found(Found::Site(expr, site));
    }

    /// Makes the current statement wait at `marks`.
    fn mark(&mut self, marks: Marks) {
        if !self.context.deferred {
            self.statement.marks |= marks;
            self.statement.sources.marks |= marks;
        }
    }

    fn unseen(&mut self, call: String) {
        if unseen::may_print(&call) {
            self.may_print();
        }
        self.found(Found::Unseen(call));
    }

    /// Makes the current statement wait for any text that its handler holds back, which it could otherwise overtake.
    fn may_print(&mut self) {
        if !self.context.deferred {
            self.statement.marks |= PRINT;
            self.found(Found::MayPrint);
        }
    }

    fn outside(&mut self, expr: &mut Expr, name: String, span: Span, test: Test) {
        if self.context.deferred {
            return;
        }
        // A static's witness can go before the closure.
        let is_static = matches!(test, Test::Static { .. });
        let Some(test) = (if self.context.in_pointer && !is_static { test.without_a_type() } else { Some(test) })
        else {
            return;
        };
        let mark = match test {
            Test::Certain | Test::Sharing => CERTAIN,
            Test::Print => PRINT,
            Test::Static { .. } | Test::Variable(..) | Test::Derived(_) => {
                self.block.numbers.mark(Subject::Name(name.clone()))
            }
            _ => self.block.numbers.mark(Subject::Call(name.clone())),
        };
        self.typed_sites += usize::from(test.needs_a_type());
        self.mark(if mark == PRINT { 0 } else { mark });
        self.found(Found::Outside(expr, Outside { name, test, mark, span }));
    }

    fn field(
        &mut self,
        expr: &mut Expr,
        root: Root,
        (base, member): (&Ident, Member),
        access: Access,
        given_to: Option<String>,
    ) {
        let name = field_name(&member);
        let access = if access == Access::Unknown { self.context.access } else { access };
        if access == Access::Unknown || given_to.is_some() {
            self.open_fields.push((root, name.clone()));
        }
        self.scope.touch(base);
        let (mark, usage) = (self.block.numbers.mark(root.subject(Some(&name))), take(&mut self.usage));
        self.statement.sources.marks |= mark;
        self.mark(if usage == Usage::Number { 0 } else { mark });
        let (base, is_append) = (base.span(), take(&mut self.is_append));
        let is_looked_up = take(&mut self.changes.is_next_looked_up);
        self.changes.note_field(root, &name, access);
        let mention = FieldMention { root, base, member, name, access, usage, is_append, is_looked_up, given_to };
        self.found(Found::Field(expr, mention));
    }

    fn whole(&mut self, root: Root, why: String, span: Span) {
        self.mark(self.block.numbers.mark(root.subject(None)));
        self.changes.note_whole(root);
        self.found(Found::Whole(root, why, span));
    }

    fn meaning(&self, expr: &Expr) -> Option<Meaning> {
        self.scope.meaning(variable(expr)?)
    }

    fn root(&self, expr: &Expr) -> Option<Root> {
        self.meaning(expr).and_then(Meaning::root)
    }

    /// Call before walking `target`, which is about to be appended to. Gives the event's field that it is.
    fn expect_append(&mut self, target: &Expr) -> Option<Member> {
        let Expr::Field(field) = bare(target) else { return None };
        self.is_append = self.root(&field.base) == Some(Root::Event);
        self.is_append.then(|| field.member.clone())
    }

    /// Notes that `name` is used as a value, and if it is a root or `cx`, `how`.
    fn name(&mut self, name: &Ident, how: &str) {
        let variable = self.scope.touch(name);
        let why = || format!("`{name}` {how}");
        match (self.scope.possible_meaning(name), variable) {
            (Some(Meaning::Root(root)), _) => self.whole(root, why(), name.span()),
            (Some(Meaning::Cx), _) => self.found(Found::Escape(why())),
            (None, Some(index)) => self.variable(index, name.span()),
            (None, None) => self.item_mention(name),
        }
    }

    /// Outside a loop, whatever a variable was made from has been waited for. Each item must wait again.
    fn variable(&mut self, index: usize, span: Span) {
        let variable = &self.scope.variables[index];
        self.statement.sources |= variable.sources;
        if variable.is_certain()
            && !self.context.deferred
            && self.context.loop_scope.is_some_and(|outside| index < outside)
        {
            self.mark(self.block.numbers.mark(Subject::Name(variable.ident.to_string())));
            if self.shared.iter().all(|(known, _)| *known != index) {
                self.shared.push((index, span));
                self.reached_variables(self.scope.variables[index].captures.clone(), span);
            }
        }
    }

    /// A loop's items also share the variables that a closure or a local macro names for them.
    fn reached_variables(&mut self, indices: Vec<usize>, span: Span) {
        for index in indices {
            let variable = &self.scope.variables[index];
            let name = variable.ident.clone();
            if self.context.loop_scope.is_some() && variable.meaning.is_none() && self.scope.find(&name) == Some(index)
            {
                self.scope.touch(&name);
                self.variable(index, span);
            }
        }
    }

    fn within<R>(&mut self, context: Context, walk: impl FnOnce(&mut Self) -> R) -> R {
        let (outer, names, items) = (replace(&mut self.context, context), self.scope.len(), self.items.len());
        let result = walk(self);
        self.scope.variables.truncate(names);
        self.items.truncate(items);
        self.context = outer;
        result
    }

    /// Walks one statement, and returns what must precede it.
    fn statement(&mut self, walk: impl FnOnce(&mut Self)) -> TokenStream {
        let (clock, scope) = (self.scope.clock, self.scope.len());
        let outer = replace(&mut self.statement, Statement { scope, ..Statement::default() });
        walk(self);
        let Statement { marks, sources, mut prefix, .. } = replace(&mut self.statement, outer);
        self.statement.sources |= sources;
        self.scope.store(clock, scope, sources);
        if self.context.in_pointer {
            self.statement.prefix.extend(take(&mut prefix));
        }
        if self.context.foreign {
            self.statement.marks |= marks;
        } else if marks & !self.context.waited != 0 {
            prefix.extend(self.sink.wait(marks & !self.context.waited, &self.context));
            self.context.waited |= marks;
        }
        prefix
    }

    /// Walks an expression that may or may not run, so that it alone waits for what it needs.
    fn branch(&mut self, expr: &mut Expr) {
        let prefix = self.statement(|walker| walker.visit_expr_mut(expr));
        if !prefix.is_empty() {
            *expr = preceded(prefix, expr);
        }
    }

    /// Walks `expr`, which if it is a place is used in this way.
    fn operand(&mut self, expr: &mut Expr, access: Access) {
        self.access = access;
        self.visit_expr_mut(expr);
    }

    fn take_access(&mut self) -> (Access, bool) {
        (take(&mut self.access), take(&mut self.is_target))
    }
}

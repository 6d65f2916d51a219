//! What the surroundings of a place tell of how it is used. Where they tell, no probe is needed.

use super::{Access, Destructuring, Found, Usage, Walker};
use crate::handler::analyse::roots::Root;
use crate::tokens::{assigns, bare, compares, field_name, variable};
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Ident, Pat, Type, UnOp};

impl Walker<'_> {
    /// Walks any expression that the walk has no other interest in. It is used with `access`.
    pub(super) fn operator(&mut self, expr: &mut Expr, access: Access, is_target: bool) {
        match expr {
            Expr::Field(field) => {
                self.is_target = is_target;
                self.looked_into(&mut field.base, access, Usage::Other);
            }
            Expr::Group(syn::ExprGroup { expr: inner, .. }) | Expr::Paren(syn::ExprParen { expr: inner, .. }) => {
                self.is_target = is_target;
                self.operand(inner, access);
            }
            Expr::Index(index) => {
                self.is_target = is_target;
                self.indexed(index, access);
                self.looked_into(&mut index.expr, access, Usage::Other);
                self.visit_expr_mut(&mut index.index);
            }
            // What a pointer leads to may be written without writing the pointer.
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.looked_into(&mut unary.expr, access.min(Access::Unknown), Usage::Other);
            }
            Expr::Unary(unary) => self.used(&mut unary.expr, Access::Read, Usage::Number),
            Expr::Reference(borrow) => {
                let access = if borrow.mutability.is_some() { Access::Write } else { Access::Read };
                self.looked_into(&mut borrow.expr, access, Usage::InPlace);
            }
            Expr::RawAddr(address) => {
                self.is_target = true;
                self.visit_expr_mut(&mut address.expr);
            }
            Expr::Assign(assignment) => {
                self.is_target = true;
                let is_number =
                    matches!(*assignment.right, Expr::Binary(_) | Expr::Cast(_) | Expr::If(_) | Expr::Lit(_));
                let usage = if is_number { Usage::InPlace } else { Usage::Other };
                self.left_of(&assignment.right, |walker| walker.used(&mut assignment.left, Access::Write, usage));
                self.visit_expr_mut(&mut assignment.right);
            }
            Expr::Binary(binary) if compares(&binary.op) => {
                let usage =
                    if matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_)) { Usage::InPlace } else { Usage::Number };
                for operand in [&mut binary.left, &mut binary.right] {
                    self.in_place(operand, |walker, operand| walker.used(operand, Access::Read, usage));
                }
            }
            Expr::Binary(binary) => {
                let access = if assigns(&binary.op) { Access::Write } else { Access::Read };
                self.left_of(&binary.right, |walker| walker.used(&mut binary.left, access, Usage::Number));
                self.used(&mut binary.right, Access::Read, Usage::Number);
            }
            // A cast to a pointer reborrows a `&mut`.
            Expr::Cast(cast) if is_number(&cast.ty) => self.used(&mut cast.expr, Access::Read, Usage::Number),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    /// Walks the left side of an operator. That of an assignment runs after its `right` side, which matters to a key if
    /// that side has statements or calls.
    fn left_of(&mut self, right: &Expr, walk: impl FnOnce(&mut Self)) {
        let outer = self.context.is_out_of_order;
        self.context.is_out_of_order |= !is_plain_value(right);
        walk(self);
        self.context.is_out_of_order = outer;
    }

    /// Walks an expression that is borrowed, or that a field, an element or a target is taken from.
    pub(super) fn looked_into(&mut self, expr: &mut Expr, access: Access, usage: Usage) {
        self.in_place(expr, |walker, expr| {
            walker.used(expr, access, usage);
            walker.maybe_static(expr);
        });
    }

    /// As [`operand`](Self::operand), where more is known.
    pub(super) fn used(&mut self, expr: &mut Expr, access: Access, usage: Usage) {
        if matches!(expr, Expr::Field(field) if self.root(&field.base).is_some()) {
            self.usage = usage;
        }
        self.operand(expr, access);
    }

    /// Walks an expression that is matched against `patterns`.
    pub(super) fn scrutinee(&mut self, expr: &mut Expr, patterns: &[&Pat]) {
        if let [Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. })] = patterns {
            return self.operand(expr, Access::Read);
        }
        if let Some((root, field)) = self.field_under(expr).filter(|_| self.context.access == Access::Unknown) {
            for pattern in patterns {
                let pattern = if let Pat::Guard(guarded) = pattern { &guarded.pat } else { *pattern };
                let bindings = names_in(pattern).lower_case;
                if !bindings.is_empty() && !matches!(pattern, Pat::Type(_)) {
                    self.found(Found::Destructuring(Destructuring {
                        root,
                        field: &field,
                        place: expr,
                        pattern,
                        bindings,
                    }));
                }
            }
        }
        self.visit_expr_mut(expr);
    }

    /// The field that `place` is in, if `place` means the same before its statement.
    fn field_under(&self, place: &Expr) -> Option<(Root, String)> {
        let is_early = |name: &Ident| self.scope.find(name).is_none_or(|index| index < self.statement.scope);
        match bare(place) {
            Expr::Field(field) => match self.root(&field.base) {
                Some(root) => Some((root, field_name(&field.member))),
                None => self.field_under(&field.base),
            },
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => self.field_under(&unary.expr),
            Expr::Index(index)
                if matches!(*index.index, Expr::Lit(_)) || variable(&index.index).is_some_and(is_early) =>
            {
                self.field_under(&index.expr)
            }
            _ => None,
        }
    }
}

/// The names in a pattern. Any of them may be a constant's instead of a new variable's.
#[derive(Default)]
struct Names {
    lower_case: Vec<Ident>,
    has_others: bool,
}

impl Visit<'_> for Names {
    fn visit_pat_ident(&mut self, name: &syn::PatIdent) {
        if name.ident.to_string().starts_with(char::is_uppercase) {
            self.has_others = true;
        } else {
            self.lower_case.push(name.ident.clone());
        }
        syn::visit::visit_pat_ident(self, name);
    }

    fn visit_macro(&mut self, _: &syn::Macro) {
        self.has_others = true;
    }
}

fn names_in(pattern: &Pat) -> Names {
    let mut names = Names::default();
    names.visit_pat(pattern);
    names
}

/// Whether `pattern` may bind a variable that has an upper-case name, or that a macro has named.
pub(super) fn has_unclear_binding(pattern: &Pat) -> bool {
    names_in(pattern).has_others
}

/// Whether evaluating it certainly changes no field.
fn is_plain_value(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Lit(_) | Expr::Path(_) => true,
        Expr::Cast(syn::ExprCast { expr, .. })
        | Expr::Field(syn::ExprField { base: expr, .. })
        | Expr::Unary(syn::ExprUnary { expr, .. }) => is_plain_value(expr),
        Expr::Binary(binary) => !assigns(&binary.op) && is_plain_value(&binary.left) && is_plain_value(&binary.right),
        _ => false,
    }
}

fn is_number(ty: &Type) -> bool {
    const NUMBERS: [&str; 14] =
        ["f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32", "u64", "u128", "usize"];
    matches!(ty, Type::Path(ty) if ty.path.get_ident().is_some_and(|name| NUMBERS.contains(&&*name.to_string())))
}

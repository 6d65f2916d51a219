//! What the surroundings of a place tell of how it is used. Where they tell, no probe is needed.

use super::{Access, Destructuring, Found, Root, Usage, Walker};
use crate::tokens::{bare, field_name, variable};
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Ident, Pat, Type, UnOp};

impl Walker<'_> {
    /// Walks any expression that the walk has no other interest in. It is used with `access`.
    pub(super) fn operator(&mut self, expr: &mut Expr, access: Access, is_target: bool) {
        match expr {
            Expr::Field(field) => {
                self.is_target = is_target;
                self.operand(&mut field.base, access);
                self.maybe_static(&mut field.base);
            }
            Expr::Group(syn::ExprGroup { expr: inner, .. }) | Expr::Paren(syn::ExprParen { expr: inner, .. }) => {
                self.is_target = is_target;
                self.operand(inner, access);
            }
            Expr::Index(index) => {
                self.is_target = is_target;
                self.operand(&mut index.expr, access);
                self.maybe_static(&mut index.expr);
                self.visit_expr_mut(&mut index.index);
            }
            // What a pointer leads to may be written without writing the pointer.
            Expr::Unary(unary) if let UnOp::Deref(_) = unary.op => {
                self.operand(&mut unary.expr, access.min(Access::Unknown));
                self.maybe_static(&mut unary.expr);
            }
            Expr::Unary(unary) => self.used(&mut unary.expr, Access::Read, Usage::Number),
            Expr::Reference(borrow) => {
                let access = if borrow.mutability.is_some() { Access::Write } else { Access::Read };
                self.used(&mut borrow.expr, access, Usage::InPlace);
                self.maybe_static(&mut borrow.expr);
            }
            Expr::RawAddr(address) => {
                self.is_target = true;
                self.visit_expr_mut(&mut address.expr);
            }
            Expr::Assign(assignment) => {
                self.is_target = true;
                let is_number =
                    matches!(*assignment.right, Expr::Binary(_) | Expr::Cast(_) | Expr::If(_) | Expr::Lit(_));
                self.used(&mut assignment.left, Access::Write, if is_number { Usage::InPlace } else { Usage::Other });
                self.visit_expr_mut(&mut assignment.right);
            }
            Expr::Binary(binary) => {
                let usage =
                    if matches!(binary.op, BinOp::Eq(_) | BinOp::Ne(_)) { Usage::InPlace } else { Usage::Number };
                self.used(&mut binary.left, if assigns(&binary.op) { Access::Write } else { Access::Read }, usage);
                self.used(&mut binary.right, Access::Read, usage);
            }
            // A cast to a pointer reborrows a `&mut`.
            Expr::Cast(cast) if is_number(&cast.ty) => self.used(&mut cast.expr, Access::Read, Usage::Number),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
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
                let bindings = bindings(pattern);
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
            Expr::Field(field) if let Some(root) = self.root(&field.base) => Some((root, field_name(&field.member))),
            Expr::Field(field) => self.field_under(&field.base),
            Expr::Unary(unary) if let UnOp::Deref(_) = unary.op => self.field_under(&unary.expr),
            Expr::Index(index)
                if matches!(*index.index, Expr::Lit(_)) || variable(&index.index).is_some_and(is_early) =>
            {
                self.field_under(&index.expr)
            }
            _ => None,
        }
    }
}

fn bindings(pattern: &Pat) -> Vec<Ident> {
    struct Bindings(Vec<Ident>);

    impl Visit<'_> for Bindings {
        fn visit_pat_ident(&mut self, name: &syn::PatIdent) {
            if !name.ident.to_string().starts_with(char::is_uppercase) {
                self.0.push(name.ident.clone());
            }
            syn::visit::visit_pat_ident(self, name);
        }
    }

    let mut bindings = Bindings(Vec::new());
    bindings.visit_pat(pattern);
    bindings.0
}

fn is_number(ty: &Type) -> bool {
    const NUMBERS: [&str; 14] =
        ["f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32", "u64", "u128", "usize"];
    matches!(ty, Type::Path(ty) if ty.path.get_ident().is_some_and(|name| NUMBERS.contains(&&*name.to_string())))
}

pub(in crate::handler) fn assigns(operator: &BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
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
    )
}

//! Values and their fields, as a summary sees them.

use super::lend::{Closed, Open};
use super::{Answer, Traits};
use crate::erased::Appendable;
use crate::keyed::MapKind;
use crate::newer_std::push_mut;
use crate::summary::{Borrow, Hold, Released};
use crate::text::short_name;
use panini_effects::{Field, Mode};
use std::any::type_name;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;

/// Why a field cannot be borrowed alone.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    Deref,
    Packed,
    Union,
}

/// A field or a whole value.
#[derive(Clone, Copy)]
pub struct Part {
    /// What the plan calls the value, and its type.
    owner: (&'static str, &'static str),
    pub(super) field: Field,
    pub(super) type_name: &'static str,
    pub(super) traits: Traits,
    pub(super) obstacle: Option<Obstacle>,
    pub(super) appendable: Option<Appendable>,
    pub(super) map: Option<MapKind>,
}

impl Part {
    pub(super) fn whole<T: ?Sized>(label: &'static str, traits: Traits) -> Self {
        let type_name = type_name::<T>();
        Self {
            owner: (label, type_name),
            field: Field::ALL,
            type_name,
            traits,
            obstacle: None,
            appendable: None,
            map: None,
        }
    }

    pub fn appendable(self, Answer(appendable): Answer<Option<Appendable>>) -> Self {
        Self { appendable, ..self }
    }

    pub fn keyed(self, Answer(map): Answer<Option<MapKind>>) -> Self {
        Self { map, ..self }
    }

    /// Applies rule 4.
    pub(super) fn held(self, mode: Mode) -> Hold {
        let real = Borrow { field: self.field, mode };
        let scheduled = match self.traits {
            Traits { is_send: false, .. } => Borrow::whole(Mode::Write),
            Traits { is_sync: false, .. } => Borrow { mode: Mode::Write, ..real },
            _ => real,
        };
        Hold {
            real,
            scheduled,
            is_sync: self.traits.is_sync,
            lent_by: if self.field.is_all() { Released::WHOLE } else { Released::NONE },
        }
    }

    /// The part's name, such as `self.log`.
    pub(super) fn label(&self) -> String {
        if self.field.is_all() { self.owner.0.to_owned() } else { format!("{}.{}", self.owner.0, self.field.name()) }
    }

    pub(super) fn explain_obstacle(&self) -> Option<String> {
        let what = match self.obstacle? {
            Obstacle::Deref => "implements `Deref`",
            Obstacle::Packed => "is packed",
            Obstacle::Union => "is a union or is packed",
        };
        Some(format!("`{}` {what}", short_name(self.owner.1)))
    }
}

/// Memory for the [`Room`]s of one description.
#[derive(Default)]
pub struct Scratch(Vec<Vec<MaybeUninit<u8>>>);

impl Scratch {
    pub(super) fn room<T>(&mut self, label: &'static str, traits: Traits) -> Room<T> {
        let start = push_mut(&mut self.0, Vec::with_capacity(size_of::<T>() + align_of::<T>())).as_mut_ptr();
        let pointer = start.wrapping_add(start.addr().next_multiple_of(align_of::<T>()) - start.addr());
        Room { whole: Part::whole::<T>(label, traits), pointer: pointer.cast(), has_fields: true }
    }
}

/// Room for a value whose fields' addresses are wanted. It is never read.
pub struct Room<T> {
    pub whole: Part,
    pointer: *mut T,
    /// False if a field's name could lead out of the value through `Deref`.
    pub has_fields: bool,
}

impl<T> Open<T> for Room<T> {
    type With = Self;

    fn __panini_open(self) -> (*mut T, Self) {
        (self.pointer, self)
    }
}

impl<T: Deref> Room<T> {
    pub fn __panini_open(self) -> (Closed<T>, Self) {
        (Closed(PhantomData), Self { has_fields: false, ..self })
    }
}

impl<T> Room<T> {
    /// Unless it [has fields](Self::has_fields), only the type of `field` counts.
    pub(super) fn field<F>(&self, name: &'static str, field: *const F, traits: Traits) -> Part {
        let offset = if self.has_fields { field.addr() - self.pointer.addr() } else { 0 };
        let is_packed = align_of::<F>() > align_of::<T>() || !offset.is_multiple_of(align_of::<F>());
        let obstacle = if self.has_fields { is_packed.then_some(Obstacle::Packed) } else { Some(Obstacle::Deref) };
        let field = Field::new(name, offset, size_of::<F>());
        Part { field, type_name: type_name::<F>(), traits, obstacle, ..self.whole }
    }

    /// `part`, which may be a union's. `C` is a closure that moves it, and so takes all of a union.
    /// Where the two are of one size, the field is all of the union anyway.
    pub fn unless_union<C>(&self, part: Part, _: super::Ty<C>) -> Part {
        let takes_more = size_of::<C>() != part.field.size() && !std::mem::needs_drop::<T>();
        let union = (takes_more && part.field.offset() == 0).then_some(Obstacle::Union);
        Part { obstacle: part.obstacle.or(union), ..part }
    }
}

//! The iterators of a map. All go in the order in which the keys were inserted.

use super::slots;
use super::table::Table;
use std::fmt;
use std::iter::FusedIterator;

/// Defines an iterator that takes the `$entries` of a `$table`, and gives the `$item` of each.
macro_rules! iterator {
    ($(
        $(#[$doc:meta])*
        $name:ident<$($life:lifetime,)? K, V>($table:ident: $source:ty => $entries:expr, $inner:ty)
        gives $gives:ty = |$entry:pat_param| $item:expr;
    )*) => {$(
        $(#[$doc])*
        pub struct $name<$($life,)? K, V> {
            entries: $inner,
            left: usize,
        }

        impl<$($life,)? K, V> $name<$($life,)? K, V> {
            pub(super) fn new($table: $source) -> Self {
                Self { left: $table.len(), entries: $entries }
            }
        }

        impl<$($life,)? K, V> Iterator for $name<$($life,)? K, V> {
            type Item = $gives;

            #[inline]
            fn next(&mut self) -> Option<$gives> {
                self.left = self.left.checked_sub(1)?;
                self.entries.next().map(|$entry| $item)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (self.left, Some(self.left))
            }
        }

        impl<$($life,)? K, V> ExactSizeIterator for $name<$($life,)? K, V> {}
        impl<$($life,)? K, V> FusedIterator for $name<$($life,)? K, V> {}

        impl<$($life,)? K, V> fmt::Debug for $name<$($life,)? K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).field("left", &self.left).finish_non_exhaustive()
            }
        }
    )*};
}

iterator! {
    /// What [`Keyed::iter`](super::Keyed::iter) gives.
    Iter<'a, K, V>(table: &'a Table<(K, V)> => table.slots().iter(), slots::Iter<'a, (K, V)>)
    gives (&'a K, &'a V) = |(key, value)| (key, value);

    /// What [`Keyed::keys`](super::Keyed::keys) gives.
    Keys<'a, K, V>(table: &'a Table<(K, V)> => table.slots().iter(), slots::Iter<'a, (K, V)>)
    gives &'a K = |(key, _)| key;

    /// What [`Keyed::values`](super::Keyed::values) gives.
    Values<'a, K, V>(table: &'a Table<(K, V)> => table.slots().iter(), slots::Iter<'a, (K, V)>)
    gives &'a V = |(_, value)| value;

    /// What [`Keyed::iter_mut`](super::Keyed::iter_mut) gives.
    IterMut<'a, K, V>(table: &'a mut Table<(K, V)> => table.iter_mut(), slots::IterMut<'a, (K, V)>)
    gives (&'a K, &'a mut V) = |(key, value)| (&*key, value);

    /// What [`Keyed::values_mut`](super::Keyed::values_mut) gives.
    ValuesMut<'a, K, V>(table: &'a mut Table<(K, V)> => table.iter_mut(), slots::IterMut<'a, (K, V)>)
    gives &'a mut V = |(_, value)| value;

    /// The entries of a map that was taken apart or [drained](super::Keyed::drain).
    IntoIter<K, V>(table: Table<(K, V)> => table.into_slots().into_iter(), slots::IntoIter<(K, V)>)
    gives (K, V) = |entry| entry;

    /// What [`Keyed::into_keys`](super::Keyed::into_keys) gives.
    IntoKeys<K, V>(table: Table<(K, V)> => table.into_slots().into_iter(), slots::IntoIter<(K, V)>)
    gives K = |(key, _)| key;

    /// What [`Keyed::into_values`](super::Keyed::into_values) gives.
    IntoValues<K, V>(table: Table<(K, V)> => table.into_slots().into_iter(), slots::IntoIter<(K, V)>)
    gives V = |(_, value)| value;
}

/// `derive` would ask for keys and values that can be cloned.
macro_rules! cloned {
    ($($name:ident),*) => {$(
        impl<K, V> Clone for $name<'_, K, V> {
            fn clone(&self) -> Self {
                Self { entries: self.entries.clone(), left: self.left }
            }
        }
    )*};
}

cloned!(Iter, Keys, Values);

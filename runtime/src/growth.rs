//! Growing the vectors that registering pushes to.

/// `Vec::push`, growing fourfold while the vector is small: moving it is most of what registering costs.
#[inline]
pub(crate) fn push<T>(items: &mut Vec<T>, item: T) {
    if items.len() == items.capacity() && items.len() < 1 << 16 {
        items.reserve_exact((3 * items.len()).max(4));
    }
    items.push(item);
}

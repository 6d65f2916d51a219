//! A stack that grows, for announcements inside announcements.

use std::cell::Cell;
use std::ops::Range;

/// What a handler can count on.
const RESERVE: usize = 512 << 10;

thread_local! {
    /// The lowest and the highest address at which the stack in use has that much left.
    static ROOMY: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

/// Runs `body`, on another piece of stack if little is left of this one, or if that is not known.
#[inline]
pub(crate) fn with_stack<R>(body: impl FnOnce() -> R) -> R {
    if has_room() {
        return body();
    }
    let (mut body, mut result) = (Some(body), None);
    find_room(&mut || result = body.take().map(|body| body()));
    result.expect("it is called once")
}

#[inline]
fn has_room() -> bool {
    let here = 0_u8;
    ROOMY.get().is_some_and(|(low, high)| (low..high).contains(&(&raw const here).addr()))
}

fn roomy(stack: Range<usize>) -> Option<(usize, usize)> {
    Some((stack.start + RESERVE, stack.end))
}

#[cold]
fn find_room(body: &mut dyn FnMut()) {
    if ROOMY.get().is_none() {
        ROOMY.set(roomy(crate::os::stack().unwrap_or_default()));
    }
    if has_room() { body() } else { on_another_piece(body) }
}

cfg_if::cfg_if! {
    // As for corosensei in the manifest.
    if #[cfg(all(
        not(miri),
        any(
            all(unix, any(
                target_arch = "x86_64", target_arch = "x86", target_arch = "aarch64",
                target_arch = "riscv32", target_arch = "riscv64", target_arch = "loongarch64",
                all(target_arch = "arm", not(target_vendor = "apple")),
                all(target_arch = "powerpc64", target_abi = "elfv2"),
            )),
            all(windows, any(target_arch = "x86_64", target_arch = "x86")),
        )
    ))] {
        use corosensei::stack::{DefaultStack, Stack};

        const PIECE: usize = 8 << 20;

        thread_local! {
            /// Kept, so that a thread which is always short of stack maps only one.
            static SPARE: Cell<Option<DefaultStack>> = const { Cell::new(None) };
        }

        struct Restore(Option<(usize, usize)>);

        impl Drop for Restore {
            fn drop(&mut self) {
                ROOMY.set(self.0);
            }
        }

        fn on_another_piece(body: &mut dyn FnMut()) {
            let spare = SPARE.try_with(Cell::take).ok().flatten();
            // Without memory for it, what is left here may still do.
            let Some(mut piece) = spare.or_else(|| DefaultStack::new(PIECE).ok()) else { return body() };
            let _outer = Restore(ROOMY.replace(roomy(piece.base().get() - PIECE..piece.base().get())));
            corosensei::on_stack(&mut piece, body);
            _ = SPARE.try_with(|spare| spare.set(Some(piece)));
        }
    } else {
        fn on_another_piece(body: &mut dyn FnMut()) {
            body();
        }
    }
}

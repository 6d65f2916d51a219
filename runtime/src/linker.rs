//! The list of all summaries in a program, which the linker puts together for `cargo panini check`.

use crate::summary::Summarize;

/// Stands in a function that makes a summary. Wherever that is linked, it is [`listed`], and the loader
/// calls `check::print_summaries`. A static could do neither for each instance of a generic function.
macro_rules! enlist {
    ($summarize:path) => {
        let _: $crate::summary::Summarize = $summarize;
        // SAFETY: it has no instruction, and leaves the section as it was.
        unsafe {
            std::arch::asm!(
                ".pushsection .rodata",
                "2: .asciz \"{summarize}\"",
                ".popsection",
                ".pushsection panini_summaries_v1, \"awR\"",
                ".balign {word}",
                ".dc.a {summarize}, 2b",
                ".popsection",
                ".pushsection .init_array, \"aw\"",
                ".balign {word}",
                ".dc.a {print}",
                ".popsection",
                summarize = sym $summarize,
                print = sym $crate::check::print_summaries,
                word = const size_of::<usize>(),
                options(nomem, nostack),
            );
        }
    };
}
pub(crate) use enlist;

/// Each such function, with its symbol.
pub(crate) fn listed() -> impl Iterator<Item = (Summarize, String)> {
    #[repr(C)]
    struct Entry(Summarize, *const std::ffi::c_char);

    unsafe extern "C" {
        static __start_panini_summaries_v1: u8;
        static __stop_panini_summaries_v1: u8;
    }
    let (start, stop) = (&raw const __start_panini_summaries_v1, &raw const __stop_panini_summaries_v1);
    // SAFETY: the linker has put the entries between the two, each with a text that ends.
    (start.addr()..stop.addr()).step_by(size_of::<Entry>()).map(move |address| unsafe {
        let Entry(summarize, symbol) = std::ptr::with_exposed_provenance::<Entry>(address).read();
        (summarize, std::ffi::CStr::from_ptr(symbol).to_string_lossy().into_owned())
    })
}

//! Questions about the bounds of a type parameter. A trait of the user's may have the name of one of
//! `std`'s, and methods that do anything.
//!
//! `Name<T, A>` stands for the claim `T: Name<A>`, or `T: Name` if that trait has no parameter.

use super::Ty;
use std::marker::PhantomData;
use std::{borrow, cmp, convert, fmt, hash, iter, marker, ops};

pub trait AskBound {
    fn __panini_holds(&self) -> bool {
        false
    }
}

impl<Claim> AskBound for &Ty<Claim> {}

macro_rules! claims {
    ($($name:ident where [$($bounds:tt)*])*) => {$(
        pub struct $name<T: ?marker::Sized, A: ?marker::Sized>(PhantomData<T>, PhantomData<A>);

        impl<T, A> AskBound for Ty<$name<T, A>> where $($bounds)* {
            fn __panini_holds(&self) -> bool {
                true
            }
        }
    )*};
}

claims! {
    Add where [T: ops::Add<A>]
    AddAssign where [T: ops::AddAssign<A>]
    AsRef where [T: convert::AsRef<A> + ?marker::Sized, A: ?marker::Sized]
    Borrow where [T: borrow::Borrow<A> + ?marker::Sized, A: ?marker::Sized]
    Clone where [T: std::clone::Clone]
    Copy where [T: marker::Copy]
    Debug where [T: fmt::Debug + ?marker::Sized, A: ?marker::Sized]
    Default where [T: std::default::Default]
    Display where [T: fmt::Display + ?marker::Sized, A: ?marker::Sized]
    Div where [T: ops::Div<A>]
    DivAssign where [T: ops::DivAssign<A>]
    Eq where [T: cmp::Eq + ?marker::Sized, A: ?marker::Sized]
    Event where [T: crate::event::Event]
    From where [T: convert::From<A>]
    Hash where [T: hash::Hash + ?marker::Sized, A: ?marker::Sized]
    Into where [T: convert::Into<A>]
    Mul where [T: ops::Mul<A>]
    MulAssign where [T: ops::MulAssign<A>]
    Neg where [T: ops::Neg]
    Ord where [T: cmp::Ord + ?marker::Sized, A: ?marker::Sized]
    PartialEq where [T: cmp::PartialEq<A> + ?marker::Sized, A: ?marker::Sized]
    PartialOrd where [T: cmp::PartialOrd<A> + ?marker::Sized, A: ?marker::Sized]
    Send where [T: marker::Send + ?marker::Sized, A: ?marker::Sized]
    Sized where [T: marker::Sized]
    Sub where [T: ops::Sub<A>]
    SubAssign where [T: ops::SubAssign<A>]
    Sum where [T: iter::Sum<A>]
    Sync where [T: marker::Sync + ?marker::Sized, A: ?marker::Sized]
    ToString where [T: std::string::ToString + ?marker::Sized, A: ?marker::Sized]
    Unpin where [T: marker::Unpin + ?marker::Sized, A: ?marker::Sized]
}

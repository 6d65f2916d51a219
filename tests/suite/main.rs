#[rustfmt::skip]
mod tour;

//! The orders in which TSPLIB lists a table of distances.

/// The part of the table that a file lists, row by row.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Full,
    Upper,
    Lower,
    UpperWithDiagonal,
    LowerWithDiagonal,
}

impl Layout {
    /// The row and column of each number listed.
    pub fn cells(self, size: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..size).flat_map(move |row| {
            let columns = match self {
                Self::Full => 0..size,
                Self::Upper => row + 1..size,
                Self::Lower => 0..row,
                Self::UpperWithDiagonal => row..size,
                Self::LowerWithDiagonal => 0..row + 1,
            };
            columns.map(move |column| (row, column))
        })
    }
}

//! Quick, seeded tests of the library and the command.

mod breeding;
mod command;
mod handlers;
mod reader;

/// Four cities on a 3 by 4 rectangle. The shortest tour is 14 long.
const RECTANGLE: &str = "\
NAME: rectangle
TYPE: TSP
DIMENSION: 4
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4
3 3 0
4 0 4
EOF
";

/// The same cities as a table of distances.
const TABLE: &str = "\
DIMENSION: 4
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
EDGE_WEIGHT_SECTION
0 5 3 4
5 0 4 3
3 4 0 5
4 3 5 0
";

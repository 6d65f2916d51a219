//! The `KEYWORD: value` lines that describe a file's data.

use itertools::Itertools;

use super::layout::Layout;
use super::metric::Metric;
use super::quote;
use crate::problem::Problem;

/// Where distances come from.
#[derive(Clone, Copy)]
pub enum Weights {
    Listed,
    Computed { metric: Metric, axes: usize },
}

const WEIGHT_TYPES: [(&str, Weights); 10] = [
    ("EXPLICIT", Weights::Listed),
    ("EUC_2D", Weights::Computed { metric: Metric::Euclidean, axes: 2 }),
    ("EUC_3D", Weights::Computed { metric: Metric::Euclidean, axes: 3 }),
    ("MAN_2D", Weights::Computed { metric: Metric::Manhattan, axes: 2 }),
    ("MAN_3D", Weights::Computed { metric: Metric::Manhattan, axes: 3 }),
    ("MAX_2D", Weights::Computed { metric: Metric::Maximum, axes: 2 }),
    ("MAX_3D", Weights::Computed { metric: Metric::Maximum, axes: 3 }),
    ("CEIL_2D", Weights::Computed { metric: Metric::Ceiling, axes: 2 }),
    ("ATT", Weights::Computed { metric: Metric::PseudoEuclidean, axes: 2 }),
    ("GEO", Weights::Computed { metric: Metric::Geographic, axes: 2 }),
];

// In a symmetric table, one triangle read by columns is the other read by rows.
const WEIGHT_FORMATS: [(&str, Option<Layout>); 10] = [
    ("FUNCTION", None),
    ("FULL_MATRIX", Some(Layout::Full)),
    ("UPPER_ROW", Some(Layout::Upper)),
    ("LOWER_ROW", Some(Layout::Lower)),
    ("UPPER_DIAG_ROW", Some(Layout::UpperWithDiagonal)),
    ("LOWER_DIAG_ROW", Some(Layout::LowerWithDiagonal)),
    ("UPPER_COL", Some(Layout::Lower)),
    ("LOWER_COL", Some(Layout::Upper)),
    ("UPPER_DIAG_COL", Some(Layout::LowerWithDiagonal)),
    ("LOWER_DIAG_COL", Some(Layout::UpperWithDiagonal)),
];

/// What the file has declared so far.
#[derive(Default)]
pub struct Header<'a> {
    pub name: Option<&'a str>,
    pub size: Option<usize>,
    pub weights: Option<Weights>,
    pub layout: Option<Layout>,
    /// Those of the coordinates, which matter here only where distances are listed.
    pub axes: Option<usize>,
}

impl<'a> Header<'a> {
    /// Records one line, or says what is wrong with it. `keyword` is in upper case.
    pub fn set(&mut self, keyword: &str, value: &'a str) -> Result<(), String> {
        // Published files put remarks after a value, as in `TYPE: TSP (M.~Hofmeister)`.
        let word = value.split_whitespace().next().unwrap_or_default();
        match keyword {
            "NAME" => self.name = Some(value).filter(|name| !name.is_empty()),
            "TYPE" if word.eq_ignore_ascii_case("TSP") => {}
            "TYPE" => return Err(format!("TYPE is {}; use a symmetric problem, of TYPE TSP", quote(word))),
            "DIMENSION" => self.size = Some(size(value)?),
            "EDGE_WEIGHT_TYPE" => self.weights = Some(choose(keyword, word, &WEIGHT_TYPES)?),
            "EDGE_WEIGHT_FORMAT" => self.layout = choose(keyword, word, &WEIGHT_FORMATS)?,
            "NODE_COORD_TYPE" => self.axes = word.eq_ignore_ascii_case("THREED_COORDS").then_some(3),
            "DISPLAY_DATA_TYPE" | "EDGE_DATA_FORMAT" | "CAPACITY" => {}
            _ => return Err(format!("{} is not a TSPLIB keyword; put remarks after COMMENT:", quote(keyword))),
        }
        Ok(())
    }
}

fn size(value: &str) -> Result<usize, String> {
    value.parse().ok().filter(|size| Problem::SIZES.contains(size)).ok_or_else(|| {
        let (least, most) = Problem::SIZES.into_inner();
        format!("DIMENSION is {}; use a problem of {least} to {most} cities", quote(value))
    })
}

fn choose<T: Copy>(keyword: &str, word: &str, choices: &[(&str, T)]) -> Result<T, String> {
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, choice)| choice).ok_or_else(|| {
        let names = choices.iter().map(|(name, _)| name).join(", ");
        format!("{keyword} {} is not supported; use one of {names}", quote(word))
    })
}

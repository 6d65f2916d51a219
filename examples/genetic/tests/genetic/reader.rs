use std::fs;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use genetic::problem::Problem;
use genetic::tsplib::{self, Error};

use crate::{RECTANGLE, TABLE};

const RECTANGLE_DISTANCES: [i64; 6] = [5, 3, 4, 4, 3, 5];

fn parse(text: &str) -> Problem {
    tsplib::parse(text, "unnamed").unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn read(bytes: &[u8]) -> Result<Problem, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    tsplib::read(file.path())
}

/// The upper triangle of a problem of four cities, checked against the lower.
fn distances(problem: &Problem) -> [i64; 6] {
    [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)].map(|(a, b)| {
        assert_eq!(problem.distance(a, b), problem.distance(b, a));
        problem.distance(a, b)
    })
}

#[test]
fn every_table_layout_gives_the_same_distances() {
    for (format, numbers) in [
        ("FULL_MATRIX", "0 1 2 3 1 0\n4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3\n4 5\n6"),
        ("LOWER_COL", "1.0 2.0 3.0 4e0 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ] {
        let header = format!("DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {format}");
        let problem = parse(&format!("{header}\nEDGE_WEIGHT_SECTION\n{numbers}"));
        assert_eq!(distances(&problem), [1, 2, 3, 4, 5, 6], "{format}");
    }
}

#[test]
fn every_metric_rounds_as_tsplib_does() {
    for (metric, origin, point, expected) in [
        ("EUC_2D", "0 0", "10 10", 14),
        ("CEIL_2D", "0 0", "10 10", 15),
        ("MAN_2D", "0 0", "10.3 -20.3", 31),
        ("MAX_2D", "0 0", "10 -20.4", 20),
        ("ATT", "0 0", "10 10", 5),
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("MAN_3D", "0 0 0", "2 3 6", 11),
        ("MAX_3D", "0 0 0", "2 3 6", 6),
        // One degree and thirty minutes along the equator are 166.99 km.
        ("GEO", "0 0", "0 -1.30", 167),
    ] {
        let cities = format!("1 {origin}\n2 {point}\n3 {origin}");
        let problem = parse(&format!("DIMENSION: 3\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n{cities}"));
        assert_eq!(problem.distance(0, 1), expected, "{metric}");
    }
}

#[test]
fn spelling_and_spacing_do_not_matter() {
    for text in [
        RECTANGLE.replace(": ", " : "),
        RECTANGLE.replace(": ", ":"),
        RECTANGLE.replace(": ", " "),
        RECTANGLE.replace(' ', "\t"),
        RECTANGLE.replace('\n', "\r"),
        RECTANGLE.replace('\n', " \r\n\r\n  "),
        RECTANGLE.replace("EOF\n", "\x1a"),
        RECTANGLE.replace("TSP\n", "TSP (a remark)\nCOMMENT: one\nCOMMENT: two: more\n"),
        RECTANGLE.replace("1 0 0\n2 3 4", "2 3.0e+00 4.\n001 -0 0"),
        RECTANGLE.to_lowercase(),
    ] {
        let problem = parse(&text);
        assert_eq!((problem.name(), distances(&problem)), ("rectangle", RECTANGLE_DISTANCES), "{text}");
    }
}

#[test]
fn encodings_and_gzip_do_not_matter() {
    let marked = format!("\u{feff}{RECTANGLE}");
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(RECTANGLE.as_bytes()).unwrap();
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [b"COMMENT: St\xe4dte\n", RECTANGLE.as_bytes()].concat(),
        gzip.finish().unwrap(),
    ] {
        assert_eq!(distances(&read(&bytes).unwrap()), RECTANGLE_DISTANCES);
    }
}

#[test]
fn a_table_has_a_map_only_with_display_data() {
    assert_eq!(parse(TABLE).map(), None);
    let problem = parse(&format!("{TABLE}DISPLAY_DATA_SECTION\n1 0 0\n2 3 4\n3 3 0\n4 0 4"));
    assert_eq!(problem.map(), parse(RECTANGLE).map());
}

#[test]
fn a_broken_file_is_refused_by_line_and_cause() {
    for (text, expected) in [
        (String::new(), "line 1: the file is empty"),
        (RECTANGLE.replace("DIMENSION: 4", ""), "line 5: DIMENSION is missing"),
        (RECTANGLE.replace("TSP", "ATSP"), "line 2: TYPE is \"ATSP\""),
        (RECTANGLE.replace("TYPE: TSP", "\x1b[2J"), "line 2: \"\\u{1b}[2J\" is not a TSPLIB keyword"),
        (RECTANGLE.replace(": 4", ": 85900"), "line 3: DIMENSION is \"85900\"; use a problem of 3 to 5000 cities"),
        (RECTANGLE.replace(": 4", ": 5"), "line 10: only 4 of 5 cities"),
        (RECTANGLE.replace(": 4", ": 3"), "line 9: more data than expected"),
        (RECTANGLE.replace("EUC_2D", "XRAY1"), "line 4: EDGE_WEIGHT_TYPE \"XRAY1\" is not supported"),
        (RECTANGLE.replace("1 0 0", "0 0 0"), "line 6: expected a city's number from 1 to 4"),
        (RECTANGLE.replace("2 3 4", "2 3"), "line 7: expected a city's number and 2 coordinates"),
        (RECTANGLE.replace("2 3 4", "2 3,5 4").replace('\n', "\r\n"), "line 7: expected a coordinate"),
        (RECTANGLE.replace("2 3 4", "2 NaN 4"), "line 7: expected a coordinate"),
        (RECTANGLE.replace("2 3 4", "2 1e300 4"), "line 7: this city is too far from the one on line 6"),
        (RECTANGLE.replace("2 3 4", "1 3 4"), "line 7: city 1 is also on line 6"),
        (RECTANGLE.replace("EOF", "DIMENSION: 9"), "line 10: DIMENSION is given twice"),
        (RECTANGLE.replace("EOF", "FIXED_EDGES_SECTION"), "line 10: FIXED_EDGES_SECTION is not supported"),
        (TABLE.replace("FULL_MATRIX", "FUNCTION"), "line 4: an EDGE_WEIGHT_FORMAT such as FULL_MATRIX is missing"),
        (TABLE.replace("FULL_MATRIX", "UPPER_ROW"), "line 6: more distances than expected"),
        (TABLE.replace("5 0 4 3", "6 0 4 3"), "line 6: city 2 to 1 is 6, but the way back is 5"),
        (TABLE.replace("0 5 3", "0 5.5 3"), "line 5: expected a whole distance"),
        (TABLE.replace("0 5 3", "0 -5 3"), "line 5: expected a whole distance"),
        (TABLE.replace("4 3 5 0", "EOF"), "line 8: only 12 of 16 distances"),
    ] {
        let message = tsplib::parse(&text, "unnamed").unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}\n{text}");
    }
}

#[test]
fn a_huge_file_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(65 << 20).unwrap();
    assert!(matches!(tsplib::read(file.path()), Err(Error::TooLarge)));
}

#[test]
fn listed_distances_may_come_with_three_coordinates() {
    let problem = parse(
        "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nNODE_COORD_TYPE: threed_coords\n\
         NODE_COORD_SECTION\n1 0 0 0\n2 3 0 1\n3 0 4 2\n4 1 1 1\nEDGE_WEIGHT_SECTION\n1 2 3 4 5 6",
    );
    assert_eq!((distances(&problem), problem.map().unwrap()[1]), ([1, 2, 3, 4, 5, 6], [3.0, 0.0]));
}

#[test]
fn a_tour_in_the_file_is_passed_over() {
    for tour in ["TOUR_SECTION\n1 2\n\n3 4 -1\n-1\n", "TOUR_SECTION: 1 2 3 4 -1\n"] {
        let text = RECTANGLE.replace("NODE_COORD_SECTION", &format!("{tour}NODE_COORD_SECTION"));
        assert!(text.contains(tour));
        assert_eq!(distances(&parse(&text)), RECTANGLE_DISTANCES);
    }
}

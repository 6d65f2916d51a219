//! The distance functions of TSPLIB. Published optima depend on their exact rounding.

/// A city's coordinates. The third is 0 in a plane.
pub type Point = [f64; 3];

/// How distances follow from coordinates.
#[derive(Clone, Copy, PartialEq)]
pub enum Metric {
    Euclidean,
    Ceiling,
    Manhattan,
    Maximum,
    PseudoEuclidean,
    Geographic,
}

impl Metric {
    /// The distance, or `None` if it is too long to store.
    pub fn distance(self, a: Point, b: Point) -> Option<u32> {
        let [x, y, z] = [0, 1, 2].map(|axis| (a[axis] - b[axis]).abs());
        let square = x * x + y * y + z * z;
        let distance = match self {
            Self::Euclidean => square.sqrt().round(),
            Self::Ceiling => square.sqrt().ceil(),
            Self::Manhattan => (x + y + z).round(),
            Self::Maximum => x.max(y).max(z).round(),
            Self::PseudoEuclidean => (square / 10.0).sqrt().ceil(),
            Self::Geographic => kilometres(a, b),
        };
        (distance <= u32::MAX.into()).then_some(distance as u32)
    }

    /// Where to draw a city, as east and north.
    pub fn project(self, [x, y, _]: Point) -> [f64; 2] {
        if self == Self::Geographic { [radians(y), radians(x)] } else { [x, y] }
    }
}

fn kilometres(a: Point, b: Point) -> f64 {
    const EARTH_RADIUS: f64 = 6378.388;
    let [latitude_a, longitude_a, latitude_b, longitude_b] = [a[0], a[1], b[0], b[1]].map(radians);
    let across = (longitude_a - longitude_b).cos();
    let (difference, sum) = ((latitude_a - latitude_b).cos(), (latitude_a + latitude_b).cos());
    let cosine = 0.5 * ((1.0 + across) * difference - (1.0 - across) * sum);
    (EARTH_RADIUS * cosine.clamp(-1.0, 1.0).acos() + 1.0).trunc()
}

/// Converts an angle written as `degrees.minutes`.
fn radians(angle: f64) -> f64 {
    #[expect(clippy::approx_constant, reason = "TSPLIB defines its distances with this value")]
    const PI: f64 = 3.141592;
    PI * (angle.trunc() + 5.0 * angle.fract() / 3.0) / 180.0
}

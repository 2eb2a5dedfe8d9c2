//! Points as well-known text (WKT) and well-known binary (WKB), with PostGIS's extensions.
//!
//! Only a point is ever read, and its SRID matters. The crates for these formats build every kind
//! of geometry, and drop the SRID.

/// Byte order, type, x and y.
const SHORTEST_WKB: usize = 21;
/// With an SRID, z and m.
const LONGEST_WKB_POINT: usize = 41;
/// PostGIS sets this bit of the type if an SRID follows, and the two above it for m and z.
const HAS_SRID: u32 = 1 << 29;
const OTHER_KINDS: [&str; 4] = ["LINESTRING", "POLYGON", "MULTI", "GEOMETRYCOLLECTION"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// With its SRID, which is 0 if it has none.
    Point([f64; 2], u32),
    Empty,
    Other,
}

/// Whether bytes begin as WKB does, and as text cannot.
pub(crate) fn is_wkb(bytes: &[u8]) -> bool {
    bytes.len() >= SHORTEST_WKB && bytes[0] <= 1
}

/// Reads WKT, WKB, or WKB in hexadecimal digits.
pub(crate) fn shape(bytes: &[u8]) -> Option<Shape> {
    if is_wkb(bytes) {
        return binary(bytes);
    }
    let text = str::from_utf8(bytes).ok()?;
    let digits = ["\\x", "0x"].iter().find_map(|mark| text.strip_prefix(mark)).unwrap_or(text);
    if digits.len() >= 2 * SHORTEST_WKB && digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        let byte = |at| u8::from_str_radix(digits.get(2 * at..2 * at + 2)?, 16).ok();
        return binary(&(0..=LONGEST_WKB_POINT).map_while(byte).collect::<Vec<_>>());
    }
    let (srid, text) = match after(text, "SRID=").and_then(|rest| rest.split_once(';')) {
        Some((srid, rest)) => (srid.parse().ok()?, rest),
        None => (0, text),
    };
    let Some(rest) = after(text, "POINT") else {
        let is_other = OTHER_KINDS.iter().any(|kind| after(text, kind).is_some());
        return (is_other && text.ends_with([')', 'Y'])).then_some(Shape::Other);
    };
    let rest = rest.trim_start_matches([' ', 'Z', 'M', 'z', 'm']);
    if rest.eq_ignore_ascii_case("EMPTY") {
        return Some(Shape::Empty);
    }
    let numbers = rest.strip_prefix('(')?.strip_suffix(')')?.split_whitespace().take(5);
    match numbers.map(|number| number.parse().ok()).collect::<Option<Vec<f64>>>()?[..] {
        [x, y] | [x, y, _] | [x, y, _, _] => point([x, y], srid),
        _ => None,
    }
}

fn after<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

fn point(point: [f64; 2], srid: u32) -> Option<Shape> {
    if point.iter().all(|value| value.is_nan()) {
        return Some(Shape::Empty);
    }
    point.iter().all(|value| value.is_finite()).then_some(Shape::Point(point, srid))
}

fn binary(bytes: &[u8]) -> Option<Shape> {
    let (&order, mut rest) = bytes.split_first().filter(|(order, _)| **order <= 1)?;
    let mut take = |length: usize| {
        let bytes = rest.split_off(..length)?.iter();
        let add = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        Some(if order == 0 { bytes.fold(0, add) } else { bytes.rfold(0, add) })
    };
    let kind = take(4)? as u32;
    let srid = if kind & HAS_SRID == 0 { 0 } else { take(4)? as u32 };
    // ISO adds 1000 for z, 2000 for m and 3000 for both.
    match (kind % HAS_SRID / 1000, kind % HAS_SRID % 1000) {
        (0..=3, 1) => {
            let position = [take(8)?, take(8)?].map(f64::from_bits);
            point(position, srid).filter(|_| matches!(rest.len(), 0 | 8 | 16))
        }
        (0..=3, 2..=7) => Some(Shape::Other),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    const POINTS: [&str; 9] = [
        "POINT (4.25 52.125)",
        "point(4.25 52.125)",
        "POINT Z (4.25 52.125 7)",
        "SRID=4326;POINTM(4.25 52.125 1772366400)",
        "010100000000000000000011400000000000104A40",
        "00000000014011000000000000404a100000000000",
        "\\x0101000020E610000000000000000011400000000000104A40",
        "01010000A0E610000000000000000011400000000000104A400000000000001C40",
        "01E903000000000000000011400000000000104A400000000000001C40",
    ];

    #[test]
    fn every_form_gives_the_same_point() {
        for (index, text) in POINTS.iter().enumerate() {
            let srid = if [3, 6, 7].contains(&index) { 4326 } else { 0 };
            assert_eq!(shape(text.as_bytes()), Some(Shape::Point([4.25, 52.125], srid)), "{text}");
        }
        let bytes = [&[1, 1, 0, 0, 0][..], &4.25f64.to_le_bytes(), &52.125f64.to_le_bytes()];
        assert_eq!(shape(&bytes.concat()), Some(Shape::Point([4.25, 52.125], 0)));
    }

    #[test]
    fn other_geometries_are_told_from_damaged_ones() {
        for (text, expected) in [
            ("POINT EMPTY", Some(Shape::Empty)),
            ("0101000000000000000000F87F000000000000F87F", Some(Shape::Empty)),
            ("LINESTRING (1 2, 3 4)", Some(Shape::Other)),
            ("SRID=32631;POINT(1 2)", Some(Shape::Point([1.0, 2.0], 32631))),
            ("POINT (4.25 52.1", None),
            ("POINT (4,25 52,1)", None),
            ("Point Reyes", None),
        ] {
            assert_eq!(shape(text.as_bytes()), expected, "{text}");
        }
    }

    #[test]
    fn a_damaged_geometry_is_finite_or_refused() {
        let binary = b"\x01\x01\0\0\x20\xe6\x10\0\0\0\0\0\0\0\0\x11\x40\0\0\0\0\0\x10\x4a\x40";
        let samples = [&POINTS.map(str::as_bytes)[..], &[binary]].concat();
        try_mutations(&samples, 8000, 1 << 20, |bytes| {
            let Some(Shape::Point(point, _)) = shape(bytes) else { return false };
            assert!(point.iter().all(|value| value.is_finite()));
            true
        });
    }
}

//! A path as well-known binary.

use crate::geometry::Coordinates;
use crate::journeys::Path;
use crate::output::path_parts::parts;

const LITTLE_ENDIAN: u8 = 1;
const LINE_STRING: u32 = 2;
const MULTI_LINE_STRING: u32 = 5;

/// A `LineString`, or a `MultiLineString` if the path crosses 180°.
pub(super) fn line(path: &Path, coordinates: Coordinates) -> Vec<u8> {
    let (parts, mut out) = (parts(path, coordinates), Vec::new());
    if parts.len() > 1 {
        begin(&mut out, MULTI_LINE_STRING, parts.len());
    }
    for part in parts {
        begin(&mut out, LINE_STRING, part.len());
        out.extend(part.iter().flat_map(|(_, position)| position.map(f64::to_le_bytes)).flatten());
    }
    out
}

fn begin(out: &mut Vec<u8>, kind: u32, count: usize) {
    out.push(LITTLE_ENDIAN);
    out.extend([kind, count as u32].map(u32::to_le_bytes).as_flattened());
}

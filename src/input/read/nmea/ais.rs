//! Decodes the position reports of AIS, as ITU-R M.1371 lays their bits out.

use super::line::Line;
use crate::input::record::{Skip, Skipped};

pub(crate) struct PositionReport {
    pub(crate) kind: u8,
    pub(crate) mmsi: u32,
    /// 181 and 91 stand for "not available".
    pub(crate) position: [f64; 2],
    pub(crate) second: Option<u32>,
}

/// Text in which each character stands for six bits.
struct Payload<'a>(&'a [u8]);

impl Payload<'_> {
    fn unsigned(&self, start: usize, length: usize) -> Option<u32> {
        let characters = self.0.get(start / 6..(start + length).div_ceil(6))?;
        let bits = characters.iter().try_fold(0u64, |bits, &character| match character {
            b'0'..=b'W' => Some(bits << 6 | u64::from(character - b'0')),
            b'`'..=b'w' => Some(bits << 6 | u64::from(character - b'0' - 8)),
            _ => None,
        })?;
        let after = 6 * characters.len() - start % 6 - length;
        Some((bits >> after & ((1 << length) - 1)) as u32)
    }

    fn signed(&self, start: usize, length: usize) -> Option<i32> {
        Some((self.unsigned(start, length)? << (32 - length)) as i32 >> (32 - length))
    }
}

pub(crate) fn decode(line: &Line<'_>) -> Result<PositionReport, Skipped> {
    let malformed =
        || Skip::Malformed.because("the AIS payload is cut short or has a wrong character");
    let mut fields = line.fields();
    let (fragment, payload) = fields.nth(1).zip(fields.nth(2)).ok_or_else(malformed)?;
    if fragment != b"1" {
        return Err(Skip::NotAPosition.because("it continues an earlier sentence"));
    }
    let payload = Payload(payload);
    let kind = payload.unsigned(0, 6).ok_or_else(malformed)? as u8;
    // The latitude follows the longitude, and has one bit fewer.
    let (start, length, units_per_degree, second) = match kind {
        1..=3 => (61, 28, 600_000.0, Some(137)),
        18 | 19 => (57, 28, 600_000.0, Some(133)),
        27 => (44, 18, 600.0, None),
        _ => return Err(Skip::NotAPosition.because(format!("it is an AIS message of type {kind}"))),
    };
    let report = || {
        let units = [payload.signed(start, length)?, payload.signed(start + length, length - 1)?];
        let position = units.map(|units| f64::from(units) / units_per_degree);
        let second = second.and_then(|start| payload.unsigned(start, 6));
        Some(PositionReport { kind, mmsi: payload.unsigned(8, 30)?, position, second })
    };
    report().ok_or_else(malformed)
}

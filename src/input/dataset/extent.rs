//! How many rows there are, and where they lie in time and space.

use super::row::Row;

#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub(super) rows: u64,
    /// The first and the last time.
    pub(super) span: [i64; 2],
    pub(super) least: [f64; 2],
    pub(super) most: [f64; 2],
    /// Whether the rows given to [`Extent::of`] were in time order. A merge does not update this.
    pub(super) in_order: bool,
}

impl Default for Extent {
    fn default() -> Extent {
        Extent::of(&[])
    }
}

impl Extent {
    pub(super) fn of(rows: &[Row]) -> Extent {
        let (mut span, mut in_order) = ([i64::MAX, i64::MIN], true);
        let (mut least, mut most) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        for row in rows {
            in_order &= row.time >= span[1];
            span = [span[0].min(row.time), span[1].max(row.time)];
            for (axis, value) in row.position.into_iter().enumerate() {
                // No value is NaN, and these are one instruction where `min` and `max` are several.
                least[axis] = if value < least[axis] { value } else { least[axis] };
                most[axis] = if value > most[axis] { value } else { most[axis] };
            }
        }
        Extent { rows: rows.len() as u64, span, least, most, in_order }
    }

    pub(super) fn merge(&mut self, other: &Extent) {
        self.rows += other.rows;
        self.span = [self.span[0].min(other.span[0]), self.span[1].max(other.span[1])];
        self.least = [0, 1].map(|axis| self.least[axis].min(other.least[axis]));
        self.most = [0, 1].map(|axis| self.most[axis].max(other.most[axis]));
    }
}

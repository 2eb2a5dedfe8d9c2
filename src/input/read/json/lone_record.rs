//! Reads the JSON values that are one record each, which is most lines and messages.

use super::debezium::DEBEZIUM;
use super::scanner::{FieldSlots, JsonScanner};
use crate::input::record::{
    Cell, FieldBuffers, Layout, Message, RawReport, RecordOptions, Skipped,
};

/// A scanner that declines the values in which `for_each_record` would find other records.
#[derive(Clone)]
pub(crate) struct LoneRecords {
    pub(crate) scanner: JsonScanner,
    records: Option<FieldSlots>,
    geometry_type: FieldSlots,
}

/// A layout with the slots of its columns.
#[derive(Clone)]
pub(crate) struct ScannedLayout {
    pub(crate) layout: Layout,
    pub(crate) fields: Vec<FieldSlots>,
}

impl LoneRecords {
    /// `None` for Debezium, whose rows are changed before they are read.
    pub(crate) fn new(options: &RecordOptions) -> Option<Self> {
        let mut scanner = JsonScanner::new();
        let records = match &options.records {
            _ if options.format == Some(DEBEZIUM) => return None,
            Some(path) => Some(scanner.field(path)?),
            None => None,
        };
        Some(Self { records, geometry_type: scanner.field("geometry.type")?, scanner })
    }

    pub(crate) fn with_layout(
        options: &RecordOptions,
        layout: &Layout,
    ) -> Option<(Self, ScannedLayout)> {
        let mut records = Self::new(options)?;
        records.prepare(layout).map(|layout| (records, layout))
    }

    pub(crate) fn prepare(&mut self, layout: &Layout) -> Option<ScannedLayout> {
        let fields = layout.columns.iter().map(|column| self.scanner.field(&column.name));
        Some(ScannedLayout { fields: fields.collect::<Option<_>>()?, layout: layout.clone() })
    }

    /// Makes `text` the current record, if it is one.
    #[inline]
    pub(crate) fn scan(&mut self, text: &[u8]) -> Option<()> {
        self.scanner.scan(text)?;
        let is_line = self.scanner.has(self.geometry_type)
            && matches!(
                self.scanner.own_cell(self.geometry_type),
                Cell::Text(b"LineString" | b"MultiLineString")
            );
        let has_records = self.records.is_some_and(|it| self.scanner.own_cell(it) != Cell::Absent);
        (!is_line && !has_records).then_some(())
    }

    #[inline(always)]
    pub(crate) fn read<'s>(
        &'s self,
        ScannedLayout { layout, fields }: &'s ScannedLayout,
        message: &Message<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Result<RawReport<'s>, Skipped> {
        layout.read(
            #[inline(always)]
            |field| self.scanner.cell(fields[field]),
            message,
            buffers,
        )
    }
}

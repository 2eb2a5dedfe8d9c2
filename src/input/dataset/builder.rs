//! Joins the batches of all files into one dataset, and refuses files that cannot be right.

use std::sync::{Arc, PoisonError, RwLock};

use super::batch::RowBatch;
use super::carried_log::CarriedLog;
use super::dates::AmbiguousDates;
use super::extent::Extent;
use super::extras::Extras;
use super::ids::ObjectIds;
use super::line_index::{FileStart, LineIndex, MessagePlace};
use super::memory::available_memory;
use super::options::DatasetOptions;
use super::pipeline;
use super::row::Row;
use super::short_years::year_first_warning;
use super::skip_counts::SkipCounts;
use super::sorted::{Dataset, Suspicions};
use super::store::RowStore;
use super::summary::{DatasetSummary, FileLayout};
use crate::geometry::Coordinates;
use crate::input::crs::CoordinateSystem;
use crate::input::error::{Unusable, refusal};
use crate::input::record::{
    CarriedValues, FieldBuffers, HeightReader, HeightUse, Layout, RecordOptions, Skip,
    clock_change_remark,
};
use crate::support::interrupt;
use crate::support::spelling::setting;

/// A reader on one thread commits its batch at this size, which is about that of a chunk.
const SERIAL_BATCH_LINES: u32 = 8192;
/// Offsets without a message count as lines, unless more than this many are missing in a row. The
/// gaps of a compacted topic would otherwise use up the numbers for lines.
const LONGEST_COUNTED_GAP: i64 = 4096;
/// Ids get room for some 250,000 objects even under a tiny `--memory`.
const MIN_ID_MEMORY: u64 = 32 << 20;
/// This keeps the number of objects below 2³¹, since a batch uses the top bit as a mark.
const MAX_ID_MEMORY: u64 = 64 << 30;
/// A row has its place among the heights and classes in 32 bits.
const MAX_EXTRAS: usize = 4_000_000_000;
/// A file's axes are taken to be swapped if more than one in this many rows says so. Fewer may be
/// wild fixes.
const REPORTS_PER_SWAPPED_ROW: u64 = 20;

/// What has been read of the current file.
#[derive(Default)]
struct FileCounts {
    has_begun_records: bool,
    has_swallowed_rows: bool,
    reports: u64,
    skips: SkipCounts,
    extent: Extent,
    last_message: Option<MessagePlace>,
}

/// The readers of files reach it through a `RecordSink`.
pub(crate) struct DatasetBuilder {
    options: DatasetOptions,
    id_memory: u64,
    store: RowStore,
    ids: Arc<RwLock<ObjectIds>>,
    dates: AmbiguousDates,
    /// Set if a file has dates whose year may be first or last.
    short_date_mark: Option<u8>,
    suspicions: Suspicions,
    carried: CarriedLog,
    /// `None` until the first layout says whether there are any.
    extras: Option<Extras>,
    /// Filled by formats that are read on one thread.
    batch: RowBatch,
    line_index: LineIndex,
    lines: u32,
    reports: u64,
    file: FileCounts,
    skips: SkipCounts,
    extent: Extent,
    system: Option<CoordinateSystem>,
    summary: DatasetSummary,
}

impl DatasetBuilder {
    pub(crate) fn new(options: DatasetOptions) -> DatasetBuilder {
        // Half is for rows and a quarter for ids, which leaves the rest for buffers and the engine.
        let memory = options.memory.unwrap_or_else(|| available_memory() / 2);
        DatasetBuilder {
            id_memory: (memory / 4).clamp(MIN_ID_MEMORY, MAX_ID_MEMORY),
            store: RowStore::new(memory / 2, options.max_speed.is_some()),
            options,
            suspicions: Suspicions::default(),
            carried: CarriedLog::default(),
            extras: None,
            ids: Arc::default(),
            dates: AmbiguousDates::new(),
            short_date_mark: None,
            batch: RowBatch::default(),
            line_index: LineIndex::default(),
            lines: 0,
            reports: 0,
            file: FileCounts::default(),
            skips: SkipCounts::default(),
            extent: Extent::default(),
            system: None,
            summary: DatasetSummary::default(),
        }
    }

    pub(crate) fn begin_file(&mut self, name: &str) {
        self.line_index.files.push(FileStart {
            name: name.to_owned(),
            unit: "line",
            lines_before: self.lines,
            first_message: None,
        });
        self.file = FileCounts::default();
    }

    /// The reports of the files that have ended.
    pub(crate) fn reports(&self) -> u64 {
        self.reports
    }

    pub(crate) fn has_begun_records(&self) -> bool {
        self.file.has_begun_records
    }

    pub(super) fn begin_records(
        &mut self,
        format: &str,
        unit: &'static str,
        layout: &Layout,
    ) -> anyhow::Result<()> {
        self.file.has_begun_records = true;
        self.require_system(layout.position.system())?;
        self.require_extras(layout)?;
        self.suspicions.add(layout);
        self.ids.write().unwrap_or_else(PoisonError::into_inner).has_recordings =
            layout.recording.is_some();
        self.line_index.files.iter_mut().rev().take(1).for_each(|file| file.unit = unit);
        self.short_date_mark = self.short_date_mark.or(layout.time.short_date_mark);
        self.summary.add_layout(FileLayout::new(format, layout));
        layout.warnings.iter().for_each(|warning| self.warn_of_file(warning));
        Ok(())
    }

    fn require_system(&mut self, own: CoordinateSystem) -> anyhow::Result<()> {
        let earlier = self.system.get_or_insert_with(|| own.clone());
        let mismatch = || refusal(format!("it has {own}, but the files before it have {earlier}"));
        self.system = Some(earlier.shared_with(&own).ok_or_else(mismatch)?);
        Ok(())
    }

    /// Whether some file has begun its records.
    pub(crate) fn has_a_layout(&self) -> bool {
        self.extras.is_some()
    }

    pub(super) fn keeps_extras(&self) -> bool {
        self.batch.keeps_extras
    }

    /// Once one file has shown aircraft, the heights of the others count too.
    pub(crate) fn with_earlier_height(&self, options: &RecordOptions) -> RecordOptions {
        let mut options = options.clone();
        if let Some(height) = self.extras.as_ref().and_then(|extras| extras.height.as_ref()) {
            (options.height_use, options.usual_height_unit) = (HeightUse::Compared, height.unit);
        }
        options
    }

    /// Refuses heights that cannot be compared with those of the files before.
    pub(crate) fn require_extras(&mut self, layout: &Layout) -> anyhow::Result<()> {
        let own = layout.compared_height();
        let extras = self.extras.get_or_insert_with(|| {
            let mut extras = Extras::default();
            (extras.height, extras.class_fields) = (own.clone(), self.options.same.clone());
            extras.class_candidates.clone_from(&layout.class_candidates);
            extras
        });
        if own.is_none() && extras.noted_field.is_none() {
            extras.noted_field = layout.height.as_ref().map(HeightReader::field);
        }
        self.batch.keeps_extras = extras.are_kept();
        match [&own, &extras.height].map(|it| it.as_ref().map(|field| field.unit)) {
            [own, earlier] if own == earlier => Ok(()),
            [Some(_), Some(_)] => {
                Err(refusal("its heights are not in the unit of the files before it"))
            }
            _ => Err(refusal(format!(
                "only some of the input shows aircraft and their heights; give {} or {}",
                setting("max-height-difference").with("500ft"),
                setting("ignore-height")
            ))),
        }
    }

    pub(crate) fn warn(&mut self, warning: String) {
        self.summary.warn(warning);
    }

    pub(crate) fn warn_of_file(&mut self, warning: &str) {
        let name = self.line_index.files.last().map_or("", |file| &file.name);
        self.summary.warn(format!("{name}: {warning}"));
    }

    pub(super) fn pass_lines(&mut self, lines: u32) {
        self.lines = self.lines.saturating_add(lines);
    }

    /// Takes records from a reader that works on one thread.
    pub(super) fn add_with(
        &mut self,
        add: impl FnOnce(&mut RowBatch, &mut FieldBuffers),
    ) -> anyhow::Result<()> {
        self.batch.fill(add);
        if self.batch.lines >= SERIAL_BATCH_LINES { self.flush() } else { Ok(()) }
    }

    /// Takes the records of a topic's next message, which `add` puts all on one line. A topic begins
    /// as a file does.
    pub(crate) fn add_message(
        &mut self,
        partition: usize,
        offset: i64,
        add: impl FnOnce(&mut RowBatch),
    ) -> anyhow::Result<()> {
        let place = MessagePlace { partition, offset };
        let last = self.file.last_message.replace(place).filter(|it| it.partition == partition);
        if let Some(gap @ 0..=LONGEST_COUNTED_GAP) = last.map(|last| offset - last.offset - 1) {
            self.batch.pass_lines(gap as u32);
        } else {
            self.flush()?;
            let name = self.line_index.files.last().map(|file| file.name.clone());
            self.line_index.files.push(FileStart {
                name: name.unwrap_or_default(),
                unit: "offset",
                lines_before: self.lines,
                first_message: Some(place),
            });
        }
        add(&mut self.batch);
        self.batch.pass_lines(1);
        // One message may hold thousands of reports.
        let size = self.batch.rows.len().max(self.batch.lines as usize);
        if size >= SERIAL_BATCH_LINES as usize { self.flush() } else { Ok(()) }
    }

    pub(crate) fn add_carried(&mut self, values: &mut CarriedValues) {
        self.carried.add(values, self.line_index.files.len().saturating_sub(1));
        values.clear();
    }

    /// Ends a topic as [`Self::end_file`] does a file. `description` is for the summary.
    pub(crate) fn end_topic(
        &mut self,
        description: String,
        system: Option<CoordinateSystem>,
    ) -> anyhow::Result<()> {
        system.map_or(Ok(()), |own| self.require_system(own))?;
        self.summary.topics.push(description);
        self.end_file()
    }

    pub(super) fn add_batch(&mut self, batch: &mut RowBatch) -> anyhow::Result<()> {
        look_up_ids(batch, &self.ids);
        self.commit(batch)
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        let mut batch = std::mem::take(&mut self.batch);
        self.add_batch(&mut batch)?;
        batch.clear();
        self.batch = batch;
        Ok(())
    }

    /// Takes records from chunks of any kind, as [`pipeline::run`] describes.
    pub(super) fn parse_in_parallel<Chunk: Default>(
        &mut self,
        read: impl FnMut(&mut Chunk) -> Option<anyhow::Result<bool>> + Send,
        parse: impl Fn(&Chunk, &mut RowBatch, &mut FieldBuffers) -> anyhow::Result<()> + Sync,
    ) -> anyhow::Result<()> {
        let (ids, keeps_extras) = (Arc::clone(&self.ids), self.batch.keeps_extras);
        let parse = |chunk: &Chunk, batch: &mut RowBatch| {
            batch.keeps_extras = keeps_extras;
            batch
                .fill(|batch, buffers| parse(chunk, batch, buffers))
                .map(|()| look_up_ids(batch, &ids))
        };
        pipeline::run(read, parse, |batch| self.commit(batch))
    }

    fn commit(&mut self, batch: &mut RowBatch) -> anyhow::Result<()> {
        interrupt::check()?;
        // Most batches have no new object, and need not hold up the threads that look ids up.
        let mut ids = None;
        batch.register(self.lines, |id| {
            ids.get_or_insert_with(|| self.ids.write().unwrap_or_else(PoisonError::into_inner))
                .intern(id)
        });
        if let Some(id) = ids.as_ref().and_then(|ids| ids.undecoded.as_ref()) {
            return Err(refusal(format!(
                "the id {id} is not UTF-8, as the start of the file was; name its \
                 encoding, as in {}",
                setting("encoding").with("windows-1252")
            )));
        }
        if let Some(ids) = ids.filter(|ids| ids.bytes > self.id_memory) {
            let objects = ids.names.len();
            return Err(refusal(format!(
                "the ids of {objects} objects do not fit in {}; raise it, or check {}",
                setting("memory"),
                setting("id-column")
            )));
        }
        self.add_carried(&mut batch.buffers.carried);
        if self.carried.bytes > self.id_memory {
            return Err(refusal(format!(
                "the values of {} do not fit in {}; raise it, or carry fewer fields",
                setting("carry"),
                setting("memory")
            )));
        }
        if let Some(extras) = &mut self.extras {
            batch.give_extras(extras, &mut self.store.lines);
            if extras.bytes() > self.id_memory || self.store.lines.len() >= MAX_EXTRAS {
                return Err(refusal(format!(
                    "the heights or classes of {} reports do not fit in {}; raise it, or read less at once",
                    self.store.lines.len(),
                    setting("memory")
                )));
            }
        }
        self.store.append(&batch.rows, batch.extent.in_order, |row| batch.renumbered(row))?;
        self.dates.add(batch, self.lines, &self.line_index)?;
        self.file.reports += (batch.rows.len() + batch.ambiguous.len()) as u64;
        self.file.extent.merge(&batch.extent);
        self.file.skips.merge(std::mem::take(&mut batch.skips), self.lines);
        batch.buffers.has_enough_examples |= self.file.skips.has_examples_of(Skip::NotAPosition);
        if let Some((line, skipped)) = self.file.skips.refusals.first.first() {
            return Err(refusal(format!("{}: {}", self.line_index.find(*line).1, skipped.detail)));
        }
        let swallowing = batch.swallowing_line.map(|line| line.saturating_add(self.lines));
        self.pass_lines(batch.lines);
        if let Some(line) = swallowing.filter(|_| !self.file.has_swallowed_rows) {
            self.file.has_swallowed_rows = true;
            let warning = format!(
                "{}: a quoted field runs over lines that look like rows; if the quotes \
                 are stray, give {}",
                self.line_index.find(line).1,
                setting("no-quotes")
            );
            if self.options.strict {
                return Err(refusal(warning));
            }
            self.warn_of_file(&warning);
        }
        match self.file.skips.first_fault().filter(|_| self.options.strict) {
            Some((line, skipped)) => {
                Err(refusal(format!("{}: {skipped}", self.line_index.find(*line).1)))
            }
            None => Ok(()),
        }
    }

    /// Refuses the file if most of its rows were unreadable, or its axes look swapped.
    pub(crate) fn end_file(&mut self) -> anyhow::Result<()> {
        self.flush()?;
        let FileCounts { reports, skips, extent, .. } = std::mem::take(&mut self.file);
        let unreadable =
            || skips.counts().filter(|(reason, _)| reason.is_unreadable()).map(|(_, count)| count);
        let bad_rows: u64 = unreadable().map(|count| count.rows).sum();
        // If the axes are swapped, the rows that are in range are wrong too.
        let could_be_latitudes = extent.least[0] >= -90.0 && extent.most[0] <= 90.0;
        let is_swapped =
            could_be_latitudes && skips.swapped.rows > (reports / REPORTS_PER_SWAPPED_ROW).max(1);
        let commonest = if is_swapped {
            Some(&skips.swapped)
        } else {
            unreadable().max_by_key(|count| count.rows)
        };
        let first_bad = commonest
            .and_then(|count| count.first.first())
            .filter(|_| is_swapped || bad_rows > reports);
        // Records without a position are routine, unless a mistyped field leaves no others.
        let routine = || skips.counts().filter(|_| reports == 0).map(|(_, count)| count);
        let lacking =
            routine().find(|count| count.first.iter().all(|(_, it)| it.is_for_missing_field()));
        let fault = first_bad
            .map(|first| (bad_rows, first))
            .or_else(|| Some((lacking?.rows, lacking?.first.first()?)));
        let error = fault.map(|(bad_rows, (line, skipped))| {
            let (place, rows) = (self.line_index.find(*line).1, bad_rows + reports);
            let cause =
                format!("{bad_rows} of {rows} rows cannot be read, such as {place}: {skipped}");
            // A planned route has no times, and a file may have been cut off in its first row.
            let is_other_data = skipped.is_for_missing_field()
                || skipped.reason == Skip::BadTime && skipped.detail.ends_with(" is empty")
                || skipped.reason == Skip::Malformed && rows == 1;
            Unusable { cause, stops_folder: reports > 0 || !is_other_data }
        });
        self.reports += reports;
        self.skips.merge(skips, 0);
        self.extent.merge(&extent);
        error.map_or(Ok(()), |error| Err(error.into()))
    }

    pub(crate) fn finish(mut self) -> anyhow::Result<Dataset> {
        let orders = self.dates.orders();
        let is_month_first = |file: usize| orders.get(file).is_some_and(|&[_, it]| it);
        let (attributes, unseen) = self.carried.sorted(&self.options.carry, is_month_first);
        for field in unseen {
            self.summary.warn(format!("no record has a value of the carried field {field:?}"));
        }
        let lines = std::mem::take(&mut self.store.lines);
        let line_of = |row: &Row| lines.of(row.line);
        self.dates.settle(&self.line_index, line_of, |row| match row {
            Ok(row) => {
                self.extent.merge(&Extent::of(&[row]));
                self.store.append(&[row], true, |row| *row)
            }
            Err(line) => {
                self.skips.add(
                    line,
                    Skip::AmbiguousTime.because(format!("a time{}", clock_change_remark())),
                );
                Ok(())
            }
        })?;
        self.store.lines = lines;
        let firsts = self.skips.counts().filter_map(|(_, count)| count.first.first());
        if let Some(cause) =
            firsts.filter(|_| self.reports == 0).find_map(|it| it.1.as_lack_of_values())
        {
            return Err(refusal(cause));
        }
        self.store.seal()?;
        if let Some(mark) = self.short_date_mark
            && let Some(warning) = year_first_warning(&self.store, mark)?
        {
            self.summary.warn(warning);
        }
        let ids = std::mem::take(&mut *self.ids.write().unwrap_or_else(PoisonError::into_inner));
        let system = self.system.unwrap_or(CoordinateSystem::of(Coordinates::LonLat));
        let (coordinates, id_warnings) = (system.coordinates, ids.warnings());
        id_warnings.for_each(|warning| self.summary.warn(warning));
        let table = self.options.attributes.clone();
        if let Some(table) = table.as_ref().filter(|it| !ids.names.iter().any(|id| it.has(id))) {
            let (flag, column) = (setting("attributes"), &table.id_column);
            self.summary.warn(format!("{flag}: its column {column:?} has none of the data's ids"));
        }
        let mut dataset = Dataset::new(system, ids.names, self.store, self.summary)
            .with_attributes(attributes.with_table(table));
        dataset.extras = self.extras.unwrap_or_default();
        dataset.screen(self.extent, &self.options, &mut self.skips, &self.line_index)?;
        dataset.survey(&self.suspicions, &self.line_index)?;
        dataset.conclude(&ids.recording_lengths)?;
        if let Some((line, skipped)) = self.skips.first_fault().filter(|_| self.options.strict) {
            let (name, place) = self.line_index.find(*line);
            return Err(refusal(format!("{name}: {place}: {skipped}")));
        }
        dataset.summary.conclude(coordinates, &self.skips, &self.line_index);
        Ok(dataset)
    }
}

fn look_up_ids(batch: &mut RowBatch, ids: &RwLock<ObjectIds>) {
    batch.look_up_ids(&ids.read().unwrap_or_else(PoisonError::into_inner).table);
}

//! Joins the batches of all files into one dataset, and refuses files that cannot be right.

use std::sync::{Arc, PoisonError, RwLock};

use super::batch::Batch;
use super::chunks::Chunker;
use super::dates::Dates;
use super::ids::Ids;
use super::source::Reader;
use super::store::{Store, available_memory};
use super::summary::{Extent, Layout, Summary};
use super::tally::{FilePlace, Places, Tally};
use super::{Dataset, FileOptions, pipeline};
use crate::geometry::Coordinates;
use crate::input::mapping::{CLOCK_CHANGE, Mapping, axis_names};
use crate::input::{Skip, unusable};

const SERIAL_BATCH_LINES: u32 = 8192;

/// What has been read of the current file.
#[derive(Default)]
struct FileCounts {
    is_described: bool,
    reports: u64,
    tally: Tally,
    extent: Extent,
}

pub(in crate::input) struct Collector {
    options: FileOptions,
    max_id_bytes: u64,
    store: Store,
    ids: Arc<RwLock<Ids>>,
    dates: Dates,
    /// Filled by formats that are read on one thread.
    batch: Batch,
    places: Places,
    lines: u32,
    file: FileCounts,
    tally: Tally,
    extent: Extent,
    coordinates: Option<Coordinates>,
    summary: Summary,
}

impl Collector {
    pub(super) fn new(options: &FileOptions) -> Collector {
        // Half is for rows and a quarter for ids, which leaves the rest for buffers and the engine.
        let memory = options.memory.unwrap_or_else(|| available_memory() / 2);
        Collector {
            options: options.clone(),
            max_id_bytes: (memory / 4).clamp(32 << 20, 64 << 30),
            store: Store::new(memory / 2, options.max_speed.is_some()),
            ids: Arc::default(),
            dates: Dates::new(),
            batch: Batch::default(),
            places: Places::default(),
            lines: 0,
            file: FileCounts::default(),
            tally: Tally::default(),
            extent: Extent::default(),
            coordinates: None,
            summary: Summary::default(),
        }
    }

    pub(super) fn begin_file(&mut self, name: &str) {
        self.places.files.push(FilePlace {
            name: name.to_owned(),
            unit: "line",
            lines_before: self.lines,
        });
        self.file = FileCounts::default();
    }

    pub(super) fn is_reading_rows(&self) -> bool {
        self.file.is_described
    }

    /// Notes how the current file is read, and what it counts in place of lines.
    pub(in crate::input) fn describe(
        &mut self,
        format: &str,
        unit: &'static str,
        mapping: &Mapping,
    ) -> anyhow::Result<()> {
        self.file.is_described = true;
        let earlier = *self.coordinates.get_or_insert(mapping.coordinates);
        if earlier != mapping.coordinates {
            let [own, earlier] =
                [mapping.coordinates, earlier].map(|kind| axis_names(kind).join("/"));
            return Err(unusable(format!("it has {own}, but the files before it have {earlier}")));
        }
        self.places.files.iter_mut().rev().take(1).for_each(|file| file.unit = unit);
        self.summary.add_layout(Layout::new(format, mapping));
        Ok(())
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.summary.warn(warning);
    }

    pub(in crate::input) fn warn_of_file(&mut self, warning: &str) {
        let name = self.places.files.last().map_or("", |file| &file.name);
        self.summary.warn(format!("{name}: {warning}"));
    }

    pub(in crate::input) fn pass_lines(&mut self, lines: u32) {
        self.lines = self.lines.saturating_add(lines);
    }

    /// Takes records from a reader that works on one thread.
    pub(in crate::input) fn add_with(
        &mut self,
        add: impl FnOnce(&mut Batch),
    ) -> anyhow::Result<()> {
        add(&mut self.batch);
        if self.batch.lines >= SERIAL_BATCH_LINES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        let mut batch = std::mem::take(&mut self.batch);
        close(&mut batch, &self.ids);
        self.commit(&mut batch)?;
        batch.clear();
        self.batch = batch;
        Ok(())
    }

    /// Takes records from text that can be cut into chunks, on all threads.
    pub(in crate::input) fn parse_chunks(
        &mut self,
        reader: Reader,
        whole_records: impl Fn(&[u8]) -> usize + Send,
        parse: impl Fn(&[u8], &mut Batch) + Sync,
    ) -> anyhow::Result<()> {
        let ids = Arc::clone(&self.ids);
        let parse = |text: &[u8], batch: &mut Batch| {
            parse(text, batch);
            close(batch, &ids);
        };
        pipeline::run(Chunker::new(reader, whole_records), parse, |batch| self.commit(batch))
    }

    fn commit(&mut self, batch: &mut Batch) -> anyhow::Result<()> {
        // Most batches have no new object, and need not hold up the threads that look ids up.
        let mut ids = None;
        batch.place(self.lines, |id| {
            ids.get_or_insert_with(|| self.ids.write().unwrap_or_else(PoisonError::into_inner))
                .intern(id)
        });
        if let Some(ids) = ids.filter(|ids| ids.bytes > self.max_id_bytes) {
            let objects = ids.names.len();
            return Err(unusable(format!(
                "the ids of {objects} objects do not fit in --memory; raise it, or check --id-column"
            )));
        }
        self.store.append(&batch.rows, batch.extent.in_order, |row| batch.placed(row))?;
        self.dates.add(batch, self.lines, &self.places)?;
        self.file.reports += (batch.rows.len() + batch.undecided.len()) as u64;
        self.file.extent.merge(&batch.extent);
        self.file.tally.merge(std::mem::take(&mut batch.tally), self.lines);
        self.pass_lines(batch.lines);
        match self.file.tally.first_fault().filter(|_| self.options.strict) {
            Some((line, skipped)) => {
                Err(unusable(format!("{}: {skipped}", self.places.find(*line).1)))
            }
            None => Ok(()),
        }
    }

    pub(super) fn end_file(&mut self) -> anyhow::Result<()> {
        self.flush()?;
        let FileCounts { reports, tally, extent, .. } = std::mem::take(&mut self.file);
        let unreadable =
            || tally.counts().filter(|(reason, _)| reason.is_unreadable()).map(|(_, count)| count);
        let bad_rows: u64 = unreadable().map(|count| count.rows).sum();
        // With the axes swapped, the rows that do fit are wrong too.
        let could_be_latitudes = extent.least[0] >= -90.0 && extent.most[0] <= 90.0;
        let is_swapped = could_be_latitudes && tally.swapped.rows > (reports / 20).max(1);
        let commonest = if is_swapped {
            Some(&tally.swapped)
        } else {
            unreadable().max_by_key(|count| count.rows)
        };
        if let Some((line, skipped)) = commonest.and_then(|count| count.first.first())
            && (is_swapped || bad_rows > reports)
        {
            let (place, rows) = (self.places.find(*line).1, bad_rows + reports);
            return Err(unusable(format!(
                "{bad_rows} of {rows} rows cannot be read, such as {place}: {skipped}"
            )));
        }
        self.tally.merge(tally, 0);
        self.extent.merge(&extent);
        Ok(())
    }

    pub(super) fn finish(mut self) -> anyhow::Result<Dataset> {
        self.dates.settle(&self.places, |row| match row {
            Ok(row) => {
                self.extent.merge(&Extent::of(&[row]));
                self.store.append(&[row], true, |row| *row)
            }
            Err(line) => {
                self.tally.add(line, Skip::AmbiguousTime.because(format!("a time{CLOCK_CHANGE}")));
                Ok(())
            }
        })?;
        self.store.seal()?;
        let ids = std::mem::take(&mut *self.ids.write().unwrap_or_else(PoisonError::into_inner));
        if ids.had_legacy_text {
            self.summary.warn(
                "some ids are not UTF-8, so were read as windows-1252; see --encoding".into(),
            );
        }
        let coordinates = self.coordinates.unwrap_or(Coordinates::LonLat);
        let mut dataset = Dataset::new(coordinates, ids.names, self.store, self.summary);
        dataset.screen(self.extent, self.options.max_speed, &mut self.tally)?;
        if let Some((line, skipped)) = self.tally.first_fault().filter(|_| self.options.strict) {
            let (name, place) = self.places.find(*line);
            return Err(unusable(format!("{name}: {place}: {skipped}")));
        }
        dataset.summary.conclude(coordinates, &self.tally, &self.places);
        Ok(dataset)
    }
}

fn close(batch: &mut Batch, ids: &RwLock<Ids>) {
    batch.close(&ids.read().unwrap_or_else(PoisonError::into_inner).table);
}

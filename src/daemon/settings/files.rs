//! The areas, watch lists and attributes, which are read again while the daemon runs.

use std::path::Path;

use super::{Settings, decoder_and_table};
use crate::input::Areas;
use crate::support::error::Usage;

impl Settings {
    pub(in crate::daemon) fn files(&self) -> impl Iterator<Item = &Path> {
        self.feed.search.files().chain(self.feed.records.attributes.as_deref())
    }

    /// Reads the files again. Returns what has changed, and the faults of those
    /// that are broken, whose old content stays.
    pub(in crate::daemon) fn read_files_again(&mut self) -> (Vec<&'static str>, Vec<String>) {
        let outcomes = [
            ("the areas", self.read_areas()),
            ("--watch", self.read_watch()),
            ("--attributes", self.read_attributes()),
        ];
        let changed =
            outcomes.iter().filter(|it| matches!(it.1, Ok(true))).map(|it| it.0).collect();
        (
            changed,
            outcomes.into_iter().filter_map(|it| it.1.err().map(|it| it.to_string())).collect(),
        )
    }

    fn read_areas(&mut self) -> Result<bool, Usage> {
        let (search, system) = (&self.feed.search, &self.decoder.system());
        let mut areas = Areas::read(search.only_in.as_deref(), search.not_in.as_deref())?;
        areas.fit_to(system, None)?;
        let has_changed = areas.shapes() != self.areas.shapes();
        self.set_areas(areas);
        Ok(has_changed)
    }

    pub(in crate::daemon) fn set_areas(&mut self, areas: Areas) {
        self.layers.draw_areas(&areas, self.decoder.system().coordinates);
        self.areas = areas;
    }

    fn read_watch(&mut self) -> Result<bool, Usage> {
        let watch = self.feed.search.selection()?.watch;
        Ok(std::mem::replace(&mut self.alerts.selection.watch, watch.clone()) != watch)
    }

    fn read_attributes(&mut self) -> Result<bool, Usage> {
        if self.attribute_table.is_none() {
            return Ok(false);
        }
        // The fields that the table lacks are read from the messages.
        let distance = self.decoder.options().distance.unwrap_or(self.query.distance);
        let (decoder, table) = decoder_and_table(&self.feed, distance, &self.input_topics)?;
        let has_changed = table != self.attribute_table;
        (self.decoder, self.attribute_table) = (decoder, table);
        Ok(has_changed)
    }
}

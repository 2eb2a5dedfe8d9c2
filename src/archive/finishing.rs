//! The last stage, which turns blocks of convoys into the table that `detect` gives.

use super::blocks::{Kind, Stage, blocks};
use crate::journeys::Watch;
use crate::output::{arrow, json};
use anyhow::Result;
use arrow_array::RecordBatch;

pub(crate) struct Finishing {
    pub min_travel: f64,
    pub watch: Watch,
}

impl Stage for Finishing {
    fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let convoys = blocks(batch)?.into_iter().filter(|block| block.kind == Kind::Convoy);
        let mut convoys: Vec<_> =
            convoys.map(|it| json::parse_event(it.data)).collect::<Result<_>>()?;
        convoys.retain(|it| it.distance >= self.min_travel && self.watch.wants(it.members.iter()));
        Ok(arrow::events(&convoys, None, None).collect())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>> {
        Ok(Vec::new())
    }
}

//! The last stage, which turns blocks of convoys into the table that `detect` gives.

use super::blocks::{Kind, Stage, blocks};
use crate::output::gate::Gate;
use crate::output::{arrow, json};
use anyhow::Result;
use arrow_array::RecordBatch;

pub(crate) struct Finishing(pub Gate);

impl Stage for Finishing {
    fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let mut convoys = Vec::new();
        for block in blocks(batch)?.into_iter().filter(|block| block.kind == Kind::Convoy) {
            self.0.pass(json::parse_event(block.data)?, |convoy| convoys.push(convoy));
        }
        Ok(arrow::events(&convoys, None, None).collect())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>> {
        Ok(Vec::new())
    }
}

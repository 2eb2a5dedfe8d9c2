//! What the stages hand each other: rows that each hold many reports, so that Spark moves few rows.
//!
//! Blocks live no longer than a job, so their encoding may change with any release.

use super::counts::Counts;
use anyhow::{Context, Result, bail};
use arrow_array::cast::AsArray;
use arrow_array::types::{Int8Type, Int64Type};
use arrow_array::{ArrayRef, BinaryArray, Int8Array, Int64Array, RecordBatch};
use std::sync::Arc;

/// Spark copies a batch whole.
const BATCH_BYTES: usize = 8 << 20;

/// One step of the job, as a task runs it.
pub(crate) trait Stage: Send {
    fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>>;
    fn finish(&mut self) -> Result<Vec<RecordBatch>>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Reports,
    Piece,
    Convoy,
    Counts,
}

/// Where a block goes. One task gets all blocks of a group, in order of slice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Address {
    pub group: i64,
    pub slice: i64,
}

pub(super) struct Block<'a> {
    pub address: Address,
    pub kind: Kind,
    pub data: &'a [u8],
}

pub(super) fn blocks(batch: &RecordBatch) -> Result<Vec<Block<'_>>> {
    let read = || {
        let number = |name| batch.column_by_name(name)?.as_primitive_opt::<Int64Type>();
        let (groups, slices) = (number("group")?, number("slice")?);
        let (kinds, data) = (batch.column_by_name("kind")?, batch.column_by_name("data")?);
        let kinds = kinds.as_primitive_opt::<Int8Type>()?;
        let block = |row| {
            let all = [Kind::Reports, Kind::Piece, Kind::Convoy, Kind::Counts];
            let kind = all.into_iter().find(|&kind| kind as i8 == kinds.value(row))?;
            // Spark has a setting that makes all binary columns large ones.
            let data = match data.as_binary_opt::<i32>() {
                Some(data) => data.value(row),
                None => data.as_binary_opt::<i64>()?.value(row),
            };
            let address = Address { group: groups.value(row), slice: slices.value(row) };
            Some(Block { address, kind, data })
        };
        (0..batch.num_rows()).map(block).collect()
    };
    let blocks: Option<_> = read();
    blocks.context("a stage was given something other than blocks")
}

/// What a stage has made, until Spark takes it.
#[derive(Default)]
pub(super) struct Output {
    blocks: Vec<(Address, Kind, Vec<u8>)>,
    bytes: usize,
    batches: Vec<RecordBatch>,
    pub counts: Counts,
}

impl Output {
    pub fn add(&mut self, address: Address, kind: Kind, data: Vec<u8>) {
        self.bytes += data.len();
        self.blocks.push((address, kind, data));
        if self.bytes >= BATCH_BYTES {
            self.close_batch();
        }
    }

    fn close_batch(&mut self) {
        let blocks = std::mem::take(&mut self.blocks);
        let each = || blocks.iter();
        let columns: [(_, ArrayRef); 4] = [
            ("group", Arc::new(Int64Array::from_iter_values(each().map(|it| it.0.group)))),
            ("slice", Arc::new(Int64Array::from_iter_values(each().map(|it| it.0.slice)))),
            ("kind", Arc::new(Int8Array::from_iter_values(each().map(|it| it.1 as i8)))),
            ("data", Arc::new(BinaryArray::from_iter_values(each().map(|it| &it.2)))),
        ];
        self.batches.push(RecordBatch::try_from_iter(columns).expect("the columns are alike"));
        self.bytes = 0;
    }

    pub fn full_batches(&mut self) -> Vec<RecordBatch> {
        std::mem::take(&mut self.batches)
    }

    /// All counts go to one group, where the next stage adds them up.
    pub fn finish(&mut self) -> Result<Vec<RecordBatch>> {
        let counts = postcard::to_stdvec(&std::mem::take(&mut self.counts))?;
        self.blocks.push((Address { group: 0, slice: 0 }, Kind::Counts, counts));
        self.close_batch();
        Ok(self.full_batches())
    }
}

/// A stage that works on one kind of block, an address at a time.
pub(super) trait BlockWork: Send + 'static {
    const KIND: Kind;

    fn add(&mut self, data: &[u8]) -> Result<()>;
    /// All blocks of this address have been added.
    fn end_slice(&mut self, address: Address, out: &mut Output) -> Result<()>;
    fn end_group(&mut self, _group: i64, _out: &mut Output) -> Result<()> {
        Ok(())
    }
}

/// Runs such work, adds up the counts, and passes finished convoys on.
pub(super) struct OnBlocks<Work> {
    work: Work,
    address: Option<Address>,
    out: Output,
}

impl<Work: BlockWork> OnBlocks<Work> {
    pub fn boxed(work: Work) -> Box<dyn Stage> {
        Box::new(Self { work, address: None, out: Output::default() })
    }

    fn move_to(&mut self, next: Option<Address>) -> Result<()> {
        let Some(last) = std::mem::replace(&mut self.address, next) else { return Ok(()) };
        if next != Some(last) {
            self.work.end_slice(last, &mut self.out)?;
        }
        if next.is_none_or(|next| next.group != last.group) {
            self.work.end_group(last.group, &mut self.out)?;
        }
        Ok(())
    }
}

impl<Work: BlockWork> Stage for OnBlocks<Work> {
    fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        for Block { address, kind, data } in blocks(batch)? {
            match kind {
                Kind::Counts => self.out.counts.merge(postcard::from_bytes(data)?),
                Kind::Convoy => self.out.add(address, kind, data.to_vec()),
                _ if kind == Work::KIND => {
                    self.move_to(Some(address))?;
                    self.work.add(data)?;
                }
                _ => bail!("a stage was given the blocks of another"),
            }
        }
        Ok(self.out.full_batches())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>> {
        self.move_to(None)?;
        self.out.finish()
    }
}

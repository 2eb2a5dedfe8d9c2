//! Joins the pieces of neighbouring slices.
//!
//! A convoy that lies in neither of two slices spans all k ticks that they share. So it is what a
//! piece that lasts to the end of the first has in common with one from the start of the second.

use super::blocks::{Address, BlockWork, Kind, Output};
use super::piece::{Member, Piece, maximal};
use super::plan::Plan;
use super::slices::send_convoy;
use super::slicing::Slicing;
use crate::engine::Ticks;
use anyhow::{Result, ensure};
use foldhash::HashMap;

/// Takes the slices of a group in order.
pub(super) struct Stitching {
    plan: Plan,
    parts: Slicing,
    /// The longer slices that the groups are, unless there is only one group.
    wholes: Option<Slicing>,
    arrived: Vec<Piece>,
    /// The pieces that last to the end of the slice before.
    open: Vec<Piece>,
}

impl Stitching {
    pub fn levels(plan: &Plan) -> [Self; 2] {
        let runs = plan.slicing.runs();
        [(plan.slicing, Some(runs)), (runs, None)].map(|(parts, wholes)| Self {
            plan: plan.clone(),
            parts,
            wholes,
            arrived: Vec::new(),
            open: Vec::new(),
        })
    }

    /// Hands on a piece that can grow no further within its group.
    fn send(&self, piece: &Piece, group: i64, out: &mut Output) -> Result<()> {
        let Ticks { first, last } = piece.ticks;
        let whole = self.wholes.map(|wholes| wholes.ticks(group));
        if whole.is_some_and(|whole| first == whole.first || last == whole.last) {
            out.add(Address { group: 0, slice: group }, Kind::Piece, postcard::to_stdvec(piece)?);
        } else {
            let slice = self.plan.slicing.last_at(last.time(self.plan.rules.query.tick_ms));
            send_convoy(&piece.event(&self.plan.rules), slice, out);
        }
        Ok(())
    }
}

/// Each piece is together over the shared ticks, so one on the other side has all its members.
const UNMATCHED: &str = "two slices disagree about the ticks that they share";

impl BlockWork for Stitching {
    const KIND: Kind = Kind::Piece;

    fn add(&mut self, data: &[u8]) -> Result<()> {
        self.arrived.push(postcard::from_bytes(data)?);
        Ok(())
    }

    fn end_slice(&mut self, Address { group, slice }: Address, out: &mut Output) -> Result<()> {
        let (own, mut pieces) = (self.parts.ticks(slice), std::mem::take(&mut self.arrived));
        if self.wholes.is_none_or(|wholes| wholes.ticks(group).first != own.first) {
            let entering: Vec<_> =
                pieces.extract_if(.., |it| it.ticks.first == own.first).collect();
            let (open, shared_end) =
                (std::mem::take(&mut self.open), self.parts.ticks(slice - 1).last);
            let meets = open.iter().all(|piece| piece.ticks.last == shared_end);
            ensure!(meets && open.is_empty() == entering.is_empty(), UNMATCHED);
            pieces.extend(stitch(&open, &entering, self.plan.rules.query.min_objects));
        }
        self.open = pieces.extract_if(.., |piece| piece.ticks.last == own.last).collect();
        pieces.iter().try_for_each(|piece| self.send(piece, group, out))
    }

    fn end_group(&mut self, group: i64, out: &mut Output) -> Result<()> {
        let end = self.wholes.map(|wholes| wholes.ticks(group).last);
        std::mem::take(&mut self.open).iter().try_for_each(|piece| {
            ensure!(Some(piece.ticks.last) == end, UNMATCHED);
            self.send(piece, group, out)
        })
    }
}

fn stitch(left: &[Piece], right: &[Piece], min_objects: u32) -> Vec<Piece> {
    let mut by_member: HashMap<&str, Vec<usize>> = HashMap::default();
    for (at, piece) in right.iter().enumerate() {
        piece.members.iter().for_each(|it| by_member.entry(&it.id).or_default().push(at));
    }
    let mut stitched = Vec::new();
    for early in left {
        let lists = early.members.iter().filter_map(|member| by_member.get(&*member.id));
        let mut partners: Vec<usize> = lists.flatten().copied().collect();
        partners.sort_unstable();
        let enough = partners.chunk_by(usize::eq).filter(|same| same.len() >= min_objects as usize);
        let joined = enough.map(|same| {
            let late = &right[same[0]];
            let both = early.members.iter().filter_map(|Member { id, ends }| {
                Some(Member { id: id.clone(), ends: [ends[0], late.member(id)?.ends[1]] })
            });
            let ticks = Ticks { first: early.ticks.first, last: late.ticks.last };
            Piece { members: both.collect(), ticks, confirmed: early.confirmed }
        });
        // In a depot nearly all pairs meet, and most of what they give is covered at once.
        stitched.extend(maximal(joined.collect()));
    }
    maximal(stitched)
}

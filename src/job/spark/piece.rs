//! A convoy as far as some slices show it.

use crate::engine::Tick;
use crate::engine::{Event, RunRules, Ticks, convoy_id};
use crate::geometry::Point;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::sync::Arc;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Piece {
    /// In order of id.
    pub members: Vec<Member>,
    pub ticks: Ticks,
    /// It only holds if the piece's first tick is the convoy's.
    pub confirmed: Tick,
}

/// The members that stay together may be fewer, so each keeps its own place at both ends.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Member {
    pub id: Arc<str>,
    pub ends: [[f64; 3]; 2],
}

impl Piece {
    pub fn member(&self, id: &str) -> Option<&Member> {
        let found = self.members.binary_search_by(|member| (*member.id).cmp(id));
        found.ok().map(|at| &self.members[at])
    }

    /// The `ended` event of a piece that is a whole convoy.
    pub fn event(&self, RunRules { query, coordinates, .. }: &RunRules) -> Event {
        let members: Arc<[_]> = self.members.iter().map(|member| member.id.clone()).collect();
        let [start_position, position] = [0, 1].map(|end| {
            coordinates.position(Point::centre(self.members.iter().map(|it| Point(it.ends[end]))))
        });
        let start = self.ticks.first.time(query.tick_ms);
        Event {
            id: convoy_id(&members, start),
            members,
            start,
            confirmed: self.confirmed.time(query.tick_ms),
            end: Some(self.ticks.last.time(query.tick_ms)),
            ticks: self.ticks.len(),
            start_position,
            position,
            distance: coordinates.point(start_position).distance(coordinates.point(position)),
            formation: None,
            encounter: None,
        }
    }
}

/// Drops each piece that another covers. One that goes on after a larger piece with the same start
/// is only confirmed then.
pub(super) fn maximal(mut pieces: Vec<Piece>) -> Vec<Piece> {
    // Whatever covers a piece comes before it.
    pieces.sort_by_key(|it| (Reverse(it.members.len()), it.ticks.first, Reverse(it.ticks.last)));
    let (mut kept, mut by_member) = (Vec::<Piece>::new(), HashMap::<_, Vec<usize>>::default());
    'pieces: for mut piece in pieces {
        let lists =
            piece.members.iter().map(|it| by_member.get(&it.id).map_or(&[][..], |list| list));
        for other in lists.min_by_key(|list| list.len()).unwrap_or_default() {
            let other = &kept[*other];
            if other.ticks.first <= piece.ticks.first
                && piece.members.iter().all(|member| other.member(&member.id).is_some())
            {
                if other.ticks.last >= piece.ticks.last {
                    continue 'pieces;
                }
                piece.confirmed = piece.confirmed.max(other.ticks.last + 1);
            }
        }
        for member in &piece.members {
            by_member.entry(member.id.clone()).or_default().push(kept.len());
        }
        kept.push(piece);
    }
    kept
}

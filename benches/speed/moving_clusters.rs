//! MC2, the moving-cluster method that the paper's appendix B holds against convoys.
//!
//! A moving cluster is a chain of clusters at successive ticks, each sharing at least θ of their
//! union with the one before. Its group is taken to be the members that it never lost.

use crate::measure::detect;
use crate::workload::{Parameters, Workload};
use convoy::Event;
use convoy::benchmarking::Options;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

type Group = BTreeSet<u32>;
/// A group with its first and last tick.
type Found = (Group, i64, i64);

/// For each θ, the percentage of MC2's results that are not convoys, and of convoys that it misses.
pub fn error_rates(workload: &Workload, thresholds: &[f64]) -> anyhow::Result<Vec<(f64, f64)>> {
    let clusters = clusters_by_tick(convoys(workload, Parameters { k: 1, ..workload.query })?);
    let convoys = convoys(workload, workload.query)?;
    let rates = |&theta| {
        let found = chains(&clusters, theta);
        let right = found.intersection(&convoys).count() as f64;
        (100.0 - 100.0 * right / found.len() as f64, 100.0 - 100.0 * right / convoys.len() as f64)
    };
    Ok(thresholds.iter().map(rates).collect())
}

fn convoys(workload: &Workload, query: Parameters) -> anyhow::Result<HashSet<Found>> {
    let numbers: HashMap<&str, u32> = workload.ids.iter().map(|id| &**id).zip(0..).collect();
    let (mut found, tick_ms) = (HashSet::new(), query.tick_ms as i64);
    let mut keep = |event: Event| {
        let group = event.members().map(|id| numbers[id]).collect();
        found.extend(event.end().map(|end| (group, event.start() / tick_ms, end / tick_ms)));
    };
    detect(&Workload { query, ..workload.clone() }, Options::default(), &mut keep)?;
    Ok(found)
}

fn chains(clusters: &BTreeMap<i64, Vec<Group>>, theta: f64) -> HashSet<Found> {
    let (mut open, mut closed) = (Vec::<(&Group, Found)>::new(), HashSet::new());
    for (&tick, now) in clusters {
        let (mut next, mut continued) = (Vec::new(), vec![false; now.len()]);
        for (latest, (group, start, end)) in open {
            let follows = |cluster: &Group| {
                let common = cluster.intersection(latest).count();
                end == tick - 1
                    && common as f64 >= theta * (cluster.len() + latest.len() - common) as f64
            };
            match (0..now.len()).find(|&index| !continued[index] && follows(&now[index])) {
                Some(index) => {
                    continued[index] = true;
                    next.push((&now[index], (&group & &now[index], start, tick)));
                }
                None => closed.extend([(group, start, end)]),
            }
        }
        let fresh = now.iter().zip(continued).filter(|(_, continued)| !continued);
        next.extend(fresh.map(|(cluster, _)| (cluster, (cluster.clone(), tick, tick))));
        open = next;
    }
    closed.extend(open.into_iter().map(|(_, found)| found));
    closed
}

/// With k = 1, the clusters of a tick are the convoys there that no other there contains.
fn clusters_by_tick(convoys: HashSet<Found>) -> BTreeMap<i64, Vec<Group>> {
    let mut convoys: Vec<_> = convoys.into_iter().collect();
    convoys.sort();
    convoys.sort_by_key(|(group, ..)| std::cmp::Reverse(group.len()));
    let mut clusters = BTreeMap::<i64, Vec<Group>>::new();
    for (group, start, end) in convoys {
        for tick in start..=end {
            let known = clusters.entry(tick).or_default();
            if !known.iter().any(|cluster| cluster.is_superset(&group)) {
                known.push(group.clone());
            }
        }
    }
    clusters
}

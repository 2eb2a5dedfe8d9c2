//! State format 1. A record is the magic bytes, the version, a CRC-32 of key and body, and the body.
//!
//! Bodies are postcard, so any change to a type that is saved needs a new version.

use std::ops::Range;

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::daemon::failure::{refusal, unusable_state};

const MAGIC: &[u8; 6] = b"convoy";
const VERSION: u16 = 1;

pub(super) const HEAD: &str = "head";

pub(super) fn journal_key(number: u64) -> String {
    format!("journal/{number}")
}

pub(super) fn chunk_key(snapshot: u64, chunk: u32) -> String {
    format!("snapshot/{snapshot}/{chunk}")
}

pub(super) fn is_our_key(key: &str) -> bool {
    key == HEAD || key.starts_with("journal/") || key.starts_with("snapshot/")
}

/// The settings that saved state depends on, as flags and their values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Identity(pub Vec<(String, String)>);

impl Identity {
    pub(super) fn require(&self, saved: &Identity) -> Result<()> {
        let changed = self.0.iter().filter_map(|(flag, now)| {
            let (_, then) = saved.0.iter().find(|(other, then)| other == flag && then != now)?;
            Some(format!("--{flag} was {then} and is now {now}"))
        });
        let changed: Vec<_> = changed.collect();
        if changed.is_empty() {
            return Ok(());
        }
        Err(unusable_state(format!(
            "the saved state has other settings: {}. Change them back to resume",
            changed.join(", ")
        )))
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Chunks {
    pub count: u32,
    pub checksum: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Head {
    pub identity: Identity,
    /// No current record lies before this offset.
    pub first_offset: i64,
    /// Absent until the first snapshot: the journal then starts from nothing.
    pub snapshot: Option<Chunks>,
    pub journal: Range<u64>,
    /// Of all reports accepted up to the journal's end.
    pub digest: u64,
    /// Events published since the detection began.
    pub published: u64,
}

/// A detection's whole state, in the parts that their owners read and write.
#[derive(Deserialize)]
pub(in crate::daemon) struct Snapshot<'a> {
    /// Events that the engine had given when this was taken.
    pub emitted: u64,
    pub intake: &'a [u8],
    pub gate: &'a [u8],
    /// Empty before the first report.
    pub engine: &'a [u8],
}

impl Snapshot<'_> {
    /// Writes the fields in their order, in the engine's buffer: a copy would double the memory.
    pub fn write(emitted: u64, intake: &[u8], gate: &[u8], mut engine: Vec<u8>) -> Result<Vec<u8>> {
        engine.splice(0..0, postcard::to_stdvec(&(emitted, intake, gate, engine.len()))?);
        Ok(engine)
    }
}

fn checksum(key: &str, body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key.as_bytes());
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

pub(super) fn seal(key: &str, body: &[u8]) -> Vec<u8> {
    [MAGIC, &VERSION.to_le_bytes()[..], &checksum(key, body), body].concat()
}

pub(in crate::daemon) fn damaged(cause: impl std::fmt::Display) -> anyhow::Error {
    unusable_state(format!("the saved state is damaged: {cause}"))
}

pub(super) fn unseal<'a>(key: &str, record: &'a [u8]) -> Result<&'a [u8]> {
    let foreign = || damaged(format!("record {key} was not written by convoy"));
    let (version, rest) =
        record.strip_prefix(MAGIC).and_then(|rest| rest.split_first_chunk()).ok_or_else(foreign)?;
    let version = u16::from_le_bytes(*version);
    if version > VERSION {
        return Err(refusal(format!(
            "the saved state has format {version}, and this release reads up to format {VERSION}. \
             Run the newer release, or drop the state with --reset LABEL"
        )));
    }
    match rest.split_first_chunk() {
        Some((sum, body)) if version == VERSION && *sum == checksum(key, body) => Ok(body),
        _ => Err(damaged(format!("record {key} fails its checksum"))),
    }
}

pub(super) fn open<T: DeserializeOwned>(key: &str, record: &[u8]) -> Result<T> {
    postcard::from_bytes(unseal(key, record)?)
        .map_err(|error| damaged(format!("record {key}: {error}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_flipped_bit_or_cut_is_refused() {
        let record = seal("journal/7", b"entries");
        assert_eq!(unseal("journal/7", &record).unwrap(), b"entries");
        assert!(unseal("journal/8", &record).is_err());
        for bit in 0..record.len() * 8 {
            let mut changed = record.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(unseal("journal/7", &changed).is_err(), "bit {bit}");
            assert!(unseal("journal/7", &record[..bit / 8]).is_err());
        }
    }
}

//! The keys of the state topic, and the wrapping of each value.
//!
//! A value is the magic bytes, the format's version, a CRC-32 of the key and the body, and the
//! body. The version and the CRC are little-endian. From format 2 on, the CRC covers the version too.

use anyhow::Result;

use crate::daemon::failure::{refusal, unusable_state};

const MAGIC: &[u8; 6] = b"convoy";

/// The version of a record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    One = 1,
    Two = 2,
    Three = 3,
}

const VERSION: u16 = Format::Three as u16;

pub(in crate::daemon) const HEAD: &str = "head";

pub(super) fn journal_key(number: u64) -> String {
    format!("journal/{number}")
}

pub(super) fn chunk_key(snapshot: u64, chunk: u32) -> String {
    format!("snapshot/{snapshot}/{chunk}")
}

pub(super) fn is_our_key(key: &str) -> bool {
    key == HEAD || key.starts_with("journal/") || key.starts_with("snapshot/")
}

fn checksum(format: Format, key: &str, body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    if format != Format::One {
        hasher.update(&(format as u16).to_le_bytes());
    }
    hasher.update(key.as_bytes());
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

pub(super) fn seal(key: &str, body: &[u8]) -> Vec<u8> {
    seal_as(Format::Three, key, body)
}

pub(super) fn seal_as(format: Format, key: &str, body: &[u8]) -> Vec<u8> {
    let version = (format as u16).to_le_bytes();
    [MAGIC, &version[..], &checksum(format, key, body), body].concat()
}

pub(in crate::daemon) fn damaged(cause: impl std::fmt::Display) -> anyhow::Error {
    unusable_state(format!("the saved state is damaged: {cause}"))
}

/// Returns the body, if the version and the checksum are right.
pub(super) fn unseal<'a>(key: &str, record: &'a [u8]) -> Result<(Format, &'a [u8])> {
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
    let format = [Format::One, Format::Two, Format::Three]
        .into_iter()
        .find(|&format| format as u16 == version);
    match format.zip(rest.split_first_chunk()) {
        Some((format, (sum, body))) if *sum == checksum(format, key, body) => Ok((format, body)),
        _ => Err(damaged(format!("record {key} fails its checksum"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_flipped_bit_or_cut_is_refused() {
        let record = seal("journal/7", b"entries");
        assert_eq!(unseal("journal/7", &record).unwrap(), (Format::Three, &b"entries"[..]));
        assert!(unseal("journal/8", &record).is_err());
        for bit in 0..record.len() * 8 {
            let mut changed = record.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(unseal("journal/7", &changed).is_err(), "bit {bit}");
            assert!(unseal("journal/7", &record[..bit / 8]).is_err());
        }
    }
}

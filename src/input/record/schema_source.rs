//! Where the schemas of Avro messages come from.

use std::fmt::{self, Debug};
use std::str::FromStr;

/// What a message calls its schema by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SchemaId {
    Number(u32),
    Guid(u128),
    /// That of Avro's single-object framing.
    Fingerprint(u64),
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SchemaId::Number(number) => write!(f, "{number}"),
            SchemaId::Fingerprint(print) => write!(f, "{print:016x}"),
            SchemaId::Guid(guid) => f.write_str(&uuid_text(*guid)),
        }
    }
}

impl FromStr for SchemaId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<SchemaId, Self::Err> {
        let id = match text.len() {
            16 => u64::from_str_radix(text, 16).map(SchemaId::Fingerprint),
            36 => u128::from_str_radix(&text.replace('-', ""), 16).map(SchemaId::Guid),
            _ => text.parse().map(SchemaId::Number),
        };
        id.map_err(|_| "write a number, a GUID, or the 16 hexadecimal digits of a fingerprint")
    }
}

pub(crate) fn uuid_text(uuid: u128) -> String {
    let hex = format!("{uuid:032x}");
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]).join("-")
}

/// A schema file or a registry. Its `Debug` shows no secret.
pub(crate) trait SchemaSource: Debug + Send + Sync {
    /// The schema of every message, if there is just one, and the ids that it is said to have.
    fn only_schema(&self) -> Option<(&str, &[SchemaId])> {
        None
    }

    /// The schemas that the one with this id refers to, each after those that it needs, and then
    /// that one itself. A registry with several contexts needs the `subjects` that may have it.
    fn schemas_of(&self, id: SchemaId, subjects: &[String]) -> Result<Vec<String>, SchemaError>;

    /// Fails unless the source answers.
    fn check(&self) -> Result<(), SchemaError> {
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum SchemaError {
    /// The source says that it has no such schema, or will not give it. A new one may yet appear.
    #[error("{0}")]
    Unknown(String),
    /// The schema cannot be used.
    #[error("{0}")]
    Unfit(String),
    /// The source gave no answer that can be trusted, so it must be asked again.
    #[error("{0}")]
    Away(String),
    /// The messages have more schemas than the one that was given, so reading must stop.
    #[error("{0}")]
    Several(String),
}

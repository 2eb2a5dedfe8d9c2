//! Where the schemas of Avro messages come from.

use std::fmt::Debug;

/// A schema file or a registry. Its `Debug` shows no secret.
pub(crate) trait SchemaSource: Debug + Send + Sync {
    /// The schema of every message, if there is just one.
    fn only_schema(&self) -> Option<&str>;

    /// The schemas that the one with this id refers to, each after those that it needs, and then
    /// that one itself.
    fn schemas_of(&self, id: u32) -> Result<Vec<String>, SchemaError>;

    /// Fails unless the source answers.
    fn check(&self) -> Result<(), SchemaError>;
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum SchemaError {
    /// The source says that it has no such schema, or the schema cannot be used.
    #[error("{0}")]
    Unknown(String),
    /// The source gave no answer that can be trusted, so it must be asked again.
    #[error("{0}")]
    Away(String),
}

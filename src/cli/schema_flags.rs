//! The flags that say where the schemas of Avro messages come from.

use std::path::PathBuf;
use std::sync::Arc;

use crate::input::{SchemaFile, SchemaId, SchemaSource};
use crate::support::error::Usage;
use crate::support::secrets;

/// It has no `Debug`, since it may hold a password.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Avro")]
pub(super) struct SchemaFlags {
    /// The registry that has the schema of each message, such as https://HOST:8081
    #[arg(long, value_name = "URL", conflicts_with = "schema")]
    schema_registry: Option<String>,

    /// USER:PASSWORD for the registry; a value @file:PATH or @env:NAME is read from there
    #[arg(long, value_name = "LOGIN", requires = "schema_registry")]
    schema_registry_login: Option<String>,

    /// The certificates to trust for the registry, in PEM [default: the system's]
    #[arg(long, value_name = "FILE", requires = "schema_registry")]
    schema_registry_ca: Option<PathBuf>,

    /// The one schema that all messages were written with, as an .avsc file
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,

    /// The ids that messages call that schema by; others are dropped [default: just one, whichever it is]
    #[arg(long, value_name = "ID,...", value_delimiter = ',', requires = "schema")]
    schema_id: Vec<SchemaId>,
}

impl SchemaFlags {
    pub(super) fn source(&self) -> Result<Option<Arc<dyn SchemaSource>>, Usage> {
        let source = match (&self.schema, &self.schema_registry) {
            (Some(path), _) => Arc::new(SchemaFile::read(path, &self.schema_id).map_err(Usage)?),
            (None, Some(url)) => self.registry(url).map_err(Usage)?,
            (None, None) => return Ok(None),
        };
        Ok(Some(source))
    }

    #[cfg(feature = "daemon")]
    fn registry(&self, url: &str) -> Result<Arc<dyn SchemaSource>, String> {
        let read =
            |given: &str| secrets::referred_to(given).unwrap_or_else(|| Ok(given.to_owned()));
        let login = self.schema_registry_login.as_deref().map(read).transpose();
        let login = login.map_err(|cause| format!("--schema-registry-login: {cause}"))?;
        let roots = self.schema_registry_ca.as_deref();
        Ok(Arc::new(crate::input::Registry::new(url, login.as_deref(), roots)?))
    }

    #[cfg(not(feature = "daemon"))]
    fn registry(&self, _: &str) -> Result<Arc<dyn SchemaSource>, String> {
        Err("this build cannot ask a schema registry; build it with the feature `daemon`".into())
    }

    /// The flags that were given, with their values. A login is left out, unless it only says
    /// where the real one is.
    pub(super) fn shown(&self) -> [(&'static str, Option<String>); 5] {
        let path =
            |path: &Option<PathBuf>| path.as_ref().map(|it| it.to_string_lossy().into_owned());
        let is_reference =
            |login: &String| login.starts_with("@file:") || login.starts_with("@env:");
        [
            (
                "--schema-registry",
                self.schema_registry.as_deref().map(|url| secrets::without_login(url).0),
            ),
            ("--schema-registry-login", self.schema_registry_login.clone().filter(is_reference)),
            ("--schema-registry-ca", path(&self.schema_registry_ca)),
            ("--schema", path(&self.schema)),
            (
                "--schema-id",
                self.schema_id.iter().map(SchemaId::to_string).reduce(|all, id| all + "," + &id),
            ),
        ]
    }
}

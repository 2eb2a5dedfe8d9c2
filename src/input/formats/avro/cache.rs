//! Keeps each schema of a registry by its id.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::schema::Schema;
use crate::input::record::{SchemaError, SchemaSource, Skip, Skipped};

/// A topic has a few schemas. This bounds the memory for one whose ids are noise.
const MOST_SCHEMAS: usize = 256;
/// An id that the registry lacks is asked for again after this long, in case it was restored.
const UNKNOWN_FOR: Duration = Duration::from_secs(60);
/// A registry that is away is asked again after this long.
const RETRY_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct SchemaCache {
    source: Arc<dyn SchemaSource>,
    /// A schema, or why there is none and since when.
    schemas: HashMap<u32, Result<Arc<Schema>, (String, Instant)>>,
    /// The last failure to reach the source, and when it ended.
    away: Option<(SchemaError, Instant)>,
}

impl SchemaCache {
    pub(super) fn new(source: Arc<dyn SchemaSource>) -> SchemaCache {
        SchemaCache { source, schemas: HashMap::default(), away: None }
    }

    /// Makes sure that [`Self::get`] has an answer for each id. It fails only if the source is away.
    pub(super) fn fetch(&mut self, ids: [Option<u32>; 2]) -> Result<(), SchemaError> {
        if self.schemas.len() >= MOST_SCHEMAS {
            self.schemas.retain(|_, known| known.is_ok());
            if self.schemas.len() >= MOST_SCHEMAS {
                self.schemas.clear();
            }
        }
        for id in ids.into_iter().flatten() {
            match self.schemas.get(&id) {
                Some(Ok(_)) => continue,
                Some(Err((_, since))) if since.elapsed() < UNKNOWN_FOR => continue,
                _ => {}
            }
            if let Some((error, _)) =
                self.away.as_ref().filter(|(_, at)| at.elapsed() < RETRY_AFTER)
            {
                return Err(error.clone());
            }
            let schema = match self.source.schemas_of(id) {
                Ok(texts) => Schema::parse(&texts).map(Arc::new),
                Err(SchemaError::Unknown(cause)) => Err(cause),
                Err(error) => return Err(self.away.insert((error, Instant::now())).0.clone()),
            };
            self.schemas.insert(id, schema.map_err(|cause| (cause, Instant::now())));
        }
        Ok(())
    }

    pub(super) fn get(&self, id: u32) -> Result<&Schema, Skipped> {
        let cause = match self.schemas.get(&id) {
            Some(Ok(schema)) => return Ok(schema),
            Some(Err((cause, _))) => cause,
            None => "it was not fetched",
        };
        Err(Skip::UnknownSchema.because(format!("schema {id}: {cause}")))
    }
}

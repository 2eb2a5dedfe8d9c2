//! Keeps each schema of a registry by its id, and waits a while for one that it lacks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::input::read::avro::Schema;
use crate::input::record::{SchemaError, SchemaId, SchemaSource, Skip, Skipped};

/// A topic has a few schemas. This bounds the memory for one whose ids are noise.
const MOST_SCHEMAS: usize = 256;
/// One instance of a registry may hear of a new schema after the producer has used it.
const PATIENCE: Duration = Duration::from_secs(10);
/// Only so many ids are waited for in vain within such a period, so that noise cannot stall a topic.
const MOST_VAIN_WAITS: usize = 5;
const PERIOD_OF_WAITS: Duration = Duration::from_secs(600);
/// A registry that is away, or lacks a schema, is asked again after this long.
const RETRY_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone)]
enum Lookup {
    Found(Arc<Schema>),
    /// Its messages wait until `patient_until`, and are skipped after that.
    Lacking {
        cause: String,
        asked: Instant,
        patient_until: Option<Instant>,
    },
}

#[derive(Clone)]
pub(super) struct SchemaCache {
    source: Arc<dyn SchemaSource>,
    schemas: HashMap<SchemaId, Lookup>,
    /// The last failure to reach the source, and when it ended.
    away: Option<(SchemaError, Instant)>,
    vain_waits: Vec<Instant>,
}

impl SchemaCache {
    pub(super) fn new(source: Arc<dyn SchemaSource>) -> SchemaCache {
        SchemaCache { source, schemas: HashMap::default(), away: None, vain_waits: Vec::new() }
    }

    /// Call this before the ids of a message are fetched.
    pub(super) fn make_room(&mut self) {
        if self.schemas.len() >= MOST_SCHEMAS {
            self.schemas.retain(|_, lookup| matches!(lookup, Lookup::Found(_)));
            if self.schemas.len() >= MOST_SCHEMAS {
                self.schemas.clear();
            }
        }
    }

    /// Makes sure that [`Self::get`] has an answer for the id, or says why its message must wait.
    pub(super) fn fetch(
        &mut self,
        id: SchemaId,
        subjects: &[String],
        now: impl Fn() -> Instant,
    ) -> Result<(), SchemaError> {
        let patience = match self.schemas.get(&id) {
            Some(Lookup::Found(_)) => return Ok(()),
            Some(Lookup::Lacking { asked, .. }) if now() - *asked < RETRY_AFTER => {
                return self.wait_for(id);
            }
            Some(Lookup::Lacking { patient_until, .. }) => *patient_until,
            None => {
                self.vain_waits.retain(|&ended| now() - ended < PERIOD_OF_WAITS);
                (self.vain_waits.len() < MOST_VAIN_WAITS).then(|| now() + PATIENCE)
            }
        };
        if let Some((error, _)) = self.away.as_ref().filter(|(_, at)| now() - *at < RETRY_AFTER) {
            return Err(error.clone());
        }
        let lacking = |cause, patient_until| Lookup::Lacking { cause, asked: now(), patient_until };
        let lookup = match self.source.schemas_of(id, subjects) {
            Ok(texts) => Schema::parse(&texts)
                .map_or_else(|it| lacking(it, None), |it| Lookup::Found(it.into())),
            Err(SchemaError::Unfit(cause)) => lacking(cause, None),
            Err(SchemaError::Unknown(cause)) => {
                self.vain_waits.extend(patience.filter(|&until| until <= now()));
                lacking(cause, patience.filter(|&until| until > now()))
            }
            Err(error) => return Err(self.away.insert((error, now())).0.clone()),
        };
        self.schemas.insert(id, lookup);
        self.wait_for(id)
    }

    fn wait_for(&self, id: SchemaId) -> Result<(), SchemaError> {
        match &self.schemas[&id] {
            Lookup::Lacking { cause, patient_until: Some(_), .. } => {
                Err(SchemaError::Unknown(format!("schema {id}: {cause}")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn get(&self, id: SchemaId) -> Result<&Schema, Skipped> {
        let cause = match self.schemas.get(&id) {
            Some(Lookup::Found(schema)) => return Ok(schema),
            Some(Lookup::Lacking { cause, .. }) => cause,
            None => "it was not fetched",
        };
        Err(Skip::UnknownSchema.because(format!("schema {id}: {cause}")))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    /// It lacks the schema of an id until it has been asked that many times.
    #[derive(Debug, Default)]
    struct Slow(AtomicU32);

    impl SchemaSource for Slow {
        fn schemas_of(&self, id: SchemaId, _: &[String]) -> Result<Vec<String>, SchemaError> {
            match id {
                SchemaId::Number(id) if self.0.fetch_add(1, Ordering::Relaxed) >= id => {
                    Ok(vec![r#""int""#.into()])
                }
                _ => Err(SchemaError::Unknown("none".into())),
            }
        }
    }

    /// Tries twice a second, and gives the seconds waited and whether the schema came.
    fn waited(cache: &mut SchemaCache, clock: &mut Instant, id: u32) -> (u64, bool) {
        let (began, id) = (*clock, SchemaId::Number(id));
        while cache.fetch(id, &[], || *clock).is_err() {
            *clock += RETRY_AFTER / 2;
        }
        ((*clock - began).as_secs(), cache.get(id).is_ok())
    }

    #[test]
    fn a_new_schema_is_waited_for_and_noise_only_a_few_times() {
        let (mut cache, mut clock) = (SchemaCache::new(Arc::new(Slow::default())), Instant::now());
        assert_eq!(waited(&mut cache, &mut clock, 3), (3, true));
        let waits: Vec<_> = (900..907).map(|id| waited(&mut cache, &mut clock, id).0).collect();
        assert_eq!(waits, [10, 10, 10, 10, 10, 0, 0]);
        clock += PERIOD_OF_WAITS;
        assert_eq!(waited(&mut cache, &mut clock, 900), (0, false));
        assert_eq!(waited(&mut cache, &mut clock, 999), (10, false));
    }
}

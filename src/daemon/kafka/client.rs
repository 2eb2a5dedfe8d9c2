//! A Kafka client of any kind, which is given each new OAuth token for as long as it lives.

use std::ops::Deref;
use std::sync::Arc;

use anyhow::Result;

use super::oauth::{TokenHolder, TokenKeeper};

/// Stands for the rdkafka client within it. That is in an `Arc`, as `split_partition_queue` needs.
pub(crate) struct KafkaClient<T: TokenHolder> {
    client: Arc<T>,
    keeper: Option<Arc<TokenKeeper>>,
}

impl<T: TokenHolder> KafkaClient<T> {
    pub(super) fn new(client: T, keeper: Option<Arc<TokenKeeper>>) -> Result<Self> {
        let client = Arc::new(client);
        if let Some(keeper) = &keeper {
            keeper.add(client.clone())?;
        }
        Ok(Self { client, keeper })
    }
}

impl<T: TokenHolder> Deref for KafkaClient<T> {
    type Target = Arc<T>;

    fn deref(&self) -> &Arc<T> {
        &self.client
    }
}

impl<T: TokenHolder> Drop for KafkaClient<T> {
    fn drop(&mut self) {
        if let Some(keeper) = &self.keeper {
            keeper.remove(&*self.client);
        }
    }
}

//! What a reader of messages does.

use crate::input::record::{
    FieldBuffers, Layout, Message, RawReport, RecordOptions, SchemaError, Skipped,
};

/// Makes a reader for messages, or says what is wrong with the options.
pub(crate) type NewMessageReader = fn(&RecordOptions) -> Result<Box<dyn MessageReader>, String>;

/// Takes what one record of a message gave, and the layout that it was read by.
pub(crate) type EachRecord<'a> = dyn FnMut(Result<RawReport<'_>, Skipped>, &Layout) + 'a;

/// Reads the messages of one format. What it makes of one must not depend on those before it, or a
/// restart would change the daemon's results; see [`Self::learns_from_topic`] for the exception. An
/// implementation must derive `Clone`.
pub(crate) trait MessageReader: CloneMessageReader + Send + Sync {
    /// The layout that the flags give, before any message is seen.
    fn layout(&self) -> &Layout;

    /// Whether `prepare` notes something about the topic as a whole. If so, it is first shown the
    /// messages around where reading begins.
    fn learns_from_topic(&self) -> bool {
        false
    }

    /// Fetches what `read` will need for this message. If that fails, the message must wait.
    fn prepare(&mut self, _message: &Message<'_>) -> Result<(), SchemaError> {
        Ok(())
    }

    /// Calls `each` for every record in `payload`, or says why the whole message is skipped.
    /// `payload` is that of `message` without Confluent's framing. It is no longer than
    /// `MAX_RECORD_BYTES`.
    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped>;
}

/// Lets a boxed reader be cloned. Every reader that is `Clone` has this.
pub(crate) trait CloneMessageReader {
    fn boxed_clone(&self) -> Box<dyn MessageReader>;
}

impl<T: MessageReader + Clone + 'static> CloneMessageReader for T {
    fn boxed_clone(&self) -> Box<dyn MessageReader> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn MessageReader> {
    fn clone(&self) -> Self {
        (**self).boxed_clone()
    }
}

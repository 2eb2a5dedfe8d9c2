//! A detection that reads standard input, and keeps no state.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::aircraft::{AircraftFound, FirstMessages, decoder_and_search};
use super::batches::{
    BATCH_INTERVAL, CHANNEL_CAPACITY, InputBatch, OutputBatch, ReadProgress, hand_over,
};
use super::context::DetectionContext;
use super::detect_thread::{DetectThread, Restore};
use super::feed::Feed;
use super::framing::{Chunk, Framing};
use super::lifecycle::{first_failure, spawn};
use super::looks::look_thread;
use crate::daemon::admission::{Admission, AdmissionOutput, JournalEntry};
use crate::daemon::control::Control;
use crate::daemon::failure::refusal;
use crate::daemon::metrics::Metrics;
use crate::daemon::settings::Settings;
use crate::daemon::state::StoredState;
use crate::input::{Decoder, HeightField};
use crate::journeys::AlertRules;
use crate::live::LivePage;
use crate::output::journey_message::journey_message;
use crate::support::wall_clock::WallClock;
use crate::time::{Decision, ReadPosition};

const SCHEMA_RETRY: Duration = Duration::from_millis(100);

pub(in crate::daemon) struct StreamDetection<'a> {
    pub settings: &'a Settings,
    pub key_separator: Option<u8>,
    pub metrics: &'a Metrics,
    pub live: &'a LivePage,
    pub control: &'a Control,
}

struct Input {
    chunks: Receiver<io::Result<Chunk>>,
    /// Those that have not been handed on, and that a new attempt must read first.
    kept: Vec<Chunk>,
    /// Once it has ended, whether it did so in order.
    end: Option<io::Result<()>>,
}

type Publish<'a> = dyn FnMut(Vec<Vec<u8>>) -> Result<()> + Send + 'a;

impl StreamDetection<'_> {
    /// Hands over the journey messages until the input ends, or until it is told to stop.
    pub fn run(&self, publish: &mut Publish<'_>) -> Result<()> {
        let chunks = Framing::of(&self.settings.decoder, self.key_separator).read_input()?;
        let input = &mut Input { chunks, kept: Vec::new(), end: None };
        self.attempt(input, None, publish).or_else(|cause| {
            let AircraftFound(heights) = cause.downcast()?;
            self.attempt(input, Some(&heights), publish)
        })
    }

    fn attempt(
        &self,
        input: &mut Input,
        aircraft: Option<&HeightField>,
        publish: &mut Publish<'_>,
    ) -> Result<()> {
        let Self { settings, metrics, live, control, .. } = *self;
        let (decoder, search) = decoder_and_search(settings, aircraft)?;
        let (attributes, look_thread) = (&settings.attributes(), look_thread()?);
        let context = DetectionContext {
            settings,
            metrics,
            live,
            look_thread: Some(&look_thread),
            detection: 0,
            control,
            rules: &AlertRules { query: search.query, ..settings.rules_with(attributes) },
            attributes,
            began: Instant::now(),
            snapshot_under_way: &AtomicBool::new(false),
            snapshot_bytes: &AtomicUsize::new(0),
        };
        let (input_sender, input_batches) = bounded(CHANNEL_CAPACITY);
        let (output_sender, output_batches) = bounded(CHANNEL_CAPACITY);
        let restore = Restore {
            searches: [search.clone(), search],
            has_other_decoder: false,
            is_of_old_format: false,
            may_repeat: false,
        };
        let nothing = StoredState::default();
        let mut saved = nothing.decode()?;
        let detect = DetectThread::new(context, &mut saved, restore, output_sender)?;
        let reader = Reader {
            context,
            admission: saved.admission,
            first_messages: FirstMessages::new(&decoder, true),
            decoder,
            output: AdmissionOutput::new(false),
            feed: Feed::new(context),
            batches: input_sender,
        };
        thread::scope(|scope| {
            let detect = spawn(scope, "detect", || detect.run(input_batches))?;
            let write = spawn(scope, "publish", || write(context, output_batches, publish))?;
            first_failure(reader.run(input), [detect, write])
        })
    }
}

fn write(
    context: DetectionContext<'_>,
    batches: Receiver<OutputBatch>,
    publish: &mut Publish<'_>,
) -> Result<()> {
    for OutputBatch { events, journeys, .. } in batches {
        let messages = journeys.map(|batch| batch.messages).unwrap_or_default();
        let json =
            |(message, _): &(_, _)| journey_message(message, context.attributes, None, usize::MAX);
        publish(messages.iter().map(json).collect())?;
        context.show_published(&events, &messages);
    }
    Ok(())
}

struct Reader<'a> {
    context: DetectionContext<'a>,
    admission: Admission,
    decoder: Decoder,
    first_messages: Option<FirstMessages>,
    output: AdmissionOutput,
    feed: Feed<'a>,
    batches: Sender<InputBatch>,
}

impl Reader<'_> {
    fn run(mut self, input: &mut Input) -> Result<()> {
        let DetectionContext { settings, control, began: opened, .. } = self.context;
        self.apply(JournalEntry::Rules(settings.rules));
        self.apply(JournalEntry::Seek { partition: 0, offset: 0 });
        self.apply(JournalEntry::Time(Decision::Clock(WallClock::now().time)));
        input.kept.iter().try_for_each(|chunk| self.read(chunk))?;
        loop {
            let began = Instant::now();
            self.read_until(began + BATCH_INTERVAL, input)?;
            let is_last = input.end.is_some() || control.is_stopping();
            let is_backlog = self.output.is_full() && !input.chunks.is_empty();
            if !is_last
                && !self.output.is_full()
                && self.first_messages.as_ref().is_some_and(FirstMessages::holds_back)
            {
                continue;
            }
            FirstMessages::judge(
                &mut self.first_messages,
                self.admission.coordinates.is_some(),
                settings,
            )?;
            input.kept.clear();
            let position = match (is_last, input.chunks.is_empty()) {
                (true, _) => ReadPosition::Finished,
                (_, true) => {
                    ReadPosition::CaughtUp { as_of: Instant::now(), answering_since: opened }
                }
                (_, false) => ReadPosition::Behind,
            };
            let has_ended_convoys = self.advance_time(position);
            self.send(began, is_backlog, has_ended_convoys)?;
            if is_last && !has_ended_convoys {
                return self.finish(input.end.take().unwrap_or(Ok(())));
            }
        }
    }

    fn apply(&mut self, entry: JournalEntry) {
        self.admission.apply(&entry, &mut self.output);
    }

    fn read_until(&mut self, deadline: Instant, input: &mut Input) -> Result<()> {
        while input.end.is_none() && !self.output.is_full() && Instant::now() < deadline {
            match input.chunks.recv_deadline(deadline) {
                Ok(Ok(chunk)) => {
                    self.apply(JournalEntry::Time(Decision::Clock(WallClock::now().time)));
                    self.read(&chunk)?;
                    input.kept.push(chunk);
                }
                Ok(Err(cause)) => input.end = Some(Err(cause)),
                Err(RecvTimeoutError::Disconnected) => input.end = Some(Ok(())),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        Ok(())
    }

    fn read(&mut self, chunk: &Chunk) -> Result<()> {
        for message in chunk.messages() {
            while let Err(away) =
                self.admission.read(0, &message, &mut self.decoder, &mut self.output)
            {
                self.context.wait_for_schema(away)?;
                if self.context.control.is_stopping() {
                    return Ok(());
                }
                thread::sleep(SCHEMA_RETRY);
            }
            self.first_messages.iter_mut().for_each(|first| first.add(&message));
            self.context.attributes.note_all(self.decoder.carried());
        }
        Ok(())
    }

    /// Returns whether that has ended the convoys.
    fn advance_time(&mut self, position: ReadPosition) -> bool {
        let now = WallClock::now();
        while let Some(decision) = self.feed.next_decision(&mut self.admission, &[position], now) {
            self.apply(JournalEntry::Time(decision));
            if decision.ends_convoys() {
                return true;
            }
        }
        false
    }

    fn send(&mut self, read_at: Instant, backlog: bool, finish: bool) -> Result<()> {
        let output = self.output.take();
        self.feed.inspect(&output, self.admission.coordinates, &self.decoder)?;
        self.feed.update_gauges(&self.admission, |_| 0);
        let batch = InputBatch {
            finish,
            backlog,
            progress: Some(ReadProgress::default()),
            ..InputBatch::new(output.accepted, output.overdue, &self.admission, read_at)
        };
        hand_over(&self.batches, batch, || {})
    }

    /// Ends everything, however the input has come to its `end`.
    fn finish(mut self, end: io::Result<()>) -> Result<()> {
        self.apply(JournalEntry::Time(Decision::Finish));
        self.send(Instant::now(), false, true)?;
        self.feed.log_doubts(&self.decoder, true);
        match end {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                Err(refusal("standard input ends in the middle of a message"))
            }
            Err(cause) => Err(refusal(format!("cannot read standard input: {cause}"))),
            Ok(()) if self.admission.coordinates.is_none() && self.context.metrics.faults() > 0 => {
                Err(refusal(
                    "no message had a report. Each line must be one message, which is JSON unless \
                     --input-format or --columns says otherwise; `convoy detect` reads whole files",
                ))
            }
            Ok(()) => Ok(()),
        }
    }
}

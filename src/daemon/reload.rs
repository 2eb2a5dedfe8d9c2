//! Reads the areas, watch lists and attributes again, and holds the settings that follow from them.

use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tracing::{error, info};

use super::metrics::Metrics;
use super::settings::Settings;
use crate::input::Areas;
use crate::live::LivePage;

/// A changed file is read once it has stayed the same for this long, so that it is not half written.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
const REMINDER_INTERVAL: Duration = Duration::from_secs(60);

/// For each file that exists: its inode, its size, and when it or its content was last changed.
type Stamps = Vec<Option<(u64, u64, i64, i64)>>;

fn stamps(settings: &Settings) -> Stamps {
    let stamp = |it: std::fs::Metadata| (it.ino(), it.size(), it.ctime(), it.ctime_nsec());
    settings.files().map(|path| path.metadata().ok().map(stamp)).collect()
}

struct Files {
    /// As they were before they were last read, if that is known.
    read: Option<Stamps>,
    polled: (Instant, Stamps),
    faults: Vec<String>,
    reminded: Instant,
}

pub(super) struct Reloader {
    settings: Mutex<Arc<Settings>>,
    files: Mutex<Files>,
    metrics: Arc<Metrics>,
    live: LivePage,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Reloader {
    pub fn new(settings: Settings, metrics: Arc<Metrics>, live: LivePage) -> Self {
        let (polled, reminded) = ((Instant::now(), stamps(&settings)), Instant::now());
        let files = Files { read: None, polled, faults: Vec::new(), reminded }.into();
        Self { settings: Arc::new(settings).into(), files, metrics, live }
    }

    /// Another pointer than before says that a file has changed.
    pub fn settings(&self) -> Arc<Settings> {
        lock(&self.settings).clone()
    }

    pub fn faults(&self) -> Vec<String> {
        lock(&self.files).faults.clone()
    }

    /// Reloads if a file has changed. Call it often.
    pub fn poll(&self) {
        let mut files = lock(&self.files);
        if files.polled.0.elapsed() < POLL_INTERVAL {
            return;
        }
        let now = stamps(&self.settings());
        let (_, before) = std::mem::replace(&mut files.polled, (Instant::now(), now.clone()));
        if before == now && files.read.as_ref() != Some(&now) {
            drop(files);
            self.reload();
        } else if files.reminded.elapsed() >= REMINDER_INTERVAL {
            self.tell_faults(&mut files);
        }
    }

    pub fn reload(&self) {
        let (files, mut settings) = (&mut *lock(&self.files), Settings::clone(&self.settings()));
        files.read = Some(stamps(&settings));
        let changed;
        (changed, files.faults) = settings.read_files_again();
        self.tell_faults(files);
        if !changed.is_empty() {
            info!("reloaded {}", changed.join(" and "));
            self.metrics.reloads.inc();
            self.replace(settings);
        }
    }

    /// Goes back to `areas`, since those of the files do not fit the reports.
    pub fn refuse_areas(&self, areas: Areas, fault: String) {
        let (files, mut settings) = (&mut *lock(&self.files), Settings::clone(&self.settings()));
        settings.set_areas(areas);
        files.faults.push(fault);
        self.tell_faults(files);
        self.replace(settings);
    }

    fn replace(&self, settings: Settings) {
        self.live.set_layers(&settings.layers);
        *lock(&self.settings) = Arc::new(settings);
    }

    fn tell_faults(&self, files: &mut Files) {
        files
            .faults
            .iter()
            .for_each(|fault| error!("{fault}; what was read before stays in force"));
        self.metrics.broken_files.set(files.faults.len() as i64);
        files.reminded = Instant::now();
    }
}

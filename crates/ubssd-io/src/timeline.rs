//! When a recording began, and what was noted during it.

/// The most annotations that are read from a file, and the most bytes of their text.
const MAX_ANNOTATIONS: usize = 1_000_000;
const MAX_TEXT: usize = 64 << 20;

/// What MNE calls the joint of two recordings.
pub(crate) const BOUNDARY: &str = "EDGE boundary";

/// A note on a moment or a stretch of a recording: an event, a marker or a comment.
#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub(crate) onset: f64,
    pub(crate) duration: f64,
    pub(crate) text: String,
}

impl Annotation {
    /// A note that starts `onset` seconds after the first sample. A moment has a `duration` of 0.
    pub fn new(onset: f64, duration: f64, text: impl Into<String>) -> Self {
        Self { onset, duration, text: text.into() }
    }

    /// Seconds from the first sample, with the segments laid end to end.
    pub fn onset(&self) -> f64 {
        self.onset
    }

    /// Its length in seconds.
    pub fn duration(&self) -> f64 {
        self.duration
    }

    /// What it says.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it marks a joint, in the words of MNE, EEGLAB or BrainVision. A marker of the last is a
    /// type and a description, as in `Comment/EDGE boundary`.
    pub(crate) fn is_boundary(&self) -> bool {
        let words = [BOUNDARY, "BAD boundary", "boundary", "New Segment"];
        self.text.splitn(2, '/').any(|part| words.contains(&part))
    }
}

/// A date and a time of day, in the recorder's own zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Start {
    /// Year, month and day, unless they are unknown or withheld.
    pub(crate) date: Option<[u32; 3]>,
    /// Hours, minutes and seconds.
    pub(crate) time: [u32; 3],
}

impl Start {
    /// `None` if no day has such a time. A date that the calendar does not have is left out.
    pub(crate) fn new(date: Option<[u32; 3]>, time: [u32; 3]) -> Option<Self> {
        let is_real = |&[year, month, day]: &[u32; 3]| {
            let days = match month {
                2 => 28 + u32::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
                4 | 6 | 9 | 11 => 30,
                1..=12 => 31,
                _ => 0,
            };
            (1..=days).contains(&day)
        };
        (time[0] < 24 && time[1] < 60 && time[2] < 60)
            .then(|| Self { date: date.filter(is_real), time })
    }
}

/// The annotations of a recording and the date of its start, on their way from
/// [`Recording::timeline`](crate::Recording::timeline) to an EDF file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timeline {
    pub(crate) start: Option<Start>,
    pub(crate) annotations: Vec<Annotation>,
}

impl Timeline {
    /// These annotations, with no date.
    pub fn new(annotations: impl IntoIterator<Item = Annotation>) -> Self {
        Self { start: None, annotations: annotations.into_iter().collect() }
    }

    /// The annotations. Those of a file are in the order of their onsets.
    pub fn annotations(&self) -> &[Annotation] {
        &self.annotations
    }
}

/// The annotations of one file, with times in samples, or in records where its length is.
#[derive(Debug, Default)]
pub(crate) struct Marks {
    pub(crate) start: Option<Start>,
    pub(crate) list: Vec<Annotation>,
    text_bytes: usize,
    is_full: bool,
}

impl Marks {
    pub(crate) fn push(&mut self, onset: f64, duration: f64, text: &str) {
        self.is_full |= self.list.len() == MAX_ANNOTATIONS || self.text_bytes > MAX_TEXT;
        if !self.is_full && onset.is_finite() && !text.is_empty() {
            self.text_bytes += text.len();
            let duration = if duration.is_finite() { duration.max(0.0) } else { 0.0 };
            self.list.push(Annotation::new(onset, duration, text));
        }
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let count = self.list.len();
        self.is_full.then(|| format!("only its first {count} annotations are read"))
    }
}

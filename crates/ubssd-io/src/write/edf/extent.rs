//! What the values of a channel span, as a whole and from moment to moment.

/// Spans are taken over a second, but over no more stretches than this, and no fewer.
const MOST_STRETCHES: usize = 1024;
const FEWEST_STRETCHES: usize = 8;
/// Fewer samples than this say little of a signal's size.
const SHORTEST_STRETCH: usize = 16;
/// A gain leaves whole numbers off by less than this share of their span.
const ARITHMETIC: f64 = 1e-12;

#[derive(Clone)]
pub(super) struct Extent {
    pub(super) first: f64,
    pub(super) low: f64,
    pub(super) high: f64,
    /// The largest distance from a whole number.
    fraction: f64,
    /// The greatest common divisor of the rounded values' distances from the first.
    divisor: u64,
    /// The latest value, and how many more values have repeated the one before than have not.
    latest: f64,
    stillness: i64,
    /// The least and the greatest value of the current stretch, and the spans of those before.
    stretch: [f64; 2],
    spans: Vec<f64>,
}

pub(super) fn stretch_length(samples: usize, rate: f64) -> usize {
    (rate as usize)
        .clamp(samples / MOST_STRETCHES, samples / FEWEST_STRETCHES)
        .max(SHORTEST_STRETCH)
}

pub(super) fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

impl Extent {
    const NO_VALUES: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
    pub(super) const EMPTY: Self = Self {
        first: f64::NAN,
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
        fraction: 0.0,
        divisor: 0,
        latest: f64::NAN,
        stillness: 0,
        stretch: Self::NO_VALUES,
        spans: Vec::new(),
    };

    pub(super) fn add(&mut self, value: f64) {
        if self.first.is_nan() {
            self.first = value;
        }
        (self.low, self.high) = (self.low.min(value), self.high.max(value));
        self.stretch = [self.stretch[0].min(value), self.stretch[1].max(value)];
        self.stillness += if std::mem::replace(&mut self.latest, value) == value { 1 } else { -1 };
        let whole = value.round();
        self.fraction = self.fraction.max((value - whole).abs());
        if self.divisor != 1 {
            self.divisor = common_divisor((whole - self.first.round()).abs() as u64, self.divisor);
        }
    }

    pub(super) fn end_stretch(&mut self) {
        let [low, high] = std::mem::replace(&mut self.stretch, Self::NO_VALUES);
        self.spans.extend((high > low).then_some(high - low));
    }

    /// What all distances between the values are a multiple of, if they are whole numbers.
    pub(super) fn whole_step(&self) -> Option<u64> {
        let tolerance = (ARITHMETIC * (self.high - self.low)).clamp(0.0, 1e-6);
        (self.fraction <= tolerance).then_some(self.divisor)
    }

    pub(super) fn mostly_holds_still(&self) -> bool {
        self.stillness > 0
    }

    /// The median span of the stretches in which it moves. Neither a spike nor a drift adds to it.
    pub(super) fn usual_span(&self) -> Option<f64> {
        let mut spans = self.spans.clone();
        spans.sort_by(f64::total_cmp);
        spans.get(spans.len() / 2).copied()
    }
}

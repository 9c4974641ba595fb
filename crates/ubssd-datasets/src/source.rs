//! One independent group.

use std::{fmt, sync::Arc};

use faer::{Mat, MatRef};
use rand_chacha::ChaCha8Rng;

use crate::{
    Error, Shape, band,
    density::Density,
    drawing::draw,
    error::check_size,
    faces, letters,
    random::{self, Stream},
};

/// A description of one independent group, from which any number of samples can be drawn.
///
/// Samples are independent in time, except those of a [`band`](Self::band) or a
/// [`signal`](Self::signal). Clones are cheap.
#[derive(Clone)]
pub struct Source {
    name: String,
    dimension: usize,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    Law(fn(usize, usize, &mut ChaCha8Rng) -> Mat<f64>),
    Shape(Shape),
    Picture(Arc<Density>),
    Band(&'static band::Piece),
    Signal(Arc<Mat<f64>>),
}

impl Source {
    /// How many faces there are.
    pub const FACES: usize = faces::FACES.len();
    /// How many band pieces there are.
    pub const BANDS: usize = band::PIECES.len();

    fn new(name: impl Into<String>, dimension: usize, kind: Kind) -> Self {
        Self { name: name.into(), dimension, kind }
    }

    /// A scalar with the Laplace distribution and unit variance.
    pub fn laplace() -> Self {
        Self::new("laplace", 1, Kind::Law(random::spherical))
    }

    /// A scalar with the uniform distribution and unit variance.
    pub fn uniform() -> Self {
        Self::new("uniform", 1, Kind::Law(random::uniform))
    }

    /// A standard normal scalar. Two of them in one mixture cannot be told apart.
    pub fn gaussian() -> Self {
        Self::new("gaussian", 1, Kind::Law(random::gaussian))
    }

    /// A group that looks the same in every direction and is not Gaussian: its radius is exponential.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0.
    pub fn spherical(dimension: usize) -> Result<Self, Error> {
        if dimension == 0 {
            return Err(Error::setting("a spherical group's dimension", "at least 1", dimension));
        }
        Ok(Self::new(format!("spherical:{dimension}"), dimension, Kind::Law(random::spherical)))
    }

    /// A group that is dependent only jointly: uniform coordinates whose product is positive.
    /// Leave out any one, and the others are independent.
    ///
    /// # Errors
    ///
    /// If `dimension` is below 3.
    pub fn jointly_dependent(dimension: usize) -> Result<Self, Error> {
        if dimension < 3 {
            let name = "a jointly dependent group's dimension";
            return Err(Error::setting(name, "at least 3", dimension));
        }
        Ok(Self::new(format!("joint:{dimension}"), dimension, Kind::Law(random::even_parity)))
    }

    /// Points on a wire figure in three dimensions, which each draw turns at random.
    pub fn shape(shape: Shape) -> Self {
        Self::new(shape.name(), 3, Kind::Shape(shape))
    }

    /// Points spread evenly over a capital letter.
    ///
    /// # Errors
    ///
    /// Unless `letter` is one of A to Z, in either case.
    pub fn letter(letter: char) -> Result<Self, Error> {
        let capital = letter.to_ascii_uppercase();
        let marks =
            (capital as usize).checked_sub('A' as usize).and_then(|i| letters::LETTERS.get(i));
        let marks = marks.ok_or_else(|| Error::setting("a letter", "from A to Z", letter))?;
        Self::picture(format!("letter {capital}"), draw(marks, letters::PEN_WIDTH).as_ref())
    }

    /// Points on one of the cartoon faces that stand in for the paper's *celebrities*.
    ///
    /// # Errors
    ///
    /// Unless `index` is below [`FACES`](Self::FACES).
    pub fn face(index: usize) -> Result<Self, Error> {
        let (name, marks) = pick(&faces::FACES, index, "a face's index")?;
        Self::picture(*name, draw(marks, faces::PEN_WIDTH).as_ref())
    }

    /// Points (x, y) whose density is proportional to the grey `pixels`, top row first.
    ///
    /// Bright means dense, so invert a drawing that is dark on white.
    ///
    /// # Errors
    ///
    /// If a pixel is negative or not finite, or none is positive.
    pub fn picture(name: impl Into<String>, pixels: MatRef<'_, f64>) -> Result<Self, Error> {
        Ok(Self::new(name, 2, Kind::Picture(Arc::new(Density::new(pixels)?))))
    }

    /// One of the synthetic stereo pieces at 8 kHz that stand in for the paper's *Beatles* songs:
    /// drums, bass, chords and a melody that the seed improvises.
    ///
    /// # Errors
    ///
    /// Unless `index` is below [`BANDS`](Self::BANDS).
    pub fn band(index: usize) -> Result<Self, Error> {
        let piece = pick(&band::PIECES, index, "a band's index")?;
        Ok(Self::new(format!("band:{}", index + 1), 2, Kind::Band(piece)))
    }

    /// The caller's own signal (samples x channels), always read from its start.
    ///
    /// # Errors
    ///
    /// If it is empty or not finite.
    pub fn signal(name: impl Into<String>, samples: MatRef<'_, f64>) -> Result<Self, Error> {
        let name = name.into();
        if samples.nrows() == 0 || samples.ncols() == 0 || !samples.is_all_finite() {
            let found = format!("not so in {name}");
            return Err(Error::setting("a signal", "finite and not empty", found));
        }
        Ok(Self::new(name, samples.ncols(), Kind::Signal(Arc::new(samples.to_owned()))))
    }

    /// A short name, fit for a caption.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of channels in the group.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Samples per second, for a source that is made to be heard.
    pub fn sample_rate(&self) -> Option<u32> {
        matches!(self.kind, Kind::Band(_)).then_some(band::SAMPLE_RATE)
    }

    /// The grey levels behind a letter, face or picture, top row first.
    pub fn pixels(&self) -> Option<MatRef<'_, f64>> {
        match &self.kind {
            Kind::Picture(density) => Some(density.pixels.as_ref()),
            _ => None,
        }
    }

    /// Draws samples x dimension values, neither centred nor whitened.
    ///
    /// To draw several independent groups from one seed, use a [`Dataset`](crate::Dataset).
    ///
    /// # Errors
    ///
    /// If a caller's signal is too short, or the result would be too large.
    pub fn draw(&self, samples: usize, seed: u64) -> Result<Mat<f64>, Error> {
        check_size(samples.max(1) as f64 * self.dimension as f64)?;
        self.draw_from(samples, &mut Stream::Group(0).rng(seed))
    }

    pub(crate) fn draw_from(
        &self,
        samples: usize,
        rng: &mut ChaCha8Rng,
    ) -> Result<Mat<f64>, Error> {
        Ok(match &self.kind {
            Kind::Law(law) => law(samples, self.dimension, rng),
            Kind::Shape(shape) => shape.sample(samples, rng),
            Kind::Picture(density) => density.sample(samples, rng),
            Kind::Band(piece) => piece.play(samples, rng),
            Kind::Signal(signal) if signal.nrows() < samples => {
                let (name, found) = (self.name.clone(), signal.nrows());
                return Err(Error::SignalTooShort { name, needed: samples, found });
            }
            Kind::Signal(signal) => signal.subrows(0, samples).to_owned(),
        })
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Source");
        fields.field("name", &self.name).field("dimension", &self.dimension).finish_non_exhaustive()
    }
}

fn pick<T>(list: &'static [T], index: usize, name: &'static str) -> Result<&'static T, Error> {
    list.get(index).ok_or_else(|| Error::setting(name, format!("below {}", list.len()), index))
}

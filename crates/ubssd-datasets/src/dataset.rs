//! Lists of independent groups, and their names.

use std::{ops::Range, str::FromStr};

use faer::Mat;

use crate::{
    Error, MixtureBuilder, Shape, Source, Whitening, error::check_size, random::Stream,
    whitening::whiten,
};

/// Independent groups, side by side.
///
/// It parses from names joined by `+`, each of which may have a count in front, as in
/// `letters:XY+helix+3xlaplace`.
///
/// | name | groups |
/// |---|---|
/// | `geom` | the paper's 3D-geom: `cube`, `helix`, `axes`, `circles`, `drum` and `fold` (6 x 3) |
/// | `letters`, `ten-letters`, `letters:XYZ` | A and B as in the paper, A to J, or any others (2 each) |
/// | `faces`, `face:1` to `face:10` | cartoon stand-ins for the paper's celebrities (2 each) |
/// | `bands`, `band:1`, `band:2` | synthetic stand-ins for the paper's Beatles songs (2 each) |
/// | `mixed` | `laplace+letters:AC+cube+axes` (1, 2, 2, 3, 3) |
/// | `spherical:D`, `joint:D` | [`Source::spherical`], [`Source::jointly_dependent`] (D) |
/// | `laplace`, `uniform`, `gaussian` | scalars (1) |
#[derive(Debug, Clone)]
pub struct Dataset {
    sources: Vec<Source>,
}

impl Dataset {
    /// The names that parse, as a phrase for a help text.
    pub const SYNTAX: &str = "geom, letters, ten-letters, faces, bands, mixed, letters:XYZ, \
        face:1 to face:10, band:1, band:2, cube, helix, axes, circles, drum, fold, spherical:D, \
        joint:D, laplace, uniform or gaussian, or several of them, as in helix+3xlaplace";

    /// The most dimensions that the groups may have in all.
    pub const MAX_DIMENSION: usize = 4096;

    /// Puts the sources side by side. Each draws from a random stream of its own.
    ///
    /// # Errors
    ///
    /// If there are none, or they pass [`MAX_DIMENSION`](Self::MAX_DIMENSION).
    pub fn new(sources: impl IntoIterator<Item = Source>) -> Result<Self, Error> {
        let refuse = |found| {
            let range = format!("from 1 to {}", Self::MAX_DIMENSION);
            Error::setting("the sources' total dimension", range, found)
        };
        let (mut list, mut total) = (Vec::new(), 0usize);
        for source in sources {
            total = total.saturating_add(source.dimension());
            if total > Self::MAX_DIMENSION {
                return Err(refuse("more"));
            }
            list.push(source);
        }
        if list.is_empty() { Err(refuse("0")) } else { Ok(Self { sources: list }) }
    }

    /// The groups, in column order.
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// The dimension of each group.
    pub fn groups(&self) -> Vec<usize> {
        self.sources.iter().map(Source::dimension).collect()
    }

    /// The dimension of all groups together (the paper's Ds).
    pub fn dimension(&self) -> usize {
        self.sources.iter().map(Source::dimension).sum()
    }

    /// Samples per second, if every group is made to be heard.
    pub fn sample_rate(&self) -> Option<u32> {
        let rate = self.sources[0].sample_rate();
        rate.filter(|_| self.sources.iter().all(|source| source.sample_rate() == rate))
    }

    /// Starts a mixture of these groups that is `samples` long.
    pub fn mixture(&self, samples: usize) -> MixtureBuilder {
        MixtureBuilder::new(self.clone(), samples)
    }

    /// Draws the groups unmixed: samples x dimension.
    ///
    /// # Errors
    ///
    /// If there are no samples or too many, a caller's signal is too short, or the samples cannot
    /// be whitened.
    pub fn draw(&self, samples: usize, whitening: Whitening, seed: u64) -> Result<Mat<f64>, Error> {
        check_size(samples as f64 * self.dimension() as f64)?;
        self.draw_after(0, samples, whitening, seed)
    }

    /// As `draw`, with `lead_in` further rows in front that do not count towards the whitening.
    pub(crate) fn draw_after(
        &self,
        lead_in: usize,
        samples: usize,
        whitening: Whitening,
        seed: u64,
    ) -> Result<Mat<f64>, Error> {
        if samples == 0 {
            return Err(Error::setting("the number of samples", "at least 1", samples));
        }
        let mut all = Mat::zeros(lead_in + samples, self.dimension());
        for (index, (source, columns)) in self.sources.iter().zip(self.columns()).enumerate() {
            let mut group = source.draw_from(all.nrows(), &mut Stream::Group(index).rng(seed))?;
            if whitening == Whitening::Group {
                whiten(group.as_mut(), lead_in, source.name())?;
            }
            all.get_mut(.., columns).copy_from(group);
        }
        if whitening == Whitening::Joint {
            whiten(all.as_mut(), lead_in, "the dataset")?;
        }
        Ok(all)
    }

    /// The columns of each group.
    pub(crate) fn columns(&self) -> impl Iterator<Item = Range<usize>> {
        self.sources.iter().scan(0, |end, source| {
            *end += source.dimension();
            Some(*end - source.dimension()..*end)
        })
    }
}

impl FromStr for Dataset {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut all = Vec::new();
        for term in text.split('+').map(str::trim) {
            let lower = term.to_ascii_lowercase();
            let counted = lower.split_once('x').and_then(|(n, name)| Some((n.parse().ok()?, name)));
            let (count, name): (usize, _) = counted.unwrap_or((1, &lower));
            let sources = named(name).ok_or_else(|| Error::UnknownDataset(term.to_owned()))??;
            let repeats = sources.iter().cycle().take(count.saturating_mul(sources.len()));
            all = Self::new(all.into_iter().chain(repeats.cloned()))?.sources;
        }
        Self::new(all)
    }
}

/// The sources that one name stands for, or `None` if it is not known.
fn named(name: &str) -> Option<Result<Vec<Source>, Error>> {
    if let Some((family, argument)) = name.split_once(':') {
        let number = || argument.parse::<usize>().ok();
        let index = |count: usize| number()?.checked_sub(1).filter(|&index| index < count);
        let single = match family {
            "letter" | "letters" if (1..=Dataset::MAX_DIMENSION).contains(&argument.len()) => {
                return Some(argument.chars().map(Source::letter).collect());
            }
            "face" => Source::face(index(Source::FACES)?),
            "band" => Source::band(index(Source::BANDS)?),
            "spherical" => Source::spherical(number()?),
            "joint" => Source::jointly_dependent(number()?),
            _ => return None,
        };
        return Some(single.map(|source| vec![source]));
    }
    Some(match name {
        "geom" | "3d-geom" => Ok(Shape::ALL.iter().copied().map(Source::shape).collect()),
        "letters" => named("letters:ab")?,
        "ten-letters" => named("letters:abcdefghij")?,
        "faces" => (0..Source::FACES).map(Source::face).collect(),
        "bands" => (0..Source::BANDS).map(Source::band).collect(),
        "mixed" => "laplace+letters:AC+cube+axes".parse().map(|all: Dataset| all.sources),
        "laplace" => Ok(vec![Source::laplace()]),
        "uniform" => Ok(vec![Source::uniform()]),
        "gaussian" => Ok(vec![Source::gaussian()]),
        _ => Ok(vec![Source::shape(*Shape::ALL.iter().find(|shape| shape.name() == name)?)]),
    })
}

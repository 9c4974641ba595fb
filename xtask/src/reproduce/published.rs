//! The numbers that the paper publishes. Amari indices are in percent.

/// The stand-ins' dataset names, and the names of a user's files in their place.
pub(super) const FACES: &str = "faces";
pub(super) const BANDS: &str = "bands";
pub(super) const IMAGES: &str = "images";
pub(super) const AUDIO: &str = "audio";

/// What the paper says of one of its databases.
pub(super) struct Database {
    pub(super) name: &'static str,
    /// The datasets that can stand for it here.
    pub(super) datasets: &'static [&'static str],
    /// T in its table.
    pub(super) samples: usize,
    /// L, with the mean and the deviation of LPA's index.
    pub(super) table: &'static [(usize, f64, f64)],
    /// The least and greatest TCC/LPA quotient. The songs have other claims.
    pub(super) quotients: Option<(f64, f64)>,
    /// L and the index of its illustration.
    pub(super) illustration: Option<(usize, f64)>,
    pub(super) depths: Depths,
}

/// A series of filter degrees L at one T.
pub(super) struct Depths {
    pub(super) samples: usize,
    pub(super) degrees: &'static [usize],
}

const LONG_DEPTHS: Depths = Depths { samples: 15_000, degrees: &[1, 5, 10, 20, 50, 100, 200, 230] };

pub(super) const DATABASES: [Database; 4] = [
    Database {
        name: "3D-geom",
        datasets: &["geom"],
        samples: 100_000,
        table: &[
            (1, 0.20, 0.01),
            (2, 0.20, 0.02),
            (3, 0.19, 0.02),
            (4, 0.20, 0.02),
            (5, 0.20, 0.01),
        ],
        quotients: Some((1.1, 88.0)),
        illustration: Some((5, 0.2)),
        depths: Depths { samples: 20_000, degrees: &[1, 5, 10, 20] },
    },
    Database {
        name: "celebrities",
        datasets: &[FACES, IMAGES],
        samples: 100_000,
        table: &[
            (1, 0.33, 0.02),
            (2, 0.33, 0.02),
            (3, 0.34, 0.02),
            (4, 0.34, 0.02),
            (5, 0.34, 0.02),
        ],
        quotients: Some((1.0, 87.0)),
        illustration: Some((5, 0.34)),
        depths: Depths { samples: 20_000, degrees: &[1, 5, 10, 15, 20] },
    },
    Database {
        name: "letters",
        datasets: &["letters"],
        samples: 75_000,
        table: &[
            (1, 0.32, 0.11),
            (2, 0.36, 0.14),
            (5, 0.34, 0.13),
            (10, 0.34, 0.15),
            (20, 0.34, 0.11),
            (30, 0.30, 0.14),
        ],
        quotients: Some((1.2, 110.0)),
        illustration: Some((30, 0.3)),
        depths: LONG_DEPTHS,
    },
    Database {
        name: "Beatles",
        datasets: &[BANDS, AUDIO],
        samples: 75_000,
        table: &[
            (1, 0.71, 0.06),
            (2, 0.64, 0.07),
            (5, 0.53, 0.02),
            (10, 0.75, 0.07),
            (20, 0.45, 0.08),
            (30, 0.40, 0.06),
        ],
        quotients: None,
        illustration: None,
        depths: LONG_DEPTHS,
    },
];

/// The trials behind each published mean.
pub(super) const TRIALS: usize = 50;
/// The power law holds above this T.
pub(super) const POWER_LAW_ABOVE: usize = 2000;
/// On the songs, LPA works and beats TCC from this T.
pub(super) const SONGS_LPA_FROM: usize = 30_000;
/// On the songs, TCC works from about this T.
pub(super) const SONGS_TCC_FROM: usize = 50_000;
/// L and the TCC/LPA quotient on the songs at T = 75,000.
pub(super) const SONG_QUOTIENTS: [(usize, f64); 6] =
    [(1, 1.50), (2, 2.24), (5, 4.33), (10, 4.42), (20, 9.03), (30, 11.13)];

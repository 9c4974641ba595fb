//! How one stored number becomes an `f64`.

/// The type of a stored number. Sizes are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    Signed(usize),
    Unsigned(usize),
    Half,
    Single,
    Double,
    /// The 80-bit float of x86, padded to this size.
    Extended(usize),
    /// 24 bits in the low end of 32, as ALSA records them.
    Low24,
    MuLaw,
    ALaw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Encoding {
    pub(crate) number: Number,
    pub(crate) big_endian: bool,
}

impl Encoding {
    pub(crate) const fn little(number: Number) -> Self {
        Self { number, big_endian: false }
    }

    pub(crate) fn size(self) -> usize {
        match self.number {
            Number::Signed(size) | Number::Unsigned(size) | Number::Extended(size) => size,
            Number::MuLaw | Number::ALaw => 1,
            Number::Half => 2,
            Number::Single | Number::Low24 => 4,
            Number::Double => 8,
        }
    }

    /// Fills `out` from the numbers that start every `stride` bytes.
    pub(crate) fn decode(self, bytes: &[u8], stride: usize, out: &mut [f64]) {
        let run = Run { bytes, stride, big_endian: self.big_endian, out };
        match self.number {
            Number::Double => run.map(f64::from_le_bytes),
            Number::Single => run.map(|b| f32::from_le_bytes(b).into()),
            Number::Half => run.map(|b| half(u16::from_le_bytes(b))),
            Number::Extended(_) => run.map(extended),
            Number::Signed(1) => run.map(signed::<1>),
            Number::Signed(2) => run.map(signed::<2>),
            Number::Signed(3) => run.map(signed::<3>),
            Number::Signed(4) => run.map(signed::<4>),
            Number::Signed(5) => run.map(signed::<5>),
            Number::Signed(6) => run.map(signed::<6>),
            Number::Signed(7) => run.map(signed::<7>),
            Number::Signed(_) => run.map(signed::<8>),
            Number::Unsigned(1) => run.map(|[b]| b.into()),
            Number::Unsigned(2) => run.map(|b| u16::from_le_bytes(b).into()),
            Number::Unsigned(4) => run.map(|b| u32::from_le_bytes(b).into()),
            Number::Unsigned(_) => run.map(|b| u64::from_le_bytes(b) as f64),
            Number::Low24 => run.map(|[a, b, c, _]| signed([a, b, c])),
            Number::MuLaw => run.map(mu_law),
            Number::ALaw => run.map(a_law),
        }
    }

    /// The number at the start of `bytes`.
    pub(crate) fn first(self, bytes: &[u8]) -> Option<f64> {
        let mut value = [0.0];
        self.decode(bytes.get(..self.size())?, self.size(), &mut value);
        Some(value[0])
    }
}

struct Run<'a> {
    bytes: &'a [u8],
    stride: usize,
    big_endian: bool,
    out: &'a mut [f64],
}

impl Run<'_> {
    /// `convert` takes little-endian bytes. Each type and byte order gets a loop of its own.
    #[inline]
    fn map<const N: usize>(self, convert: impl Fn([u8; N]) -> f64) {
        if self.big_endian {
            self.gather(|mut raw: [u8; N]| {
                raw.reverse();
                convert(raw)
            });
        } else {
            self.gather(convert);
        }
    }

    #[inline]
    fn gather<const N: usize>(self, convert: impl Fn([u8; N]) -> f64) {
        if self.stride == N {
            for (value, raw) in self.out.iter_mut().zip(self.bytes.as_chunks().0) {
                *value = convert(*raw);
            }
        } else if let Some((last, others)) = self.out.split_last_mut() {
            // The last number has no whole stride behind it.
            assert!(self.stride >= N);
            let (rows, tail) = self.bytes.split_at(others.len() * self.stride);
            for (value, row) in others.iter_mut().zip(rows.chunks_exact(self.stride)) {
                *value = convert(std::array::from_fn(|i| row[i]));
            }
            *last = convert(std::array::from_fn(|i| tail[i]));
        }
    }
}

#[inline]
fn signed<const N: usize>(raw: [u8; N]) -> f64 {
    let mut wide = [0; 8];
    wide[8 - N..].copy_from_slice(&raw);
    (i64::from_le_bytes(wide) >> (64 - 8 * N)) as f64
}

fn with_sign(negative: bool, magnitude: f64) -> f64 {
    if negative { -magnitude } else { magnitude }
}

fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    with_sign(bits >> 15 == 1, magnitude)
}

fn extended(raw: [u8; 10]) -> f64 {
    let [significand @ .., low, high] = raw;
    let significand = u64::from_le_bytes(significand);
    let exponent = i32::from(u16::from_le_bytes([low, high & 127]));
    let magnitude = match exponent {
        0 => 0.0,
        0x7fff if significand == 1 << 63 => f64::INFINITY,
        0x7fff => f64::NAN,
        // x86 always sets the leading bit, so this came from another processor.
        _ if significand >> 63 == 0 => f64::NAN,
        _ => significand as f64 * 2f64.powi(-63) * 2f64.powi(exponent - 16383),
    };
    with_sign(high >> 7 == 1, magnitude)
}

/// ITU-T G.711, on the scale of 16-bit audio.
fn mu_law([code]: [u8; 1]) -> f64 {
    let code = i32::from(!code);
    let magnitude = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132;
    f64::from(if code >= 128 { -magnitude } else { magnitude })
}

/// ITU-T G.711, on the scale of 16-bit audio.
fn a_law([code]: [u8; 1]) -> f64 {
    let code = i32::from(code ^ 0x55);
    let (exponent, step) = (code >> 4 & 7, ((code & 15) << 4) + 8);
    let magnitude = if exponent == 0 { step } else { (step + 256) << (exponent - 1) };
    with_sign(code < 128, magnitude.into())
}

//! Numbers that share bytes, as WFDB's formats 212, 310 and 311 store them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    /// Two numbers of 12 bits in three bytes. The middle byte has the high bits of both.
    Pairs,
    /// Three numbers of 10 bits in two words. The third lies in the top five bits of each.
    SplitTriples,
    /// Three numbers of 10 bits in one word of 32, from its low end.
    Triples,
}

impl Packing {
    /// The numbers and the bytes of a whole group.
    pub(crate) fn group(self) -> (u64, u64) {
        if self == Self::Pairs { (2, 3) } else { (3, 4) }
    }

    /// The bytes that hold the first `numbers`. A file may end inside a group.
    pub(crate) fn bytes(self, numbers: u64) -> u64 {
        let (count, size) = self.group();
        let tail = match (numbers % count, self) {
            (0, _) => 0,
            (1, _) => 2,
            (_, Self::Triples) => 3,
            _ => 4,
        };
        numbers / count * size + tail
    }

    /// The numbers that lie whole in `bytes`.
    pub(crate) fn numbers(self, bytes: u64) -> u64 {
        let (count, size) = self.group();
        let whole = bytes / size * count;
        (whole..whole + count).rfind(|&numbers| self.bytes(numbers) <= bytes).unwrap_or(whole)
    }

    /// The numbers from the start of a group on, as little-endian `i16`.
    pub(crate) fn unpack(self, bytes: &[u8]) -> Vec<u8> {
        let (count, size) = self.group();
        let unused_bits = if self == Self::Pairs { 4 } else { 6 };
        let mut unpacked = Vec::with_capacity(2 * bytes.len());
        for group in bytes.chunks(size as usize) {
            let word = group.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
            let numbers = match self {
                Self::Pairs => [word, word >> 16 | (word >> 12 & 15) << 8, 0],
                Self::SplitTriples => [word >> 1, word >> 17, word >> 11 & 31 | word >> 27 << 5],
                Self::Triples => [word, word >> 10, word >> 20],
            };
            for &number in &numbers[..count as usize] {
                unpacked.extend(((number << unused_bits) as i16 >> unused_bits).to_le_bytes());
            }
        }
        unpacked
    }
}

//! Files with holes, which bsdtar stores sparsely without being asked.

use std::io::{self, Read};

/// A stretch of a file that is stored; the rest is zeros.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub start: u64,
    pub length: u64,
}

/// Pairs of start and length, if they are in order, fit in `size`, and add up to `stored`.
pub(super) fn parse_extents(numbers: &[u64], size: u64, stored_size: u64) -> Option<Vec<Extent>> {
    let (pairs, []) = numbers.as_chunks() else { return None };
    let (mut end, mut total) = (0, 0);
    for &[start, length] in pairs {
        end = start.checked_add(length).filter(|&next_end| start >= end && next_end <= size)?;
        total += length;
    }
    (total == stored_size)
        .then(|| pairs.iter().map(|&[start, length]| Extent { start, length }).collect())
}

/// Reads a file of `size` bytes from its stored extents.
pub(super) struct SparseReader<R> {
    inner: R,
    /// Last first.
    remaining_extents: Vec<Extent>,
    position: u64,
    size: u64,
}

impl<R> SparseReader<R> {
    pub fn new(inner: R, extents: &[Extent], size: u64) -> Self {
        Self {
            inner,
            remaining_extents: extents.iter().rev().copied().collect(),
            position: 0,
            size,
        }
    }
}

impl<R: Read> Read for SparseReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self
            .remaining_extents
            .pop_if(|extent| extent.start + extent.length <= self.position)
            .is_some()
        {}
        let extent = self
            .remaining_extents
            .last()
            .copied()
            .unwrap_or(Extent { start: self.size, length: 0 });
        let count = match extent.start.checked_sub(self.position) {
            Some(hole @ 1..) => io::repeat(0).take(hole).read(out)?,
            _ => (&mut self.inner).take(extent.start + extent.length - self.position).read(out)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

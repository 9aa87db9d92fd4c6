//! Lists of varying lengths, one after another in memory, as the rows of a sparse matrix are.

use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Rows<T> {
    /// Where each row starts, and then where the last one ends.
    pub starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + Default> Rows<T> {
    /// Sorts items into `count` rows, and keeps their order within each. `visit` must pass the same pairs of a row and
    /// an item both times that it is called.
    pub fn collect(count: usize, visit: impl Fn(&mut dyn FnMut(u32, T))) -> Self {
        let mut starts = vec![0; count + 2];
        visit(&mut |row, _| starts[row as usize + 2] += 1);
        for row in 2..starts.len() {
            starts[row] += starts[row - 1];
        }
        let mut items = vec![T::default(); starts.pop().unwrap_or(0)];
        visit(&mut |row, item| {
            let next = &mut starts[row as usize + 1];
            items[*next] = item;
            *next += 1;
        });
        Self { starts, items }
    }
}

impl<T> Rows<T> {
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &self.items[self.range(row)]
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = T>) {
        self.items.extend(row);
        self.starts.push(self.items.len());
    }

    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> Rows<U> {
        Rows { starts: self.starts.clone(), items: self.items.iter().map(change).collect() }
    }
}

impl Rows<u32> {
    /// The pattern of the transpose, which has `count` rows. Each of them is in ascending order.
    pub fn transposed(&self, count: usize) -> Self {
        Self::collect(count, |push| {
            for row in 0..self.count() {
                self.row(row).iter().for_each(|&item| push(item, row as u32));
            }
        })
    }
}

/// Splits `count` things into runs that each take at least `least` work, but for the last.
pub(crate) fn runs(count: usize, least: usize, work: impl Fn(usize) -> usize) -> Vec<Range<usize>> {
    let (mut runs, mut start, mut sum) = (Vec::new(), 0, 0);
    for k in 0..count {
        sum += work(k);
        if sum >= least || k + 1 == count {
            runs.push(start..k + 1);
            (start, sum) = (k + 1, 0);
        }
    }
    runs
}

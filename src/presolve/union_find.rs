//! Disjoint sets as a forest, in which `parents[i]` is i for a root.

/// The root of an index's tree, with path halving.
pub(super) fn root(parents: &mut [usize], mut index: usize) -> usize {
    while parents[index] != index {
        parents[index] = parents[parents[index]];
        index = parents[index];
    }
    index
}

/// Joins the sets of two indices, and returns the new root, which is the lesser of the old ones.
pub(super) fn unite(parents: &mut [usize], indices: [usize; 2]) -> usize {
    let [a, b] = indices.map(|index| root(parents, index));
    parents[a.max(b)] = a.min(b);
    a.min(b)
}

//! Operations on one linear form: a row or the objective of the standard form.

use crate::data::standard::Term;

/// Sorts a linear form, adds up terms in the same place, and drops zeros.
pub(super) fn tidy(form: &mut Vec<Term>) {
    if !form.is_sorted_by_key(Term::place) {
        form.sort_by_key(Term::place);
    }
    form.dedup_by(|next, kept| {
        let same = next.place() == kept.place();
        kept.value += if same { next.value } else { 0.0 };
        same
    });
    form.retain(|term| term.value != 0.0);
}

/// The largest absolute value of a term, or 0 for an empty form.
pub(super) fn largest_entry(form: &[Term]) -> f64 {
    form.iter().map(|term| term.value.abs()).fold(0.0, f64::max)
}

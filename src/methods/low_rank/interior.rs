//! A way into the interior of the dual: a change of λ that adds a positive diagonal D to S.
//!
//! If S + δD is semidefinite, δ times that change gives a feasible point of the dual, and so a bound on the optimum.

use super::form::{Form, Scaled};
use crate::data::sampled::Sampled;
use crate::linalg::sweeps::Manifold;

pub(super) struct Interior {
    /// D, by row of R.
    pub diagonal: Vec<f64>,
    change: Change,
}

enum Change {
    /// The lines bound ⟨D, X⟩. Each of these multipliers moves by δ times its number.
    Move(Vec<(usize, f64)>),
    /// C is D, so λ is divided by 1 + δ.
    Shrink,
}

impl Interior {
    pub fn find(form: &Form, costs: &Scaled) -> Option<Self> {
        Self::from_lines(form).or_else(|| Self::from_costs(form, costs))
    }

    fn from_lines(form: &Form) -> Option<Self> {
        let data = &form.lagrangian;
        let mut diagonal = vec![0.0; data.order()];
        let on_diagonal = form.exact.iter().filter(|exact| exact.rows[0] == exact.rows[1]);
        let mut moves: Vec<(usize, f64)> = on_diagonal.map(|exact| (exact.line, -exact.factor)).collect();
        for group in data.groups.iter().filter(|group| group.manifold != Manifold::Free) {
            diagonal[group.rows()].fill(1.0);
        }
        for (k, (line, &(number, factor))) in data.lines.iter().zip(&form.penalised).enumerate() {
            let pairings = data.forms.row(k);
            // The line must say that a positive combination of diagonal entries is at most something.
            let sign = -line.constant.signum();
            let is_trace = pairings.iter().all(|pairing| {
                let [i, j] = pairing.rows;
                i == j && (i as usize) < diagonal.len() && sign * pairing.value > 0.0
            });
            let end = if sign > 0.0 { line.interval.low } else { line.interval.high };
            if is_trace && end.is_infinite() && pairings.iter().any(|p| diagonal[p.rows[0] as usize] == 0.0) {
                let step = -sign / pairings.iter().fold(0.0, |most, pairing| pairing.value.abs().max(most));
                pairings
                    .iter()
                    .for_each(|pairing| diagonal[pairing.rows[0] as usize] -= step * pairing.value);
                moves.push((number, step * factor));
            }
        }
        (!diagonal.contains(&0.0)).then_some(Self { diagonal, change: Change::Move(moves) })
    }

    fn from_costs(form: &Form, costs: &Scaled) -> Option<Self> {
        let mut diagonal = vec![0.0; form.lagrangian.order()];
        for &([i, j], value) in &costs.entries {
            diagonal[i as usize] = if i == j { value } else { return None };
        }
        let is_definite = costs.outers.is_empty() && diagonal.iter().all(|&entry| entry > 0.0);
        let may_shrink = form.lagrangian.lines.iter().all(|line| line.interval.nearest(0.0) == 0.0);
        (is_definite && may_shrink).then_some(Self { diagonal, change: Change::Shrink })
    }

    /// How much the dual objective falls for each unit of δ.
    pub fn price(&self, data: &Sampled, dual_objective: f64) -> f64 {
        match &self.change {
            Change::Move(moves) => moves.iter().map(|&(line, step)| step * data.constants[line]).sum(),
            Change::Shrink => dual_objective.abs(),
        }
    }

    pub fn enter(&self, multipliers: &mut [f64], shift: f64) {
        match &self.change {
            Change::Move(moves) => moves.iter().for_each(|&(line, step)| multipliers[line] += shift * step),
            Change::Shrink => multipliers.iter_mut().for_each(|multiplier| *multiplier /= 1.0 + shift),
        }
    }
}

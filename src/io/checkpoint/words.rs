//! The contents of a checkpoint as little-endian words, in the layout of `docs/long-runs.md`.

use std::io::{self, Write};

use crate::data::checkpoint::{Bound, Checkpoint, DualState, Guess, LowRankState, Snapshot, StoredAttempt};
use crate::data::factored::{BlockFactor, FactoredPoint};
use crate::data::standard::{Claim, StandardPoint};

const CLAIMS: [Claim; 3] = [Claim::Optimal, Claim::PrimalInfeasible, Claim::DualInfeasible];
/// No solve takes more steps than this, and sums of such counts can't overflow.
const MOST_STEPS: usize = 1 << 30;

pub(super) struct Writer<'a>(pub &'a mut dyn Write);

impl Writer<'_> {
    pub fn word(&mut self, word: u64) -> io::Result<()> {
        self.0.write_all(&word.to_le_bytes())
    }

    fn count(&mut self, count: usize) -> io::Result<()> {
        self.word(count as u64)
    }

    fn reals(&mut self, values: &[f64]) -> io::Result<()> {
        values.iter().try_for_each(|value| self.word(value.to_bits()))
    }

    fn vectors(&mut self, vectors: &[&[f64]]) -> io::Result<()> {
        vectors.iter().try_for_each(|vector| self.count(vector.len()).and_then(|()| self.reals(vector)))
    }

    fn point(&mut self, point: &StandardPoint) -> io::Result<()> {
        self.vectors(&[&point.x, &point.y, &point.s])
    }

    pub fn checkpoint(&mut self, checkpoint: &Checkpoint) -> io::Result<()> {
        self.word(checkpoint.posed)?;
        self.word(checkpoint.solved)?;
        self.count(checkpoint.earlier_steps)?;
        self.vectors(&[&checkpoint.guess.x, &checkpoint.guess.y])?;
        self.count(checkpoint.attempts.len())?;
        checkpoint.attempts.iter().try_for_each(|attempt| self.attempt(attempt))?;
        checkpoint.low_rank.iter().try_for_each(|(steps, state)| self.low_rank(*steps, state))
    }

    fn low_rank(&mut self, steps: usize, LowRankState { point, settings }: &LowRankState) -> io::Result<()> {
        self.count(steps)?;
        self.reals(&settings.unwrap_or_default())?;
        self.vectors(&[&point.multipliers])?;
        self.count(point.blocks.len())?;
        point
            .blocks
            .iter()
            .try_for_each(|block| self.count(block.columns).and_then(|()| self.vectors(&[&block.values])))
    }

    fn attempt(&mut self, attempt: &StoredAttempt) -> io::Result<()> {
        self.word(attempt.form)?;
        self.count(attempt.name.len())?;
        self.0.write_all(attempt.name.as_bytes())?;
        self.count(attempt.steps)?;
        self.count(attempt.claims.len())?;
        for (claim, point) in &attempt.claims {
            self.count(CLAIMS.iter().take_while(|&other| other != claim).count())?;
            self.point(point)?;
        }
        match &attempt.snapshot {
            None => self.word(0),
            Some(Snapshot::PrimalDual(point)) => self.word(1).and_then(|()| self.point(point)),
            Some(Snapshot::Dual(state)) => self.word(2).and_then(|()| self.dual(state)),
        }
    }

    fn dual(&mut self, state: &DualState) -> io::Result<()> {
        self.vectors(&[&state.y])?;
        self.reals(&[state.shift, state.t, state.gap_reduction])?;
        self.count(state.search_steps)?;
        self.word(state.bound.is_some().into())?;
        state.bound.iter().try_for_each(|bound| {
            self.vectors(&[&bound.y])?;
            self.reals(&[bound.t, bound.objective])
        })
    }
}

/// The bytes that are still unread. Each method returns `None` if they are malformed, and allocates no more
/// than they can fill.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn word(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?))
    }

    fn count(&mut self) -> Option<usize> {
        self.word()?.try_into().ok()
    }

    fn steps(&mut self) -> Option<usize> {
        self.count().filter(|&steps| steps <= MOST_STEPS)
    }

    fn real(&mut self) -> Option<f64> {
        self.word().map(f64::from_bits)
    }

    fn vector(&mut self) -> Option<Vec<f64>> {
        let length = self.count()?.checked_mul(8)?;
        Some(self.0.split_off(..length)?.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect())
    }

    fn list<V>(&mut self, item: impl Fn(&mut Self) -> Option<V>) -> Option<Vec<V>> {
        (0..self.count()?).map(|_| item(self)).collect()
    }

    fn point(&mut self) -> Option<StandardPoint> {
        Some(StandardPoint { x: self.vector()?, y: self.vector()?, s: self.vector()? })
    }

    pub fn checkpoint(&mut self, has_low_rank: bool) -> Option<Checkpoint> {
        let checkpoint = Checkpoint {
            posed: self.word()?,
            solved: self.word()?,
            earlier_steps: self.steps()?,
            guess: Guess { x: self.vector()?, y: self.vector()? },
            attempts: self.list(Self::attempt)?,
            low_rank: if has_low_rank { Some(self.low_rank()?) } else { None },
        };
        self.0.is_empty().then_some(checkpoint)
    }

    fn low_rank(&mut self) -> Option<(usize, LowRankState)> {
        let (steps, settings, multipliers) = (self.steps()?, [self.real()?, self.real()?], self.vector()?);
        let blocks =
            self.list(|reader| Some(BlockFactor { columns: reader.count()?, values: reader.vector()? }))?;
        let settings =
            Some(settings).filter(|values| values.iter().all(|&value| value.is_normal() && value > 0.0));
        Some((steps, LowRankState { point: FactoredPoint { blocks, multipliers }, settings }))
    }

    fn attempt(&mut self) -> Option<StoredAttempt> {
        let (form, length) = (self.word()?, self.count()?);
        Some(StoredAttempt {
            form,
            name: str::from_utf8(self.0.split_off(..length)?).ok()?.into(),
            steps: self.steps()?,
            claims: self.list(|reader| Some((*CLAIMS.get(reader.count()?)?, reader.point()?)))?,
            snapshot: match self.word()? {
                0 => None,
                1 => Some(Snapshot::PrimalDual(self.point()?)),
                2 => Some(Snapshot::Dual(self.dual()?)),
                _ => return None,
            },
        })
    }

    fn dual(&mut self) -> Option<DualState> {
        Some(DualState {
            y: self.vector()?,
            shift: self.real()?,
            t: self.real()?,
            gap_reduction: self.real()?,
            search_steps: self.steps()?,
            bound: self
                .list(|it| Some(Bound { y: it.vector()?, t: it.real()?, objective: it.real()? }))?
                .pop(),
        })
    }
}

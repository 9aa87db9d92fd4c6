//! The choice of algorithm.

use std::fmt;

macro_rules! methods {
    ($($(#[$attribute:meta])* $variant:ident = $name:literal,)*) => {
        /// An algorithm. All but [`Method::LowRank`] and [`Method::Splitting`] are interior-point methods.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$attribute])* $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The name in the command, such as `predictor-corrector`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

methods! {
    /// The fastest reliable choice for the problem's structure.
    #[default]
    Auto = "auto",
    /// Infeasible primal-dual path following with Mehrotra's corrector.
    PredictorCorrector = "predictor-corrector",
    /// The dual barrier method on a sparse S, which forms X only once.
    DualScaling = "dual-scaling",
    /// Kheirfam and Mahdavi-Amiri's infeasible method of full Nesterov–Todd steps, with θ = 1/(6.04r).
    FullNtStep = "full-nt-step",
    /// The steps of [`Method::FullNtStep`], with the largest θ that keeps centring quadratic.
    AdaptiveNtStep = "adaptive-nt-step",
    /// Nesterov and Todd's primal-dual potential reduction.
    JointPotential = "joint-potential",
    /// Nesterov and Todd's primal path following, by tangent and Newton steps.
    PathFollowing = "path-following",
    /// Schurr, O'Leary and Tits's short steps, with exact derivatives of the barrier.
    ShortStep = "short-step",
    /// Shorter steps still, with derivatives in f32 while their measured error allows.
    InexactShortStep = "inexact-short-step",
    /// Boyd and Vandenberghe's barrier method.
    Barrier = "barrier",
    /// Primal path following, with one Newton step for each value of the penalty.
    PrimalPath = "primal-path",
    /// Karmarkar's method with Nesterov and Todd's long steps. Symmetric cones only.
    Karmarkar = "karmarkar",
    /// Nesterov and Todd's affine potential reduction. Symmetric cones only.
    AffinePotential = "affine-potential",
    /// Burer and Monteiro's method on a factor of X with few columns, for huge sparse blocks. It takes only linear and
    /// semidefinite cones, and finds no certificates of infeasibility.
    LowRank = "low-rank",
    /// Douglas–Rachford splitting, for a bound or a penalty on most entries of a matrix. It projects onto the cones, so it
    /// takes no custom cone.
    Splitting = "splitting",
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

//! Problems with no interior, redundant rows or no solution.

//! Certificates, and the public check of a solution.

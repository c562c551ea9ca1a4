//! Compares a Keystone with a Triarch, through their APIs.

//! What outlives an import. `tests/interop/test_import.py` runs the import itself, from a real
//! Keystone.

mod hashes;
mod near_misses;
mod tokens;

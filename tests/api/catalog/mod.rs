//! The catalog.

mod services;

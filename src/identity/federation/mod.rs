//! Identity providers, protocols and mappings, and what a login through them does. `auth/methods/mapped.rs` puts it together.

pub mod evidence;
pub mod providers;
pub mod provision;
pub mod shadow;
pub mod websso;

//! Welcome and reset links, the mails that carry them, and the pages that they open.

mod addresses;
mod delivery;
mod links;
mod pages;
mod resets;
mod scene;
mod settings;
pub mod smtp;
mod welcome;

//! `triarch compare keystone`.

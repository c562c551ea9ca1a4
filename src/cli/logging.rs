//! Logs go to standard error, or to the file that `manage --log-file` names.

use std::{fs::File, io::IsTerminal};

use tracing::Level;
use tracing_subscriber::{
    filter::Targets,
    fmt::{self, format::FmtSpan, writer::BoxMakeWriter},
    prelude::*,
};

use crate::config::{Log, LogFormat, LogLevel};

pub fn start(settings: &Log) {
    start_into(settings, None);
}

pub fn start_into(settings: &Log, file: Option<File>) {
    let has_colours = file.is_none() && std::io::stderr().is_terminal();
    let writer = match file {
        Some(file) => BoxMakeWriter::new(file),
        None => BoxMakeWriter::new(std::io::stderr),
    };

    let level = match settings.level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    // No level turns the audit log off, and none lets a library log what it is handed.
    let targets = Targets::new()
        .with_default(level.min(Level::WARN))
        // It would quote a malformed line of `.pgpass`.
        .with_target("sqlx_postgres::options", Level::ERROR)
        .with_target("triarch", level)
        .with_target("audit", Level::INFO);
    let lines = fmt::layer()
        .with_writer(writer)
        // Spans are on only at the debug level. Each logs its time as it closes.
        .with_span_events(FmtSpan::CLOSE)
        .log_internal_errors(false);
    let lines = match settings.format {
        LogFormat::Text => lines.with_ansi(has_colours).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    tracing_subscriber::registry()
        .with(targets)
        .with(lines)
        .init();
}

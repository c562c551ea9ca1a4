//! Prints the milliseconds that one Argon2id hash takes at the default cost, once its memory is
//! allocated. The first figure is for a hash that runs alone. The second is for one on every core,
//! where they share the processor's cache and the memory bus.

use std::{thread, time::Instant};

use argon2::{Algorithm, Argon2, Block, Params, Version};

fn median_millis() -> Result<f64, argon2::Error> {
    let params = Params::new(19_456, 2, 1, None)?;
    let mut memory = vec![Block::default(); params.block_count()];
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);

    let mut times = Vec::new();
    for _ in 0..41 {
        let started = Instant::now();
        argon2.hash_password_into_with_memory(
            b"password",
            b"sixteen byte salt",
            &mut [0; 32],
            &mut memory,
        )?;
        times.push(started.elapsed());
    }

    times.sort();
    Ok(times[times.len() / 2].as_secs_f64() * 1000.0)
}

fn main() -> Result<(), argon2::Error> {
    let alone = median_millis()?;

    let cores = thread::available_parallelism().map_or(1, usize::from);
    let together = thread::scope(|scope| {
        for _ in 1..cores {
            scope.spawn(median_millis);
        }
        median_millis()
    })?;

    println!("{alone} {together}");
    Ok(())
}

fn main() -> std::process::ExitCode {
    triarch::run()
}

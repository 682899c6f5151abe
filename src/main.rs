fn main() -> std::process::ExitCode {
    ppsfeed::main()
}

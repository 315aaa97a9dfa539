//! The `plt` command.

fn main() -> std::process::ExitCode {
    plt_archive::__main()
}

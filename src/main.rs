//! The `plt` binary. The command is implemented in the library's `cli` module, where it can use the
//! library's private modules.

fn main() -> std::process::ExitCode {
    plt_archive::__main()
}

fn main() -> std::process::ExitCode {
    convoy::command_line()
}

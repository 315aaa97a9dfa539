# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_plt_global_optspecs
    string join \n q/quiet h/help V/version
end

function __fish_plt_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_plt_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_plt_using_subcommand
    set -l cmd (__fish_plt_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c plt -n "__fish_plt_needs_command" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_needs_command" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_needs_command" -s V -l version -d 'Print version'
complete -c plt -n "__fish_plt_needs_command" -f -a "list" -d 'List the files and directories in archives'
complete -c plt -n "__fish_plt_needs_command" -f -a "ls" -d 'List the files and directories in archives'
complete -c plt -n "__fish_plt_needs_command" -f -a "cat" -d 'Print files from an archive'
complete -c plt -n "__fish_plt_needs_command" -f -a "grep" -d 'Search the files in archives for a pattern'
complete -c plt -n "__fish_plt_needs_command" -f -a "info" -d 'Describe an archive, its package, and its install hooks and plug-ins'
complete -c plt -n "__fish_plt_needs_command" -f -a "verify" -d 'Check archives for corruption and unsafe paths'
complete -c plt -n "__fish_plt_needs_command" -f -a "test" -d 'Check archives for corruption and unsafe paths'
complete -c plt -n "__fish_plt_needs_command" -f -a "extract" -d 'Extract archives into directories'
complete -c plt -n "__fish_plt_needs_command" -f -a "x" -d 'Extract archives into directories'
complete -c plt -n "__fish_plt_needs_command" -f -a "unpack" -d 'Extract archives into directories'
complete -c plt -n "__fish_plt_needs_command" -f -a "convert" -d 'Convert between .plt, tar, tar.gz and zip'
complete -c plt -n "__fish_plt_needs_command" -f -a "pack" -d 'Pack files and directories into a .plt, tar or zip'
complete -c plt -n "__fish_plt_needs_command" -f -a "diff" -d 'Compare two archives or directories'
complete -c plt -n "__fish_plt_needs_command" -f -a "install" -d 'Install or upgrade packages'
complete -c plt -n "__fish_plt_needs_command" -f -a "setup" -d 'Register and compile installed packages for Racket and DrRacket'
complete -c plt -n "__fish_plt_needs_command" -f -a "uninstall" -d 'Remove installed packages'
complete -c plt -n "__fish_plt_needs_command" -f -a "installed" -d 'List installed packages, or the files of a package'
complete -c plt -n "__fish_plt_needs_command" -f -a "env" -d 'Print shell commands that add a prefix to the environment'
complete -c plt -n "__fish_plt_needs_command" -f -a "link" -d 'Register installed packages with Racket without compiling them'
complete -c plt -n "__fish_plt_needs_command" -f -a "doctor" -d 'Diagnose problems with installed packages'
complete -c plt -n "__fish_plt_needs_command" -f -a "generate" -d 'Generate shell completions, man pages or file type rules'
complete -c plt -n "__fish_plt_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c plt -n "__fish_plt_using_subcommand list" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand list" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand list" -s l -l long -d 'Also show sizes, a total, and which files are marked to replace existing ones'
complete -c plt -n "__fish_plt_using_subcommand list" -l tree -d 'Show a tree, sorted by name'
complete -c plt -n "__fish_plt_using_subcommand list" -s 0 -l null -d 'End each path with NUL, and escape only NUL within it'
complete -c plt -n "__fish_plt_using_subcommand list" -l json -d 'Print one JSON object per line'
complete -c plt -n "__fish_plt_using_subcommand list" -s H -l with-filename -d 'Prefix each line with the archive name and a colon; ignored with --json'
complete -c plt -n "__fish_plt_using_subcommand list" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand list" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand ls" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand ls" -s l -l long -d 'Also show sizes, a total, and which files are marked to replace existing ones'
complete -c plt -n "__fish_plt_using_subcommand ls" -l tree -d 'Show a tree, sorted by name'
complete -c plt -n "__fish_plt_using_subcommand ls" -s 0 -l null -d 'End each path with NUL, and escape only NUL within it'
complete -c plt -n "__fish_plt_using_subcommand ls" -l json -d 'Print one JSON object per line'
complete -c plt -n "__fish_plt_using_subcommand ls" -s H -l with-filename -d 'Prefix each line with the archive name and a colon; ignored with --json'
complete -c plt -n "__fish_plt_using_subcommand ls" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand ls" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand cat" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand cat" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand grep" -s e -l regexp -d 'Search for this pattern, which may start with a dash; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s A -l after-context -d 'Also print N lines after each selected line' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s B -l before-context -d 'Also print N lines before each selected line' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s C -l context -d 'Also print N lines before and after each selected line' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand grep" -s i -l ignore-case -d 'Search case-insensitively'
complete -c plt -n "__fish_plt_using_subcommand grep" -s F -l fixed-strings -d 'Treat PATTERN as a literal string'
complete -c plt -n "__fish_plt_using_subcommand grep" -s E -l extended-regexp -d 'Accepted for compatibility with grep; patterns are extended regular expressions by default'
complete -c plt -n "__fish_plt_using_subcommand grep" -s w -l word-regexp -d 'Match only whole words'
complete -c plt -n "__fish_plt_using_subcommand grep" -s v -l invert-match -d 'Select non-matching lines'
complete -c plt -n "__fish_plt_using_subcommand grep" -s n -l line-number -d 'Show line numbers'
complete -c plt -n "__fish_plt_using_subcommand grep" -s o -l only-matching -d 'Print only the matching parts of a line, one per output line'
complete -c plt -n "__fish_plt_using_subcommand grep" -s h -l no-filename -d 'Omit the archive and path from each line (-h alone prints help)'
complete -c plt -n "__fish_plt_using_subcommand grep" -s l -l files-with-matches -d 'Print only the names of matching files'
complete -c plt -n "__fish_plt_using_subcommand grep" -s c -l count -d 'Print only the number of selected lines in each file'
complete -c plt -n "__fish_plt_using_subcommand grep" -l json -d 'Print one JSON object per line'
complete -c plt -n "__fish_plt_using_subcommand grep" -l help -d 'Print help'
complete -c plt -n "__fish_plt_using_subcommand grep" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand info" -l subdir -d 'Describe the package in this subdirectory of a repository; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand info" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand info" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand info" -l short -d 'Print one line per archive'
complete -c plt -n "__fish_plt_using_subcommand info" -l digest -d 'Show a SHA-256 digest of the file paths and contents, independent of format and entry order'
complete -c plt -n "__fish_plt_using_subcommand info" -l json -d 'Print one JSON object per line'
complete -c plt -n "__fish_plt_using_subcommand info" -l raw -d 'Print a .plt\'s instructions for Racket\'s installer exactly as stored'
complete -c plt -n "__fish_plt_using_subcommand info" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand info" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand verify" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand verify" -l strict -d 'Treat warnings as failures'
complete -c plt -n "__fish_plt_using_subcommand verify" -l json -d 'Print one JSON object per archive, including its errors and warnings'
complete -c plt -n "__fish_plt_using_subcommand verify" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand verify" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand test" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand test" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand test" -l strict -d 'Treat warnings as failures'
complete -c plt -n "__fish_plt_using_subcommand test" -l json -d 'Print one JSON object per archive, including its errors and warnings'
complete -c plt -n "__fish_plt_using_subcommand test" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand test" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand extract" -s C -s d -l directory -l output-dir -d 'Extract directly into DIR, creating it if needed; with -r, mirror the input tree in DIR' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand extract" -l strip-components -d 'Remove the first N components from each path' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand extract" -s f -l force -d 'Overwrite existing files; existing directories are merged, never deleted'
complete -c plt -n "__fish_plt_using_subcommand extract" -l skip-existing -d 'Keep existing files, and extract the rest'
complete -c plt -n "__fish_plt_using_subcommand extract" -l salvage -d 'Keep the complete files that precede any corruption; the exit code is still 1'
complete -c plt -n "__fish_plt_using_subcommand extract" -s v -l verbose -d 'Print each extracted path'
complete -c plt -n "__fish_plt_using_subcommand extract" -s n -l dry-run -d 'Verify the archive, check for existing files and print the paths, but write nothing'
complete -c plt -n "__fish_plt_using_subcommand extract" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand extract" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand x" -s C -s d -l directory -l output-dir -d 'Extract directly into DIR, creating it if needed; with -r, mirror the input tree in DIR' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand x" -l strip-components -d 'Remove the first N components from each path' -r
complete -c plt -n "__fish_plt_using_subcommand x" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand x" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand x" -s f -l force -d 'Overwrite existing files; existing directories are merged, never deleted'
complete -c plt -n "__fish_plt_using_subcommand x" -l skip-existing -d 'Keep existing files, and extract the rest'
complete -c plt -n "__fish_plt_using_subcommand x" -l salvage -d 'Keep the complete files that precede any corruption; the exit code is still 1'
complete -c plt -n "__fish_plt_using_subcommand x" -s v -l verbose -d 'Print each extracted path'
complete -c plt -n "__fish_plt_using_subcommand x" -s n -l dry-run -d 'Verify the archive, check for existing files and print the paths, but write nothing'
complete -c plt -n "__fish_plt_using_subcommand x" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand x" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s C -s d -l directory -l output-dir -d 'Extract directly into DIR, creating it if needed; with -r, mirror the input tree in DIR' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand unpack" -l strip-components -d 'Remove the first N components from each path' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s f -l force -d 'Overwrite existing files; existing directories are merged, never deleted'
complete -c plt -n "__fish_plt_using_subcommand unpack" -l skip-existing -d 'Keep existing files, and extract the rest'
complete -c plt -n "__fish_plt_using_subcommand unpack" -l salvage -d 'Keep the complete files that precede any corruption; the exit code is still 1'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s v -l verbose -d 'Print each extracted path'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s n -l dry-run -d 'Verify the archive, check for existing files and print the paths, but write nothing'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand convert" -l to -d 'Output format; overrides the extension of OUTPUT' -r -f -a "plt\t'Standard .plt (gzip, then base64), which Racket can read'
plt-gz\t'A .plt with gzip but without base64'
plt-raw\t'A .plt without gzip or base64'
tar\t'Uncompressed tar'
tar.gz\t'Gzip-compressed tar (alias: tgz)'
zip\t'Zip with deflate compression'"
complete -c plt -n "__fish_plt_using_subcommand convert" -s C -s d -l output-dir -l directory -d 'Write the outputs to DIR, each named after its input' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand convert" -l subdir -d 'With --package, use the package in this subdirectory of a repository' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l top -d 'Put all entries under this top-level directory' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l strip-components -d 'Remove the first N components from each path' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l level -d 'Compression level, from 0 (none) to 9 (best)' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand convert" -s f -l force -d 'Overwrite OUTPUT if it exists'
complete -c plt -n "__fish_plt_using_subcommand convert" -l package -d 'Write a tar or zip with the package layout that `raco pkg install` expects'
complete -c plt -n "__fish_plt_using_subcommand convert" -s r -l recursive -d 'Search directories recursively for archives'
complete -c plt -n "__fish_plt_using_subcommand convert" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand pack" -s C -l directory -d 'Resolve each PATH relative to DIR' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand pack" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l requires -d 'Declare a required collection, such as mzlib or net/url:4.2; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l conflicts -d 'Declare a collection that conflicts with this archive; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l level -d 'Compression level, from 0 (none) to 9 (best)' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l plt-name -d 'Archive name for installers to display' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l setup -d 'Make Racket\'s installer set up a collection (alias: ++setup); may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand pack" -s f -l force -d 'Overwrite OUTPUT if it exists'
complete -c plt -n "__fish_plt_using_subcommand pack" -l all -d 'Include the files that raco skips'
complete -c plt -n "__fish_plt_using_subcommand pack" -l collect -d 'Pack each PATH as a collection (a top-level directory of Racket modules) under collects/'
complete -c plt -n "__fish_plt_using_subcommand pack" -l replace -d 'Let Racket\'s installer overwrite existing files'
complete -c plt -n "__fish_plt_using_subcommand pack" -l at-plt -d 'Make Racket\'s installer unpack into the user\'s add-on directory'
complete -c plt -n "__fish_plt_using_subcommand pack" -l all-users -d 'Make Racket\'s installer unpack into the Racket installation if it is writable'
complete -c plt -n "__fish_plt_using_subcommand pack" -l force-all-users -d 'Make Racket\'s installer always unpack into the Racket installation'
complete -c plt -n "__fish_plt_using_subcommand pack" -l include-compiled -d 'With --collect, include compiled/ directories'
complete -c plt -n "__fish_plt_using_subcommand pack" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand diff" -l include -d 'Include only this file or directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand diff" -s u -l unified -d 'Also show a unified diff of each differing text file of up to 8 MiB'
complete -c plt -n "__fish_plt_using_subcommand diff" -l json -d 'Print one JSON object per line'
complete -c plt -n "__fish_plt_using_subcommand diff" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand install" -l deps-from -d 'Also install dependencies from the downloads under DIR; may be repeated' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand install" -l subdir -d 'Install the package in this subdirectory of a repository, not the main one; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l name -d 'Package name [default: derived from the name of the archive or package directory]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -s j -l jobs -d 'Number of CPU cores to use [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand install" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand install" -l racket -d 'Path to the racket executable or its directory [default: search PATH and standard locations]' -r -F
complete -c plt -n "__fish_plt_using_subcommand install" -l planet -d 'Install the archive for offline use by PLaneT, Racket\'s old package system' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l layout -d 'Directory layout for Racket code [default: collects for a .plt, otherwise pkgs]' -r -f -a "collects\t'Install into share/racket/collects, which is shared between packages'
pkgs\t'Install into a separate directory, share/racket/pkgs/NAME'"
complete -c plt -n "__fish_plt_using_subcommand install" -l program-prefix -d 'Prepend STRING to the names of installed programs and their man pages' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l app-dir -d 'Directory name under share, lib and include [default: racket]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l exclude -d 'Exclude a file, a directory, or paths that match a glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l encoding -d 'Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l max-size -d 'Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l max-entries -d 'Maximum number of files and directories [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand install" -l setup -d 'Run `plt setup` afterward, which compiles the package and runs its install hooks'
complete -c plt -n "__fish_plt_using_subcommand install" -s f -l force -d 'Back up and replace conflicting files that no package owns; uninstall restores them'
complete -c plt -n "__fish_plt_using_subcommand install" -s n -l dry-run -d 'Verify the archives, check for conflicts and print the plan, but install nothing'
complete -c plt -n "__fish_plt_using_subcommand install" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand install" -l docs -d 'Also render the manuals'
complete -c plt -n "__fish_plt_using_subcommand install" -l all-users -d 'Register with the Racket installation, for all users'
complete -c plt -n "__fish_plt_using_subcommand install" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand setup" -l racket -d 'Path to the racket executable or its directory [default: search PATH and standard locations]' -r -F
complete -c plt -n "__fish_plt_using_subcommand setup" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand setup" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand setup" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand setup" -l docs -d 'Also render the manuals'
complete -c plt -n "__fish_plt_using_subcommand setup" -l all-users -d 'Register with the Racket installation, for all users'
complete -c plt -n "__fish_plt_using_subcommand setup" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand setup" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l racket -d 'Path to the racket executable or its directory [default: search PATH and standard locations]' -r -F
complete -c plt -n "__fish_plt_using_subcommand uninstall" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l setup -d 'Also unregister the removed packages from Racket, and register the remaining ones'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -s n -l dry-run -d 'Print the plan, but remove nothing'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l docs -d 'Also render the manuals'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l all-users -d 'Register with the Racket installation, for all users'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand installed" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand installed" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand installed" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand installed" -l check -d 'List changed or missing files, and exit with 1 if there are any'
complete -c plt -n "__fish_plt_using_subcommand installed" -l json -d 'Print one JSON object per line'
complete -c plt -n "__fish_plt_using_subcommand installed" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand installed" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand env" -l shell -d 'Shell to print commands for' -r -f -a "sh\t'POSIX sh, bash or zsh'
fish\t'fish 3 or later'
csh\t'csh or tcsh'"
complete -c plt -n "__fish_plt_using_subcommand env" -l app-dir -d 'Add only the packages with this --app-dir to Racket\'s paths [default: all packages]' -r
complete -c plt -n "__fish_plt_using_subcommand env" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand env" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand env" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand env" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand env" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand link" -l racket -d 'Path to the racket executable or its directory [default: search PATH and standard locations]' -r -F
complete -c plt -n "__fish_plt_using_subcommand link" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand link" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand link" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand link" -l remove -d 'Unregister all packages in the prefix from Racket'
complete -c plt -n "__fish_plt_using_subcommand link" -l all-users -d 'Apply the change to the Racket installation, for all users'
complete -c plt -n "__fish_plt_using_subcommand link" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand link" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand doctor" -l racket -d 'Path to the racket executable or its directory [default: search PATH and standard locations]' -r -F
complete -c plt -n "__fish_plt_using_subcommand doctor" -l prefix -d 'Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand doctor" -l destdir -d 'Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand doctor" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand doctor" -l json -d 'Print one JSON object per finding'
complete -c plt -n "__fish_plt_using_subcommand doctor" -l user -d 'Use the per-user prefix, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand doctor" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand generate" -l dir -d 'Write the files to DIR, creating it if needed and overwriting files with the same names' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand generate" -s q -l quiet -d 'Do not print warnings, notes or progress'
complete -c plt -n "__fish_plt_using_subcommand generate" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "list"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "cat"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "grep"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "info"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "verify"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "extract"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "convert"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "pack"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "diff"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "install"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "setup"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "uninstall"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "installed"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "env"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "link"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "doctor"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "generate"
complete -c plt -n "__fish_plt_using_subcommand help; and not __fish_seen_subcommand_from list cat grep info verify extract convert pack diff install setup uninstall installed env link doctor generate help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'

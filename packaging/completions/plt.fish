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

complete -c plt -n "__fish_plt_needs_command" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_needs_command" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_needs_command" -s V -l version -d 'Print version'
complete -c plt -n "__fish_plt_needs_command" -f -a "list" -d 'List the files and folders in archives'
complete -c plt -n "__fish_plt_needs_command" -f -a "ls" -d 'List the files and folders in archives'
complete -c plt -n "__fish_plt_needs_command" -f -a "cat" -d 'Print files from an archive'
complete -c plt -n "__fish_plt_needs_command" -f -a "grep" -d 'Search the files in archives for a pattern'
complete -c plt -n "__fish_plt_needs_command" -f -a "info" -d 'Say what an archive is, and what Racket would run of it'
complete -c plt -n "__fish_plt_needs_command" -f -a "verify" -d 'Check archives for damage and unsafe paths'
complete -c plt -n "__fish_plt_needs_command" -f -a "test" -d 'Check archives for damage and unsafe paths'
complete -c plt -n "__fish_plt_needs_command" -f -a "extract" -d 'Unpack archives into folders'
complete -c plt -n "__fish_plt_needs_command" -f -a "x" -d 'Unpack archives into folders'
complete -c plt -n "__fish_plt_needs_command" -f -a "unpack" -d 'Unpack archives into folders'
complete -c plt -n "__fish_plt_needs_command" -f -a "convert" -d 'Convert between .plt, tar, tar.gz and zip'
complete -c plt -n "__fish_plt_needs_command" -f -a "pack" -d 'Pack files and folders into a .plt, tar or zip'
complete -c plt -n "__fish_plt_needs_command" -f -a "diff" -d 'Compare two archives or folders'
complete -c plt -n "__fish_plt_needs_command" -f -a "install" -d 'Install or upgrade packages'
complete -c plt -n "__fish_plt_needs_command" -f -a "setup" -d 'Make installed packages work in Racket and DrRacket'
complete -c plt -n "__fish_plt_needs_command" -f -a "uninstall" -d 'Remove installed packages'
complete -c plt -n "__fish_plt_needs_command" -f -a "installed" -d 'List installed packages, or the files of one'
complete -c plt -n "__fish_plt_needs_command" -f -a "env" -d 'Print the lines that show a prefix to one shell'
complete -c plt -n "__fish_plt_needs_command" -f -a "link" -d 'Do what setup does, without the compiling'
complete -c plt -n "__fish_plt_needs_command" -f -a "doctor" -d 'Look for reasons why an installed package does not work'
complete -c plt -n "__fish_plt_needs_command" -f -a "generate" -d 'Print shell completions, file-type rules or the manual'
complete -c plt -n "__fish_plt_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c plt -n "__fish_plt_using_subcommand list" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand list" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand list" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand list" -s l -l long -d 'Also show sizes, which files ask to replace existing ones, and a total'
complete -c plt -n "__fish_plt_using_subcommand list" -l tree -d 'Draw a tree, sorted by name'
complete -c plt -n "__fish_plt_using_subcommand list" -s 0 -l null -d 'Print exact names, each ended by NUL'
complete -c plt -n "__fish_plt_using_subcommand list" -l json -d 'Print one JSON object a line'
complete -c plt -n "__fish_plt_using_subcommand list" -s H -l with-filename -d 'Begin each line with the archive\'s name and a colon'
complete -c plt -n "__fish_plt_using_subcommand list" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand list" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand ls" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand ls" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand ls" -s l -l long -d 'Also show sizes, which files ask to replace existing ones, and a total'
complete -c plt -n "__fish_plt_using_subcommand ls" -l tree -d 'Draw a tree, sorted by name'
complete -c plt -n "__fish_plt_using_subcommand ls" -s 0 -l null -d 'Print exact names, each ended by NUL'
complete -c plt -n "__fish_plt_using_subcommand ls" -l json -d 'Print one JSON object a line'
complete -c plt -n "__fish_plt_using_subcommand ls" -s H -l with-filename -d 'Begin each line with the archive\'s name and a colon'
complete -c plt -n "__fish_plt_using_subcommand ls" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand ls" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand cat" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand cat" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand cat" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand grep" -s e -l regexp -d 'Look for this pattern, which may begin with a dash; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s A -l after-context -d 'Also print N lines after each selected line' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s B -l before-context -d 'Also print N lines before each selected line' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s C -l context -d 'Also print N lines before and after each selected line' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand grep" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand grep" -s i -l ignore-case -d 'Take upper and lower case as the same'
complete -c plt -n "__fish_plt_using_subcommand grep" -s F -l fixed-strings -d 'Take PATTERN as plain text'
complete -c plt -n "__fish_plt_using_subcommand grep" -s E -l extended-regexp -d 'Changes nothing; grep\'s users type it'
complete -c plt -n "__fish_plt_using_subcommand grep" -s w -l word-regexp -d 'Match only whole words'
complete -c plt -n "__fish_plt_using_subcommand grep" -s v -l invert-match -d 'Select the lines that do not match'
complete -c plt -n "__fish_plt_using_subcommand grep" -s n -l line-number -d 'Show the number of each line'
complete -c plt -n "__fish_plt_using_subcommand grep" -s o -l only-matching -d 'Print only the matching parts of a line, each on a line of its own'
complete -c plt -n "__fish_plt_using_subcommand grep" -s h -l no-filename -d 'Leave out the archive and the path before each line; without a pattern, print help'
complete -c plt -n "__fish_plt_using_subcommand grep" -s l -l files-with-matches -d 'Print only the names of the files that match'
complete -c plt -n "__fish_plt_using_subcommand grep" -s c -l count -d 'Print only how many lines match in each file'
complete -c plt -n "__fish_plt_using_subcommand grep" -l json -d 'Print one JSON object a line'
complete -c plt -n "__fish_plt_using_subcommand grep" -l help -d 'Print help'
complete -c plt -n "__fish_plt_using_subcommand grep" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand info" -l subdir -d 'Describe the package in this folder of a repository; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand info" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand info" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand info" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand info" -l short -d 'Print one line for each archive'
complete -c plt -n "__fish_plt_using_subcommand info" -l digest -d 'Add a SHA-256 of the paths and contents, which is the same in any form or order'
complete -c plt -n "__fish_plt_using_subcommand info" -l json -d 'Print one JSON object a line'
complete -c plt -n "__fish_plt_using_subcommand info" -l raw -d 'Print a .plt\'s instructions to Racket\'s installer, as stored'
complete -c plt -n "__fish_plt_using_subcommand info" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand info" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand verify" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand verify" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand verify" -l strict -d 'Fail on warnings too'
complete -c plt -n "__fish_plt_using_subcommand verify" -l json -d 'Print one JSON object a line, with the errors and warnings in it'
complete -c plt -n "__fish_plt_using_subcommand verify" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand verify" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand test" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand test" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand test" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand test" -l strict -d 'Fail on warnings too'
complete -c plt -n "__fish_plt_using_subcommand test" -l json -d 'Print one JSON object a line, with the errors and warnings in it'
complete -c plt -n "__fish_plt_using_subcommand test" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand test" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand extract" -s C -s d -l directory -l output-dir -d 'Extract straight into DIR, creating it if need be; with -r, mirror the tree there' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand extract" -l strip-components -d 'Drop the first N names of each path' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand extract" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand extract" -s f -l force -d 'Replace files that exist; folders are merged, never wiped'
complete -c plt -n "__fish_plt_using_subcommand extract" -l skip-existing -d 'Keep files that exist, and extract the rest'
complete -c plt -n "__fish_plt_using_subcommand extract" -l salvage -d 'Keep the whole files that come before any damage; the exit status is still 1'
complete -c plt -n "__fish_plt_using_subcommand extract" -s v -l verbose -d 'Print each path that is written'
complete -c plt -n "__fish_plt_using_subcommand extract" -s n -l dry-run -d 'Check everything and print the paths, but write nothing'
complete -c plt -n "__fish_plt_using_subcommand extract" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand extract" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand x" -s C -s d -l directory -l output-dir -d 'Extract straight into DIR, creating it if need be; with -r, mirror the tree there' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand x" -l strip-components -d 'Drop the first N names of each path' -r
complete -c plt -n "__fish_plt_using_subcommand x" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand x" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand x" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand x" -s f -l force -d 'Replace files that exist; folders are merged, never wiped'
complete -c plt -n "__fish_plt_using_subcommand x" -l skip-existing -d 'Keep files that exist, and extract the rest'
complete -c plt -n "__fish_plt_using_subcommand x" -l salvage -d 'Keep the whole files that come before any damage; the exit status is still 1'
complete -c plt -n "__fish_plt_using_subcommand x" -s v -l verbose -d 'Print each path that is written'
complete -c plt -n "__fish_plt_using_subcommand x" -s n -l dry-run -d 'Check everything and print the paths, but write nothing'
complete -c plt -n "__fish_plt_using_subcommand x" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand x" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s C -s d -l directory -l output-dir -d 'Extract straight into DIR, creating it if need be; with -r, mirror the tree there' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand unpack" -l strip-components -d 'Drop the first N names of each path' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand unpack" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s f -l force -d 'Replace files that exist; folders are merged, never wiped'
complete -c plt -n "__fish_plt_using_subcommand unpack" -l skip-existing -d 'Keep files that exist, and extract the rest'
complete -c plt -n "__fish_plt_using_subcommand unpack" -l salvage -d 'Keep the whole files that come before any damage; the exit status is still 1'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s v -l verbose -d 'Print each path that is written'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s n -l dry-run -d 'Check everything and print the paths, but write nothing'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand unpack" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand convert" -l to -d 'Write this format, whatever OUTPUT\'s extension says' -r -f -a "plt\t'Base64 over gzip, which Racket reads'
plt-gz\t'A .plt without its base64'
plt-raw\t'The inner text of a .plt'
tar\t'Tar, not compressed'
tar.gz\t'Tar in gzip; also tgz'
zip\t'Zip, with deflate'"
complete -c plt -n "__fish_plt_using_subcommand convert" -s C -s d -l output-dir -l directory -d 'Write one archive for each input into DIR, named after it' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand convert" -l subdir -d 'With --package, take the package in this folder of a repository' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l top -d 'Put everything under one folder' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l strip-components -d 'Drop the first N names of each path' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l level -d 'Compress this hard, from 0 (not at all) to 9' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand convert" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand convert" -s f -l force -d 'Replace OUTPUT if it exists'
complete -c plt -n "__fish_plt_using_subcommand convert" -l package -d 'Lay a tar or zip out as a package for `raco pkg install`'
complete -c plt -n "__fish_plt_using_subcommand convert" -s r -l recursive -d 'Take every archive under each folder that is named'
complete -c plt -n "__fish_plt_using_subcommand convert" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand pack" -s C -l directory -d 'Take each PATH from DIR' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand pack" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l requires -d 'Require a library of Racket, such as mzlib or net/url:4.2; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l conflicts -d 'Refuse to be installed beside this library; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l level -d 'Compress this hard, from 0 (not at all) to 9' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l plt-name -d 'The name that installers show' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -l setup -d 'Set up a collection after unpacking; also spelled ++setup; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand pack" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand pack" -s f -l force -d 'Replace OUTPUT if it exists'
complete -c plt -n "__fish_plt_using_subcommand pack" -l all -d 'Keep what raco leaves out'
complete -c plt -n "__fish_plt_using_subcommand pack" -l collect -d 'Each PATH is a collection (a top folder of Racket code), to go under collects/'
complete -c plt -n "__fish_plt_using_subcommand pack" -l replace -d 'Let Racket\'s installer overwrite existing files with these'
complete -c plt -n "__fish_plt_using_subcommand pack" -l at-plt -d 'Install among the user\'s add-ons'
complete -c plt -n "__fish_plt_using_subcommand pack" -l all-users -d 'Install in the Racket installation, if that is writable'
complete -c plt -n "__fish_plt_using_subcommand pack" -l force-all-users -d 'Install in the Racket installation in any case'
complete -c plt -n "__fish_plt_using_subcommand pack" -l include-compiled -d 'With --collect, keep compiled/ folders'
complete -c plt -n "__fish_plt_using_subcommand pack" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand diff" -l include -d 'Take only this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand diff" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand diff" -s u -l unified -d 'Also show how text files differ'
complete -c plt -n "__fish_plt_using_subcommand diff" -l json -d 'Print one JSON object a line'
complete -c plt -n "__fish_plt_using_subcommand diff" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand install" -l deps-from -d 'Also install what the packages need, from the downloads under DIR; may be repeated' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand install" -l subdir -d 'Take the package in this folder of a repository, not its main one; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l name -d 'The package\'s name [default: the file\'s, less its extension and version]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -s j -l jobs -d 'Use at most this many cores [default: all]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand install" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand install" -l racket -d 'The racket program to use, or its folder [default: that on the PATH, or in a usual place]' -r -F
complete -c plt -n "__fish_plt_using_subcommand install" -l planet -d 'Put the archive where PLaneT, Racket\'s old package system, finds it offline' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l layout -d 'Where the Racket code goes [default: collects for a .plt, else pkgs]' -r -f -a "collects\t'Into share/racket/collects, which such packages share'
pkgs\t'Into share/racket/pkgs/NAME, a folder of the package\'s own'"
complete -c plt -n "__fish_plt_using_subcommand install" -l program-prefix -d 'Put this before the names of its programs and their man pages' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l app-dir -d 'The name of the folders under share, lib and include [default: racket]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l exclude -d 'Leave out this path or folder, or what matches this glob; may be repeated' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l encoding -d 'How a zip or tar spells names that are not UTF-8, such as shift_jis, gbk or cp850' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l max-size -d 'Refuse to unpack more than this; K, M, G and T are powers of 1024 [default: 2G]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -l max-entries -d 'Refuse more files and folders than this [default: 1000000]' -r
complete -c plt -n "__fish_plt_using_subcommand install" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand install" -l setup -d 'Run `plt setup` afterwards, which has Racket compile the package and run its install hooks'
complete -c plt -n "__fish_plt_using_subcommand install" -s f -l force -d 'Move aside files that belong to no package; uninstall puts them back'
complete -c plt -n "__fish_plt_using_subcommand install" -s n -l dry-run -d 'Check everything and print the plan, but change nothing'
complete -c plt -n "__fish_plt_using_subcommand install" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand install" -l docs -d 'Also render the manuals'
complete -c plt -n "__fish_plt_using_subcommand install" -l all-users -d 'Register with Racket\'s installation, for all its users'
complete -c plt -n "__fish_plt_using_subcommand install" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand setup" -l racket -d 'The racket program to use, or its folder [default: that on the PATH, or in a usual place]' -r -F
complete -c plt -n "__fish_plt_using_subcommand setup" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand setup" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand setup" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand setup" -l docs -d 'Also render the manuals'
complete -c plt -n "__fish_plt_using_subcommand setup" -l all-users -d 'Register with Racket\'s installation, for all its users'
complete -c plt -n "__fish_plt_using_subcommand setup" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand setup" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l racket -d 'The racket program to use, or its folder [default: that on the PATH, or in a usual place]' -r -F
complete -c plt -n "__fish_plt_using_subcommand uninstall" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l setup -d 'Also unregister them from Racket'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -s n -l dry-run -d 'Print the plan, but change nothing'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l docs -d 'Also render the manuals'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -l all-users -d 'Register with Racket\'s installation, for all its users'
complete -c plt -n "__fish_plt_using_subcommand uninstall" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand installed" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand installed" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand installed" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand installed" -l check -d 'Name the files that are changed or missing, and exit with 1 if any are'
complete -c plt -n "__fish_plt_using_subcommand installed" -l json -d 'Print one JSON object a line'
complete -c plt -n "__fish_plt_using_subcommand installed" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand installed" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand env" -l shell -d 'The shell that will read the lines' -r -f -a "sh\t'Also bash and zsh'
fish\t'Version 3 or later'
csh\t'Also tcsh'"
complete -c plt -n "__fish_plt_using_subcommand env" -l app-dir -d 'The name of the folders under share [default: what the packages use, else racket]' -r
complete -c plt -n "__fish_plt_using_subcommand env" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand env" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand env" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand env" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand env" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand link" -l racket -d 'The racket program to use, or its folder [default: that on the PATH, or in a usual place]' -r -F
complete -c plt -n "__fish_plt_using_subcommand link" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand link" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand link" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand link" -l remove -d 'Have Racket forget all the packages of the prefix'
complete -c plt -n "__fish_plt_using_subcommand link" -l all-users -d 'Change Racket\'s installation, for all its users'
complete -c plt -n "__fish_plt_using_subcommand link" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand link" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand doctor" -l racket -d 'The racket program to use, or its folder [default: that on the PATH, or in a usual place]' -r -F
complete -c plt -n "__fish_plt_using_subcommand doctor" -l prefix -d 'Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand doctor" -l destdir -d 'Work on DIR/PREFIX, as when staging a distribution\'s package [default: $DESTDIR]' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand doctor" -s q -l quiet -d 'Print no warnings'
complete -c plt -n "__fish_plt_using_subcommand doctor" -l json -d 'Print one JSON object for each finding'
complete -c plt -n "__fish_plt_using_subcommand doctor" -l user -d 'Use your own folder, ~/.local'
complete -c plt -n "__fish_plt_using_subcommand doctor" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c plt -n "__fish_plt_using_subcommand generate" -l dir -d 'Write the files into DIR, under their usual names, creating it if need be' -r -f -a "(__fish_complete_directories)"
complete -c plt -n "__fish_plt_using_subcommand generate" -s q -l quiet -d 'Print no warnings'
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

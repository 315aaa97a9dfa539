_plt() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD-1]}
    local command= word flags= offer=
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ $word == -* ]] || { command=$word; break; }
    done
    # Bash splits --flag=value into three words.
    if [[ $current == = ]]; then
        current=
    elif [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD-2]}
    fi

    case $command in
        '' | help) flags='-q --quiet -h --help -V --version' offer='list ls cat grep info verify test extract x unpack convert pack diff install setup uninstall installed env link doctor generate help' ;;
        list | ls)
            flags='-q --quiet -l --long --tree -0 --null --json -H --with-filename -r --recursive -j --jobs --include --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                -j | --jobs) flags= offer='' ;;
                --include) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        cat)
            flags='-q --quiet --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        grep)
            flags='-q --quiet -e --regexp -i --ignore-case -F --fixed-strings -E --extended-regexp -w --word-regexp -v --invert-match -n --line-number -o --only-matching -A --after-context -B --before-context -C --context -h --no-filename -l --files-with-matches -c --count --json --help -r --recursive -j --jobs --include --exclude --encoding --max-size --max-entries' offer=''
            case $previous in
                -e | --regexp) flags= offer='' ;;
                -A | --after-context) flags= offer='' ;;
                -B | --before-context) flags= offer='' ;;
                -C | --context) flags= offer='' ;;
                -j | --jobs) flags= offer='' ;;
                --include) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        info | show)
            flags='-q --quiet --short --digest --json --subdir --raw -r --recursive -j --jobs --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                --subdir) flags= offer='' ;;
                -j | --jobs) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        verify | test | check)
            flags='-q --quiet --strict --json -r --recursive -j --jobs --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                -j | --jobs) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        extract | x | unpack)
            flags='-q --quiet -C --directory -f --force --skip-existing --strip-components --salvage -v --verbose -n --dry-run -r --recursive -j --jobs --include --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                -C | --directory) flags= offer='-d' ;;
                --strip-components) flags= offer='' ;;
                -j | --jobs) flags= offer='' ;;
                --include) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        convert)
            flags='-q --quiet --to -C --output-dir -f --force --package --subdir --top --strip-components --level -r --recursive -j --jobs --include --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                --to) flags= offer='plt plt-gz plt-raw tar tar.gz zip' ;;
                -C | --output-dir) flags= offer='-d' ;;
                --subdir) flags= offer='' ;;
                --top) flags= offer='' ;;
                --strip-components) flags= offer='' ;;
                --level) flags= offer='' ;;
                -j | --jobs) flags= offer='' ;;
                --include) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        pack | create)
            flags='-q --quiet -C --directory -f --force --all --exclude --requires --conflicts --level --collect --plt-name --replace --at-plt --all-users --force-all-users --include-compiled --setup -h --help' offer='-f'
            case $previous in
                -C | --directory) flags= offer='-d' ;;
                --exclude) flags= offer='' ;;
                --requires) flags= offer='' ;;
                --conflicts) flags= offer='' ;;
                --level) flags= offer='' ;;
                --plt-name) flags= offer='' ;;
                --setup) flags= offer='' ;;
            esac ;;
        diff)
            flags='-q --quiet -u --unified --json --include --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                --include) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        install | upgrade)
            flags='-q --quiet --setup --deps-from --subdir --name -f --force -n --dry-run -j --jobs --user --prefix --destdir --docs --all-users --racket --planet --layout --program-prefix --app-dir --exclude --encoding --max-size --max-entries -h --help' offer='-f'
            case $previous in
                --deps-from) flags= offer='-d' ;;
                --subdir) flags= offer='' ;;
                --name) flags= offer='' ;;
                -j | --jobs) flags= offer='' ;;
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
                --racket) flags= offer='-f' ;;
                --planet) flags= offer='' ;;
                --layout) flags= offer='collects pkgs' ;;
                --program-prefix) flags= offer='' ;;
                --app-dir) flags= offer='' ;;
                --exclude) flags= offer='' ;;
                --encoding) flags= offer='' ;;
                --max-size) flags= offer='' ;;
                --max-entries) flags= offer='' ;;
            esac ;;
        setup)
            flags='-q --quiet --docs --all-users --racket --user --prefix --destdir -h --help' offer=''
            case $previous in
                --racket) flags= offer='-f' ;;
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
            esac ;;
        uninstall | rm | remove)
            flags='-q --quiet --setup -n --dry-run --user --prefix --destdir --docs --all-users --racket -h --help' offer=''
            case $previous in
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
                --racket) flags= offer='-f' ;;
            esac ;;
        installed)
            flags='-q --quiet --check --json --user --prefix --destdir -h --help' offer=''
            case $previous in
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
            esac ;;
        env)
            flags='-q --quiet --shell --app-dir --user --prefix --destdir -h --help' offer=''
            case $previous in
                --shell) flags= offer='sh fish csh' ;;
                --app-dir) flags= offer='' ;;
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
            esac ;;
        link)
            flags='-q --quiet --remove --all-users --racket --user --prefix --destdir -h --help' offer=''
            case $previous in
                --racket) flags= offer='-f' ;;
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
            esac ;;
        doctor)
            flags='-q --quiet --json --racket --user --prefix --destdir -h --help' offer=''
            case $previous in
                --racket) flags= offer='-f' ;;
                --prefix) flags= offer='-d' ;;
                --destdir) flags= offer='-d' ;;
            esac ;;
        generate)
            flags='-q --quiet --dir -h --help' offer='man magic mime bash zsh fish powershell'
            case $previous in
                --dir) flags= offer='-d' ;;
            esac ;;
    esac

    [[ $current == -* && $flags ]] && offer=$flags
    case $offer in
        -d | -f)
            # This makes bash quote each name and append a slash to directories.
            compopt -o filenames 2>/dev/null
            current=${current#[\"\']}
            COMPREPLY=()
            while IFS= read -r word; do
                COMPREPLY+=("$word")
            done < <(compgen "$offer" -- "${current//\\/}")
            ;;
        *) COMPREPLY=($(compgen -W "$offer" -- "$current")) ;;
    esac
}

complete -F _plt plt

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
@CASES@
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

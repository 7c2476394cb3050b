# shellcheck shell=bash
# Completion for acsctl. Its help and its tables supply the words, so there are none to keep in step.

_acsctl() {
    local tool=${COMP_WORDS[0]} current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local commands command="" word words=""

    commands=$("$tool" --help | sed -n 's/^  acsctl \([a-z]*\).*/\1/p')
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ -z $command && -n $word && $'\n'$commands$'\n' == *$'\n'"$word"$'\n'* ]]; then
            command=$word
        fi
    done

    if [[ $previous == -r || $previous == --reader ]]; then
        words=$("$tool" list 2>/dev/null | sed -n 's/^[^ ].* on [a-z]* \([-0-9A-Za-z.:/_]*\).*/\1/p')
    elif [[ $current == -* ]]; then
        words=$("$tool" ${command:+"$command"} --help | sed '1,/^Options:/d' | grep -o -- '--[a-z-]*')
    elif [[ -z $command ]]; then
        words=$commands
    elif [[ $command == get || $command == set ]] && [[ $current != = && $previous != = ]]; then
        words=$("$tool" settings | sed -n 's/^| .\([a-z0-9-]*\). |.*/\1/p' | sort -u)
        [[ $command == get ]] || compopt -o nospace 2>/dev/null
    elif [[ $command == emulate && $previous == emulate ]]; then
        words="url text off"
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _acsctl acsctl

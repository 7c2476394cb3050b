# shellcheck shell=bash
# Completion for acsctl. Its help and its tables supply the words, so there are none to keep in step.

# Usage: _acsctl_settings TOOL PATTERN [NAME]
# The JSON objects of the settings that match the pattern, one on each line.
_acsctl_settings() {
    "$1" settings --json ${3:+"$3"} 2>/dev/null | tr '{' '\n' | grep -- "$2"
}

_acsctl_names() {
    _acsctl_settings "$1" "$2" | sed 's/^"name": "\([^"]*\)".*/\1/' | sort -u
}

_acsctl_values() {
    _acsctl_settings "$1" '"choices"' "$2" | sed 's/.*"choices": \[\([^]]*\)\].*/\1/' | tr -d '",' |
        tr ' ' '\n' | sort -u
}

_acsctl_models() {
    "$1" settings | sed -n 's/^[^ ].*(\(.*\))$/\1/p'
}

# Usage: _acsctl_arguments TOOL COMMAND PREVIOUS_WORD
_acsctl_arguments() {
    case $2 in
    get) _acsctl_names "$1" '"readable": true' ;;
    set) _acsctl_names "$1" '"writable": true' | sed 's/$/=/' ;;
    settings) _acsctl_models "$1" && _acsctl_names "$1" '^"name"' ;;
    led) _acsctl_values "$1" leds | grep -vx none && echo on off ;;
    emulate) [[ $3 != emulate ]] || echo url text off ;;
    tag)
        [[ $3 != tag ]] || echo info read write erase dump
        [[ $3 != write ]] || echo url text mime ndef
        ;;
    esac
}

_acsctl() {
    local tool=${COMP_WORDS[0]} current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local commands command="" word words="" name="" prefix=""

    commands=$("$tool" --help | sed -n 's/^  acsctl \([a-z]*\).*/\1/p')
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ -z $command && -n $word && $'\n'$commands$'\n' == *$'\n'"$word"$'\n'* ]]; then
            command=$word
        fi
    done
    # bash makes three words of NAME=VALUE.
    if [[ $current == = ]]; then
        name=$previous current=""
    elif [[ $previous == = ]]; then
        name=${COMP_WORDS[COMP_CWORD - 2]}
    fi

    if [[ ${name:-$previous} =~ ^(-r|--reader)$ ]]; then
        words=$("$tool" list 2>/dev/null | sed -n 's/^[^ ].* on [a-z]* \([-0-9A-Za-z.:/_]*\).*/\1/p'
            _acsctl_models "$tool")
    elif [[ ${name:-$previous} =~ ^(-s|--slot)$ ]]; then
        words="contactless contact sam"
    elif [[ -n $name && $command == set ]]; then
        words=$(_acsctl_values "$tool" "$name")
        prefix=${current%"${current##*,}"} # The members of a list that are there already.
    elif [[ -n $name && $command == led ]]; then
        words="on off"
    elif [[ $current == -* ]]; then
        words=$("$tool" ${command:+"$command"} --help | sed '1,/^Options:/d' | grep -o -- '--[a-z-]*')
    elif [[ -z $command || $command == help ]]; then
        words=$commands
    elif [[ -z $name ]]; then
        words=$(_acsctl_arguments "$tool" "$command" "$previous")
        [[ $command != set ]] || compopt -o nospace 2>/dev/null
    fi
    mapfile -t COMPREPLY < <(compgen -P "$prefix" -W "$words" -- "${current#"$prefix"}")
}

complete -o default -F _acsctl acsctl

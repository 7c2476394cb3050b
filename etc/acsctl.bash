# shellcheck shell=bash
# Completion for acsctl. The tool itself supplies the words, from its commands' declarations.

_acsctl() {
    local word words=() previous="" candidate partial typed kept
    local -A seen=()

    # bash breaks words at = and :, and acsctl needs them whole.
    for word in "${COMP_WORDS[@]:1:COMP_CWORD}"; do
        if [[ ${#words[@]} -gt 0 && ($word == [=:] || $previous == [=:]) ]]; then
            words[-1]+=$word
        else
            words+=("$word")
        fi
        previous=$word
    done
    # After an =, acsctl offers only the value. bash replaces only what follows the last colon.
    partial=${words[-1]#*=}
    kept=${partial%"${partial##*:}"}
    # Of a list with commas, acsctl offers the next member.
    typed=${partial%"${partial##*,}"}

    COMPREPLY=()
    while IFS= read -r candidate; do
        candidate=$typed$candidate
        [[ $candidate == "$partial"* && -z ${seen[$candidate]:-} ]] || continue
        seen[$candidate]=1
        COMPREPLY+=("${candidate#"$kept"}")
        [[ $candidate != *= ]] || compopt -o nospace 2>/dev/null
    done < <("${COMP_WORDS[0]}" __complete "${words[@]}" 2>/dev/null)
}

complete -o default -F _acsctl acsctl

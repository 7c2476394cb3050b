# Reads a page with tables that are headed "In `src/PROGRAM`", and then pairs of folders, of which
# the first includes the second. Complains of each pair that the tables do not allow.

function layer(folder,    parts) {
    split(folder, parts, "/")
    return parts[2] == "" ? parts[1] : parts[1] "/" parts[2]
}

function program_of(folder) {
    sub(/\/.*/, "", folder)
    return folder
}

function complain(text) {
    print "scripts/lib/check-layers: " text
    failed = 1
}

FNR == NR && !/^\|/ { program = "" }

FNR == NR && /^\| In `src\// {
    split($0, quoted, "`")
    program = substr(quoted[2], length("src/") + 1)
    # A program's own files, such as main.c, stand above its folders.
    row[program] = ++rows
    next
}

FNR == NR && program != "" {
    split($0, cells, "|")
    count = split(cells[2], quoted, "`")
    rows++
    for (i = 2; i < count; i += 2)
        row[program "/" quoted[i]] = rows
}

FNR == NR { next }

{
    user = layer($1)
    used = layer($2)
    if (!(user in row))
        complain(user " has no row in the tables")
    else if (used != user && used in row && row[used] <= row[user])
        complain(user " includes " used ", which is not below it")
    else if (program_of(used) != program_of(user) && program_of(used) != "common")
        complain(user " includes " used ", which is another program's")
}

END { exit failed }

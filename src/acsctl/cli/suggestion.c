#include "acsctl/cli/suggestion.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

enum {
    LONGEST_NAME = 40,
    /* One slip is allowed for each so many letters, and at least one. */
    LETTERS_PER_SLIP = 4,
    SHORTEST_BEGINNING = 3,
};

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static size_t edit_distance(const char *a, size_t a_size, const char *b, size_t b_size)
{
    uint8_t cost[LONGEST_NAME + 1][LONGEST_NAME + 1] = {{0}};

    for (size_t i = 0; i <= a_size; i++) {
        for (size_t j = 0; j <= b_size; j++) {
            size_t best = i + j;

            if (i > 0 && j > 0) {
                size_t by_dropping = cost[i - 1][j] + 1U;
                size_t by_adding = cost[i][j - 1] + 1U;
                size_t by_changing = cost[i - 1][j - 1];

                if (!same_letter(a[i - 1], b[j - 1]))
                    by_changing++;
                best = smaller(by_changing, smaller(by_dropping, by_adding));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = smaller(best, cost[i - 2][j - 2] + 1U);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[a_size][b_size];
}

void suggestion_consider(struct suggestion *suggestion, const char *name)
{
    size_t typed_size = strlen(suggestion->typed);
    size_t name_size = strlen(name);

    text_list(&suggestion->names, name);
    if (typed_size < 2 || typed_size > LONGEST_NAME || name_size > LONGEST_NAME)
        return;

    size_t distance = edit_distance(suggestion->typed, typed_size, name, name_size);
    bool begins =
        typed_size >= SHORTEST_BEGINNING && strncasecmp(suggestion->typed, name, typed_size) == 0;
    bool close = begins || distance == 1 || distance <= typed_size / LETTERS_PER_SLIP;
    bool closest = suggestion->hint[0] == '\0' || distance < suggestion->distance;

    if (distance == 0 || !close || !closest)
        return;
    suggestion->distance = distance;
    text_format(suggestion->hint, sizeof(suggestion->hint), "; did you mean \"%s\"?", name);
}

const char *suggestion_or(const struct suggestion *suggestion, const char *otherwise)
{
    return suggestion->hint[0] != '\0' ? suggestion->hint : otherwise;
}

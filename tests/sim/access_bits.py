"""What the access bits of a MIFARE Classic allow, by NXP's data sheet MF1S50yyX, 8.7."""

import collections

Data = collections.namedtuple("Data", "read write increment decrement")  # Transfer and restore go with decrement.
Trailer = collections.namedtuple("Trailer", "write_key_a read_bits write_bits read_key_b write_key_b")

# By C1 C2 C3: the keys that have each right.
DATA = {"000": Data("AB", "AB", "AB", "AB"),
        "010": Data("AB", "", "", ""),
        "100": Data("AB", "B", "", ""),
        "110": Data("AB", "B", "B", "AB"),
        "001": Data("AB", "", "", "AB"),
        "011": Data("B", "B", "", ""),
        "101": Data("B", "", "", ""),
        "111": Data("", "", "", "")}
TRAILER = {"000": Trailer("A", "A", "", "A", "A"),
           "010": Trailer("", "A", "", "A", ""),
           "100": Trailer("B", "AB", "", "", "B"),
           "110": Trailer("", "AB", "", "", ""),
           "001": Trailer("A", "A", "A", "A", "A"),
           "011": Trailer("B", "AB", "B", "", "B"),
           "101": Trailer("", "AB", "B", "", ""),
           "111": Trailer("", "AB", "", "", "")}


def encode(*conditions):
    """A trailer's bytes 6 to 8, from the conditions of its three groups of data blocks and its own."""
    c1, c2, c3 = (int("".join(bits)[::-1], 2) for bits in zip(*conditions))
    return bytes([(c2 << 4 | c1) ^ 0xFF, c1 << 4 | c3 ^ 0x0F, c3 << 4 | c2])


def decode(access):
    """Those four conditions, or None if the inverted bits do not match."""
    nibbles = access[1] >> 4, access[2] & 0x0F, access[2] >> 4
    conditions = ["".join(str(nibble >> group & 1) for nibble in nibbles) for group in range(4)]
    return conditions if encode(*conditions) == access else None

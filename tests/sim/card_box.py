"""The cards that simctl moves about. Each is made when it is first named, and keeps its UID and content."""

import functools
import re

from . import cards, dumped_tags, libcacard, nfc_tags, scripted_card, storage

try:
    from .demo_merchant import PHONES, write as write_merchant_files
except ModuleNotFoundError:  # The phones need Cryptodome, and scripts/usbip nothing but Python.
    PHONES, write_merchant_files = {}, None

PLAIN = {"classic": storage.Classic, "ultralight": functools.partial(nfc_tags.Type2, None), "desfire": cards.Desfire,
         "iso14443a": cards.TypeA, "iso14443b": cards.TypeB, "felica": storage.Felica,
         "iso15693": functools.partial(nfc_tags.Type5, None), "cac": libcacard.ContactlessCard}
# These are formatted for NDEF, and hold the URL https://example.org/.
TAGS = {name: functools.partial(kind, b"\xD1\x01\x0DU\x04example.org/", **options) for name, kind, options in (
    *((f"ntag{number}", nfc_tags.Ntag21x, {"number": number}) for number in (213, 215, 216)),
    ("type3", nfc_tags.Type3, {}), ("type4", nfc_tags.Type4, {}), ("type5", nfc_tags.Type5, {}),
    ("classic-ndef", nfc_tags.NdefClassic, {}))}
CONTACTLESS = PLAIN | TAGS | PHONES
CONTACT = {"sam": cards.Sam, "t0": functools.partial(cards.contact_card, protocols=(0,)),
           "t1": cards.contact_card, "cac": libcacard.ContactCard}
# These lie on the four readers at the start, and have the UIDs that the docs print.
FIRST_CARDS = ("desfire", "classic", "iso14443b", "ntag213")
_MOST_OF_A_KIND = 255
_UID_SIZES = {storage.Classic: (4, 7), storage.Ultralight: (7,), storage.Felica: (8,), storage.Vicinity: (8,),
              cards.TypeB: (4,), cards.TypeA: (4, 7, 10)}


def _parse(name, kinds):
    """The kind and the number in a name such as ntag213.2."""
    match = re.fullmatch(r"(.*?)(?:\.([0-9]{1,3}))?", name.lower(), re.S)
    kind, number = match[1], int(match[2] or 1)
    if kind not in kinds:
        raise ValueError(f"there is no card {name!r}; there are {', '.join(kinds)}")
    if not 0 < number <= _MOST_OF_A_KIND:
        raise ValueError(f"the cards of a kind are numbered from 1 to {_MOST_OF_A_KIND}")
    if kind == "cac" and not libcacard.is_installed():
        raise ValueError("the card cac needs Debian's libcacard0 and libnss3-tools")
    return kind, number


def _with_own_uid(kind, number):
    """Bytes 2 and 3 are part of the serial number in every kind of UID."""
    if kind in PHONES:
        return PHONES[kind](number)
    card = CONTACTLESS[kind]()
    if kind in FIRST_CARDS and number == 1:
        return card
    return CONTACTLESS[kind](uid=card.uid[:2] + bytes([list(CONTACTLESS).index(kind), number]) + card.uid[4:])


def _checked(card, label):
    """The card with that label, if a real one could have its UID."""
    sizes = next(sizes for kind, sizes in _UID_SIZES.items() if isinstance(card, kind))
    if len(card.uid) not in sizes:
        raise ValueError(f"the UID of this card has {' or '.join(map(str, sizes))} bytes, not {len(card.uid)}")
    card.label = label
    return card


def from_dump(content, kind, uid):
    kind, tag = dumped_tags.load(content, kind, uid)
    return _checked(tag, kind)


def from_replies(content, uid):
    return _checked(scripted_card.load(content, **{"uid": uid} if uid else {}), "replies")


class CardBox:
    def __init__(self):
        self.cards = {}

    def _take(self, name, kinds, make):
        kind, number = _parse(name, kinds)
        key = kinds[kind], number
        if key not in self.cards:
            self.cards[key] = make(kind, number)
            self.cards[key].label = kind if number == 1 else f"{kind}.{number}"
        return self.cards[key]

    def contactless(self, name):
        return self._take(name, CONTACTLESS, _with_own_uid)

    def with_uid(self, name, uid):
        kind, _ = _parse(name, CONTACTLESS)
        if (kind, uid) not in self.cards:
            self.cards[kind, uid] = _checked(CONTACTLESS[kind](uid=uid), kind)
        return self.cards[kind, uid]

    def contact(self, name):
        return self._take(name, CONTACT, lambda kind, number: CONTACT[kind]())

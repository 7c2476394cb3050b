"""The four readers with cards on them, and the commands of simctl that move those about."""

import asyncio
import contextlib
import functools
import json
import os

from . import cards, nfc_tags, storage
from .loop import wait_for
from .readers import THE_FOUR, Reader

CARDS = {"classic": storage.Classic, "ultralight": storage.Ultralight, "desfire": cards.Desfire,
         "iso14443a": cards.TypeA, "iso14443b": cards.TypeB, "felica": storage.Felica,
         "iso15693": storage.Vicinity}
# These are formatted for NDEF, and hold the URL https://example.org/.
TAGS = {name: functools.partial(kind, b"\xD1\x01\x0DU\x04example.org/", **options) for name, kind, options in (
    *((f"ntag{number}", nfc_tags.Ntag21x, {"number": number}) for number in (213, 215, 216)),
    ("type3", nfc_tags.Type3, {}), ("type4", nfc_tags.Type4, {}), ("type5", nfc_tags.Type5, {}),
    ("classic-ndef", nfc_tags.NdefClassic, {}))}
CARDS |= TAGS
USAGE = f"""Usage: simctl list
       simctl tap READER [CARD]    put a card on the reader, in place of any other
       simctl remove READER        take its card away
       simctl unplug READER
       simctl plug READER
READER is {', '.join(THE_FOUR)}, or a port such as 1-1.
CARD is {', '.join(name for name in CARDS if name not in TAGS)},
or a tag with a URL on it: {', '.join(TAGS)}."""


class Mistake(Exception):
    """The command cannot be carried out, for the reason given."""


class Playground:
    def __init__(self):
        self.readers = [Reader(model, serial=f"SIM-{number:06}") for number, model in enumerate(THE_FOUR, 1)]
        self.unplugged = set()
        # Whoever offers the readers says how one gets onto the bus.
        self.connect = lambda device, number: None
        for reader, card in zip(self.readers, ("desfire", "classic", "iso14443b", "ultralight")):
            reader.picc.insert(self._make(card))
            for socket in reader.sams[:1]:
                socket.insert(cards.Sam())
            if reader.contact:
                reader.contact.insert(cards.contact_card())

    @staticmethod
    def _make(kind):
        card = CARDS[kind]()
        card.kind = kind
        return card

    def _reader(self, name):
        for number, (model, reader) in enumerate(zip(THE_FOUR, self.readers), 1):
            if name.lower() in (model, f"1-{number}"):
                return reader
        raise Mistake(f"there is no reader {name!r}; there are {', '.join(THE_FOUR)}")

    def _listing(self):
        return "\n".join(f"1-{number}  {model:<12} {'unplugged' if reader in self.unplugged else 'plugged':<10} "
                         f"{getattr(reader.picc.card, 'kind', 'no card')}"
                         for number, (model, reader) in enumerate(zip(THE_FOUR, self.readers), 1))

    def _put(self, reader, card):
        events = (reader.picc.card is not None) + (card is not None)
        reader.picc.insert(card)
        return {"events": 0 if reader in self.unplugged else events}

    def _plug(self, reader):
        if reader not in self.unplugged:
            return {}
        self.unplugged.remove(reader)
        self.connect(reader.device, self.readers.index(reader) + 1)
        return {"slots": len(reader.slots)}

    def _unplug(self, reader):
        if reader in self.unplugged:
            return {}
        self.unplugged.add(reader)
        reader.unplug()
        return {"slots": -len(reader.slots)}

    def _carry_out(self, words):
        match words:
            case ["list"]:
                return {"text": self._listing()}
            case ["help" | "--help" | "-h"]:
                return {"text": USAGE}
            case ["tap", reader]:
                return self._carry_out(["tap", reader, "classic"])
            case ["tap", reader, card]:
                if card.lower() not in CARDS:
                    raise Mistake(f"there is no card {card!r}; there are {', '.join(CARDS)}")
                return self._put(self._reader(reader), self._make(card.lower()))
            case ["remove", reader]:
                return self._put(self._reader(reader), None)
            case ["plug", reader]:
                return self._plug(self._reader(reader))
            case ["unplug", reader]:
                return self._unplug(self._reader(reader))
        raise Mistake(f"that is no command.\n{USAGE}")

    def command(self, words):
        """An "error", a "text" to show, or how many "events" and further "slots" pcscd is about to see."""
        try:
            return self._carry_out(words)
        except Mistake as mistake:
            return {"error": str(mistake)}

    async def _serve(self, reader, writer):
        with contextlib.suppress(ValueError, ConnectionError):
            writer.write(json.dumps(self.command(json.loads(await reader.readline()))).encode())
        writer.close()

    def listen(self, path, mode):
        self.server = wait_for(asyncio.start_unix_server(self._serve, path))
        os.chmod(path, mode)

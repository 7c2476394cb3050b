"""The four readers with cards on them, and the commands of simctl that move those about."""

import asyncio
import contextlib
import json
import os
import re

from . import card_box, dumped_tags, simctl
from .loop import wait_for
from .readers import THE_FOUR, Reader
from .scripted_card import parse_hex

# acsctl's other names for the four, without their spaces and hyphens.
_OTHER_NAMES = {"walletmateii": "walletmate2", "walletmateiiboost": "walletmate2", "1555": "acr1555u",
                "220": "amr220", "amr220c1": "amr220", "1252": "acm1252u", "acr1252u": "acm1252u"}
_PHONES = ", ".join(card_box.PHONES) or "none without python3-pycryptodome"
USAGE = f"""Usage: simctl list
       simctl tap READER [CARD]            put a card on the reader, in place of any other
       simctl tap READER [CARD] --uid HEX  the same, with a UID of your choice
       simctl tap READER --dump FILE       a tag from `acsctl tag dump FILE`, or from its JSON
       simctl tap READER --replies FILE    a card that answers as the file says
       simctl insert READER SLOT [CARD]    put one into the slot contact, sam or sam2
       simctl remove READER [SLOT]         take the card off the reader, or out of that slot
       simctl unplug READER
       simctl plug READER
READER is {', '.join(THE_FOUR)}, or any other name, port or serial number that acsctl takes.
CARD is {', '.join(card_box.PLAIN)},
or a tag with a URL on it: {', '.join(card_box.TAGS)},
or a phone with a pass of the merchant file /run/ifd-acs/gym.ini: {_PHONES}.
A slot takes {', '.join(card_box.CONTACT)}. The card cac has keys for OpenSC, and needs libcacard and certutil.
Each card keeps its UID and what was written to it. Add a number for another of its kind: ntag213.2.
--uid goes with a file too. Before --dump may stand {', '.join(dumped_tags.KINDS)}, if the bytes do not tell.
A file of replies has a line such as ATR 3B 80 80 01 01, and lines such as 00 B0 00 xx 02 [12 34] (9000).
A reader sees only the kinds of card that its model can, and that its setting card-types names.
A SAM socket has no card switch, so the reader is unplugged while its SAM is changed."""


def _plain_name(name):
    return re.sub(r"^\s*acs |[ _-]", "", name.lower())


def _split_options(words):
    """The words of `tap` that are no options, and the options' values."""
    plain, options, rest = [], {}, iter(words)
    for word in rest:
        if not word.startswith("--"):
            plain.append(word)
        elif word in ("--uid", *simctl.FILE_OPTIONS) and word not in options:
            options[word] = next(rest, "")
        else:
            raise ValueError(f"tap takes --uid, and --dump or --replies, once each.\n{USAGE}")
    for option, value in options.items():
        if not value.strip():
            raise ValueError(f"{option} needs a value")
    return plain, options


def _card_in(slot):
    """Also one that the reader does not see."""
    return slot.card or getattr(slot, "unseen_card", None)


class Playground:
    def __init__(self):
        self.readers = [Reader(model, serial=f"SIM-{number:06}") for number, model in enumerate(THE_FOUR, 1)]
        self.unplugged = set()
        self.box = card_box.CardBox()
        # Whoever offers the readers says how one gets onto the bus.
        self.connect = lambda device, number: None
        for reader, name in zip(self.readers, card_box.FIRST_CARDS):
            reader.picc.insert(self.box.contactless(name))
        for number, reader in enumerate((reader for reader in self.readers if reader.sams), 1):
            reader.sams[0].insert(self.box.contact(f"sam.{number}"))
        self._reader("amr220").contact.insert(self.box.contact("t1"))

    def _reader(self, name):
        # A model may be followed by its variant, as in ACM1252U-Y3.
        spellings = {_plain_name(name), _plain_name(re.sub(r"-[A-Za-z]\w$", "", name))}
        spellings |= {_OTHER_NAMES.get(spelling) for spelling in spellings}
        for number, (model, reader) in enumerate(zip(THE_FOUR, self.readers), 1):
            if model in spellings or name.upper() in (f"1-{number}", reader.firmware.serial):
                return reader
        in_product = [reader for reader in self.readers if name.lower() in reader.model.product.lower()]
        if len(in_product) == 1 and not re.fullmatch(r"[\d.-]*", name):
            return in_product[0]
        raise ValueError(f"there is no reader {name!r}; there are {', '.join(THE_FOUR)}")

    @staticmethod
    def _contact_slots(reader):
        return {"contact": reader.contact} if reader.contact else dict(zip(("sam", "sam2"), reader.sams))

    def _contact_slot(self, reader, name):
        slots = self._contact_slots(reader)
        if name.lower() not in slots:
            raise ValueError(f"that reader has no slot {name!r}; it has {', '.join(slots) or 'only its antenna'}")
        return slots[name.lower()]

    def _describe(self, number, model, reader):
        inserted = "".join(f"  {name}={slot.card.label}"
                           for name, slot in self._contact_slots(reader).items() if slot.card)
        return (f"1-{number}  {model:<12} {'unplugged' if reader in self.unplugged else 'plugged':<10} "
                f"{getattr(_card_in(reader.picc), 'label', 'no card'):<12}{inserted}").rstrip()

    def _put(self, reader, slot, card):
        """A card that lies elsewhere is taken from there first."""
        for other in self.readers:
            for place in other.slots:
                if card and _card_in(place) is card and place is not slot:
                    yield from self._put(other, place, None)
        if slot in reader.sams and reader not in self.unplugged:
            yield self._unplug(reader)
            slot.insert(card)
            yield self._plug(reader)
        else:
            # As with a hand, the old card has gone before the new one comes.
            for step in [None, card] if card else [None]:
                before = slot.card
                slot.insert(step)
                is_seen = slot.card is not before and reader not in self.unplugged
                yield {"events": 1 if is_seen else 0}

    def _card_to_tap(self, words, options, files):
        uid = bytes.fromhex(parse_hex(options.get("--uid", "")))
        match words, sorted(options.keys() - {"--uid"}):
            case ([] | [_]), []:
                name = words[0] if words else "classic"
                return self.box.with_uid(name, uid) if uid else self.box.contactless(name)
            case ([] | [_]), ["--dump"]:
                return card_box.from_dump(bytes.fromhex(files["--dump"]), words[0] if words else None, uid)
            case [], ["--replies"]:
                return card_box.from_replies(bytes.fromhex(files["--replies"]), uid)
        raise ValueError(f"tap takes one card.\n{USAGE}")

    def _tap(self, reader, words, files):
        card = self._card_to_tap(*_split_options(words), files)
        yield from self._put(reader, reader.picc, card)
        if not reader.firmware.polls_for(card):
            yield {"note": f"this reader does not see the {card.label}, because of its model or its card-types"}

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

    def _carry_out(self, words, files):
        match words:
            case ["list"]:
                yield {"text": "\n".join(self._describe(number, *pair)
                                         for number, pair in enumerate(zip(THE_FOUR, self.readers), 1))}
            case ["help" | "--help" | "-h"]:
                yield {"text": USAGE}
            case ["tap", name, *rest]:
                yield from self._tap(self._reader(name), rest, files)
            case ["insert", name, slot, *card] if len(card) < 2:
                reader = self._reader(name)
                slot = self._contact_slot(reader, slot)
                yield from self._put(reader, slot, self.box.contact(*card or [self._spare_card(reader, slot)]))
            case ["remove", name, *slot] if len(slot) < 2:
                reader = self._reader(name)
                yield from self._put(reader, self._contact_slot(reader, *slot) if slot else reader.picc, None)
            case ["plug", name]:
                yield self._plug(self._reader(name))
            case ["unplug", name]:
                yield self._unplug(self._reader(name))
            case _:
                raise ValueError(f"that is no command.\n{USAGE}")

    def _spare_card(self, reader, slot):
        """The name of a card that suits the slot, and that no other slot holds."""
        taken = {place.card.label for other in self.readers for place in other.slots
                 if place.card and place is not slot}
        return next(name for name in ("sam", "sam.2", "sam.3") if name not in taken) if slot in reader.sams \
            else next(name for name in ("t1", "t1.2", "t1.3", "t1.4") if name not in taken)

    def command(self, words, files):
        """
        Carries the command out step by step. Each step yields an "error", a "note", a "text" to show, or
        how many "events" and further "slots" pcscd is about to see. `files` is from simctl.read_files.
        """
        try:
            yield from self._carry_out(words, files)
        except ValueError as mistake:
            yield {"error": str(mistake)}

    async def _serve(self, reader, writer):
        with contextlib.suppress(ValueError, ConnectionError):
            for step in self.command(*json.loads(await reader.readline())):
                writer.write(json.dumps(step).encode() + b"\n")
                await reader.readline()  # simctl has waited for pcscd.
        writer.close()

    def listen(self, path, mode):
        self.server = wait_for(asyncio.start_unix_server(self._serve, path, limit=4 * simctl.LARGEST_FILE))
        os.chmod(path, mode)

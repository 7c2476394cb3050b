"""
The worked examples of the four manuals, each on its own model.

A line is a command and its reply. Where a manual prints no reply, or only its shape, the reply is
what the manual's rules give for the simulated card. In each case the wire is checked as well.
"""

import pytest
from helpers import x

from sim import cards, ccid, storage
from sim.client import T0
from sim.readers import THE_FOUR, Reader

ACR1552_FAMILY = ("walletmate2", "acr1555u")
BLOCK = bytes(range(16)).hex()
IDM = "01 01 06 01 CB 09 57 03"
SMART_POSTER = "D1 02 0F 53 70 D1 01 0B 55 01 61 63 73 2E 63 6F 6D 2E 68 6B"
SESSION_OK = "C0 03 00 90 00 90 00"

TRANSPARENT_SESSION = f"""
    FF C2 00 00 02 81 00 > {SESSION_OK}
    FF C2 00 00 02 83 00 > {SESSION_OK}
    FF C2 00 00 02 84 00 > {SESSION_OK}
    FF C2 00 02 04 8F 02 00 04 > C0 03 00 90 00 5F 51 06 3B 81 80 01 80 80 90 00
    FF C2 00 01 0A 90 02 00 00 FF 6E 03 07 01 0A > {SESSION_OK}
    FF C2 00 01 0E 5F 46 04 40 42 0F 00 95 05 80 B2 00 00 08 > C003009000 920100 96020000 \
        970A 0001020304050607 9000 9000
    FF C2 00 00 02 82 00 > {SESSION_OK}"""

BY_TRANSMIT = {
    "classic": (THE_FOUR, storage.Classic, "3B8F8001804F0CA000000306030001000000006A", f"""
        FF CA 00 00 00 > F6 8E 2A 99 90 00
        FF B0 00 04 10 > 63 00
        FF 82 00 00 06 FF FF FF FF FF FF > 90 00
        FF 88 00 04 60 00 > 90 00
        FF 86 00 00 05 01 00 04 60 00 > 90 00
        FF D6 00 04 10 {BLOCK} > 90 00
        FF B0 00 04 10 > {BLOCK} 90 00
        FF D7 00 05 05 00 00 00 00 01 > 90 00
        FF B1 00 05 04 > 00 00 00 01 90 00
        FF D7 00 05 02 03 06 > 90 00
        FF D7 00 05 05 01 00 00 00 05 > 90 00
        FF B1 00 05 04 > 00 00 00 06 90 00
        FF D7 00 06 05 02 00 00 00 05 > 90 00
        FF B1 00 06 04 > FF FF FF FC 90 00
        FF B1 00 04 04 > 63 00
        FF 82 00 01 06 A0 A1 A2 A3 A4 A5 > 90 00
        FF 86 00 00 05 01 00 04 60 01 > 63 00
        00 84 00 00 08 > 6A 81"""),
    "classic 4k": (THE_FOUR, lambda: storage.Classic(large=True),
                   "3B8F8001804F0CA0000003060300020000000069", f"""
        FF 86 00 00 05 01 00 80 60 00 > 90 00
        FF B0 00 80 F0 > {"00" * 240} 90 00"""),
    "ultralight": (THE_FOUR, storage.Ultralight, "3B8F8001804F0CA0000003060300030000000068", """
        FF D6 00 04 04 00 01 02 03 > 90 00
        FF B0 00 04 04 > 00 01 02 03 90 00"""),
    "type b": (THE_FOUR, cards.TypeB, "3B88800100000000338181003A", """
        00 84 00 00 08 > 1A F7 F3 1B CD 2B A9 58 90 00
        80 B2 80 00 08 > 00 01 02 03 04 05 06 07 90 00"""),
    "ez-link": (THE_FOUR, lambda: cards.TypeB(application=x("1C2D9411"), protocol=x("F77185")),
                "3B8880011C2D9411F7718500BE", "FF CA 00 00 00 > 11 22 33 44 90 00"),
    "desfire wrapped": (THE_FOUR, cards.Desfire, "3B8180018080", """
        FF CA 01 00 00 > 06 75 77 81 02 80 90 00
        90 0A 00 00 01 00 00 > 7B 18 92 9D 9A 25 05 21 91 AF
        90 60 00 00 00 > 04 01 01 00 02 18 05 91 AF
        90 AF 00 00 00 > 04 01 01 00 06 18 05 91 AF
        90 AF 00 00 00 > 04 52 5A 19 B2 1B 80 8E 36 54 4D 40 26 04 91 00"""),
    "desfire native": ((*THE_FOUR, "amr220-tpdu"), cards.Desfire, "3B8180018080", """
        60 > AF 04 01 01 00 02 18 05
        AF > AF 04 01 01 00 06 18 05
        AF > 00 04 52 5A 19 B2 1B 80 8E 36 54 4D 40 26 04"""),
    "one-byte reply": ((*ACR1552_FAMILY, "amr220", "amr220-tpdu"), cards.Desfire, "3B8180018080", """
        5A 00 00 00 > 00
        99 > 1C"""),
    "one-byte reply, padded": (["acm1252u"], cards.Desfire, "3B8180018080", """
        5A 00 00 00 > 00 90 00
        99 > 1C 90 00"""),
    "felica": (THE_FOUR, storage.Felica, "3B8F8001804F0CA00000030611003B0000000042", f"""
        FF CA 00 00 00 > {IDM} 90 00
        FF 00 00 00 06 06 00 FF FF 00 00 > 12 01 {IDM} {"00" * 8} 90 00
        FF 00 00 00 10 10 06 {IDM} 01 09 01 01 80 00 > 1D 07 {IDM} 00 00 01 {"00" * 16} 90 00"""),
    "iso 15693": (ACR1552_FAMILY, storage.Vicinity, "3B8F8001804F0CA0000003060B00350000000056", """
        FF FB 00 00 06 21 10 11 12 13 14 > 90 00
        FF FB 00 00 02 20 10 > 11 12 13 14 90 00
        FF FB 00 00 03 23 10 02 > 11 12 13 14 00 00 00 00 00 00 00 00 90 00
        FF FB 00 00 02 22 10 > 90 00
        FF FB 00 00 03 2C 10 02 > 01 00 00 90 00
        FF FB 00 00 01 2B > 0F 78 56 34 12 50 01 04 E0 00 00 1F 03 01 90 00
        FF FB 00 02 03 23 00 01 > 00 00 00 00 00 00 00 00 90 00
        FF FB 00 12 02 B2 04 > 5A A5 90 00
        FF FB 00 22 09 02 78 56 34 12 50 01 04 E0 > 90 00
        FF FB 00 00 01 02 > 90 00"""),
    "transparent session": (THE_FOUR, lambda: cards.TypeA(historical=b"\x80"), "3B8180018080",
                            TRANSPARENT_SESSION),
    "acr122u": (["acm1252u"], storage.Classic, "3B8F8001804F0CA000000306030001000000006A", """
        FF 00 48 00 00 > 41 43 52 31 32 35 32 55 5F 56 32 30 32 2E 32
        FF 00 40 0F 04 00 00 00 00 > 90 03
        FF 00 51 7F 00 > 90 7F
        FF 00 50 00 00 > 90 7F"""),
}

BY_CONTROL = {
    "no card in the session": (THE_FOUR, "FF C2 00 02 04 8F 02 00 04 > C0 03 01 64 01 90 00"),
    "walletmate2": (["walletmate2"], """
        E0 00 00 18 00 > E1 00 00 00 14 41 43 52 31 35 35 32 20 57 20 46 57 20 35 2E 30 30 2E 31 33
        E0 00 01 20 02 87 05 > E1 00 00 00 02 87 05"""),
    "acr1555u": (["acr1555u"], """
        E0 00 00 18 00 > E1 00 00 00 12 41 43 52 31 35 35 35 20 46 57 20 31 2E 30 30 2E 30 30
        E0 00 01 20 02 07 05 > E1 00 00 00 02 07 05"""),
    "amr220": (["amr220"], "FC 00 A1 FF > 00 30 30 31 2E 30 2E 31 34"),
    "acm1252u": (["acm1252u"], """
        E0 00 00 18 00 > E1 00 00 00 0F 41 43 52 31 32 35 32 55 5F 56 32 30 32 2E 32
        E0 00 00 29 01 02 > E1 00 00 00 01 02"""),
    "type 2 tag": (ACR1552_FAMILY, """
        E0 00 00 40 03 02 00 00 > E1 00 00 00 03 02 00 00
        E0 00 00 60 1A 01 02 00 16 E1 10 F4 00 03 0F D1 01 0B 55 02 61 63 73 2E 63 6F 6D 2E 68 6B FE \
            > E1 00 00 00 03 16 90 00
        E0 00 00 60 04 00 02 00 04 > E1 00 00 00 04 E1 10 F4 00"""),
    "card emulation": (["acm1252u"], """
        E0 00 00 40 03 01 00 00 > E1 00 00 00 03 01 01 01
        E0 00 00 60 08 01 01 00 04 E1 10 06 00 > E1 00 00 00 03 04 90 00
        E0 00 00 60 04 00 01 00 04 > E1 00 00 00 04 E1 10 06 00
        E0 00 00 61 07 04 96 50 01 F4 02 80 > E1 00 00 00 02 90 00
        E0 00 00 64 06 01 02 03 04 05 06 > E1 00 00 00 06 01 02 03 04 05 06
        E0 00 00 65 01 03 > E1 00 00 00 01 03"""),
    "peer to peer": (["acm1252u"], f"""
        E0 00 00 41 02 00 64 > E1 00 00 00 02 00 64
        E0 00 00 40 03 08 02 02 > E1 00 00 00 03 08 02 02
        E0 00 00 42 12 11 02 02 {"AA" * 10} 00 00 00 32 00 > E1 00 00 00 12 11 02 02 {"AA" * 10} 0000003200
        E0 00 00 43 17 11 00 14 {SMART_POSTER} > E1 00 00 00 17 11 00 14 {SMART_POSTER}
        E0 00 00 44 02 11 00 > E1 00 00 00 02 90 00
        E0 00 00 45 02 11 00 > E1 00 00 00 02 90 00
        E0 00 00 59 02 00 C8 > E1 00 00 00 02 00 C8
        E0 00 00 51 02 02 02 > E1 00 00 00 02 02 02
        E0 00 00 52 03 46 66 6D > E1 00 00 00 02 90 00
        E0 00 00 53 03 00 00 00 > E1 00 00 00 02 90 00
        E0 00 00 56 02 00 03 > E1 00 00 00 02 90 00
        E0 00 00 57 00 > E1 00 00 00 02 90 00
        E0 00 00 58 00 > E1 00 00 00 14 {SMART_POSTER}
        E0 00 00 54 00 > E1 00 00 00 02 90 00
        E0 00 00 55 00 > E1 00 00 00 02 90 00"""),
}


def lines(script):
    return [tuple(map(x, line.split(">"))) for line in script.strip().splitlines()]


def on_each_model(examples):
    return pytest.mark.parametrize("name, model", [(name, model) for name in examples
                                                   for model in examples[name][0]])


def plug(lab, model):
    reader = Reader(model)
    if model == "acm1252u":
        reader.firmware.downgrade()  # The examples were made with firmware 202.2.
    return lab.plug(reader)


def play(script, send, slot, kind):
    for command, reply in lines(script):
        assert send(command) == reply, command.hex(" ")
    if slot.engine.profile.level != ccid.profiles.TPDU:
        assert [c.data for c in slot.engine.sent(kind)] == [command for command, _ in lines(script)]


@on_each_model(BY_TRANSMIT)
def test_a_manuals_example_works_by_transmit(lab, name, model):
    _, make_card, atr, script = BY_TRANSMIT[name]
    slot = plug(lab, model).picc
    connection = lab.tap(slot, make_card(), protocols=T0)
    assert lab.client.atr(slot.name) == x(atr)
    play(script, connection.transmit, slot, ccid.TRANSFER)


@on_each_model(BY_CONTROL)
def test_a_manuals_example_works_by_control(lab, name, model):
    slot = plug(lab, model).picc
    play(BY_CONTROL[name][1], lab.direct(slot).escape, slot, ccid.ESCAPE)


@pytest.mark.parametrize("model", THE_FOUR)
def test_the_transparent_session_by_control(lab, model):
    slot = plug(lab, model).picc
    slot.insert(cards.TypeA(historical=b"\x80"))
    play(TRANSPARENT_SESSION, lab.direct(slot).escape, slot, ccid.ESCAPE)


@pytest.mark.parametrize("model", [*ACR1552_FAMILY, "acm1252u-sam"])
def test_a_sam_exchange_with_61_xx(lab, model):
    reader = Reader(model)
    socket = reader.sams[0]
    socket.insert(cards.Sam())
    lab.start(reader)
    play("""00 84 00 00 08 > 1A F7 F3 1B CD 2B A9 58 90 00
            80 88 00 81 08 01 02 03 04 05 06 07 08 > 61 08
            00 C0 00 00 08 > 08 07 06 05 04 03 02 01 90 00""",
         lab.connect(socket).transmit, socket, ccid.TRANSFER)
    assert socket.line.rate == 0x95

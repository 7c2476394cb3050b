"""A FeliCa with several systems and services, by Sony's FeliCa Card User's Manual."""

import struct

from .cards import x
from .storage import Felica

POLL, READ, WRITE, SEARCH_SERVICE, REQUEST_SYSTEMS = 0x00, 0x06, 0x08, 0x0A, 0x0C


def transit_systems():
    """A purse and a history that anyone may read, and a second system with blocks that anyone may write."""
    return {0x0003: {0x0088: 1, 0x008B: 1, 0x090C: 20, 0x090F: 20}, 0xFE00: {0x1A88: 4, 0x1A89: 4, 0x1A8B: 4}}


class FelicaStandard(Felica):
    """
    `systems` has the number of blocks of each service code. Codes that differ only in their six low bits
    share their blocks, which `service(system, code)` gives. `stored` lists the blocks that have been written.
    """

    commands = (POLL, READ, WRITE, SEARCH_SERVICE, REQUEST_SYSTEMS)

    def __init__(self, systems=None, **options):
        super().__init__(**options)
        self.systems, self.stored = systems or transit_systems(), []
        self.memory = {(system, code >> 6): [bytes(16)] * count
                       for system, services in self.systems.items() for code, count in services.items()}

    def service(self, system, code):
        return self.memory[system, code >> 6]

    def _idm(self, system):
        return bytes([list(self.systems).index(system) << 4 | self.uid[0]]) + self.uid[1:]

    def _poll(self, wanted, request):
        for system in self.systems:
            if all(byte in (0xFF, own) for byte, own in zip(wanted, system.to_bytes(2))):
                return self._idm(system) + bytes(8) + (system.to_bytes(2) if request == 1 else b"")
        return None

    def _search(self, system, index):
        """The area that spans all codes comes first."""
        nodes = [x("0000 FEFF"), *(code.to_bytes(2, "little") for code in self.systems[system])]
        return nodes[index] if index < len(nodes) else x("FFFF")

    def _access(self, system, writing, request):
        """One block of one service at a time, which every card takes."""
        services, code, count, form = struct.unpack_from("<BHBB", request)
        end = 6 if form & 0x80 else 7
        block, data = int.from_bytes(request[5:end], "little"), request[end:]
        if (services, count, len(data)) != (1, 1, 16 * writing):
            return x("FFA2")
        if code not in self.systems[system]:
            return x("01A6")
        if not code & 1 or writing and code & 0x3F != 0x09:
            return x("01A5")
        if block >= len(self.service(system, code)):
            return x("01A8")
        if not writing:
            return x("000001") + self.service(system, code)[block]
        self.service(system, code)[block] = data
        self.stored.append(block)
        return x("0000")

    def _answer(self, command, request):
        if command == POLL:
            return self._poll(request[:2], request[2])
        system = {self._idm(each): each for each in self.systems}.get(request[:8])
        if system is None:
            return None
        if command == REQUEST_SYSTEMS:
            return request[:8] + struct.pack(f">B{len(self.systems)}H", len(self.systems), *self.systems)
        if command == SEARCH_SERVICE:
            return request[:8] + self._search(system, int.from_bytes(request[8:], "little"))
        return request[:8] + self._access(system, command == WRITE, request[8:])

    def felica(self, frame):
        self.log.append(frame)
        body = self._answer(frame[1], frame[2:]) if frame[0] == len(frame) and frame[1] in self.commands else None
        return body and bytes([2 + len(body), frame[1] + 1]) + body


class FelicaLite(FelicaStandard):
    """It lists neither its systems nor its services. Its blocks from 80h on are its configuration."""

    commands = (POLL, READ, WRITE)

    def __init__(self, **options):
        super().__init__({0x88B4: {0x0009: 0x89, 0x000B: 0x89}}, **options)

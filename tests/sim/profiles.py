"""CCID class descriptors. A to F are published dumps of real units; the rest are ASSUMED."""

import struct
from dataclasses import dataclass, replace

TPDU, SHORT, EXTENDED = 0x10000, 0x20000, 0x40000
AUTO_VOLTAGE, AUTO_NEGOTIATION, AUTO_PPS, AUTO_IFSD = 0x08, 0x40, 0x80, 0x400


@dataclass(frozen=True)
class Profile:
    features: int
    max_message: int
    protocols: int
    voltages: int
    clocks: tuple
    rates: tuple
    max_ifsd: int
    version: int = 0x110
    get_response: int = 0
    interrupt: bool = True
    listed_rates: tuple = ()

    @property
    def level(self):
        return self.features & 0x70000

    def descriptor(self, slots):
        return struct.pack("<BBHBBIIIBIIBIIIIIBBHBB", 54, 0x21, self.version, slots - 1,
                           self.voltages, self.protocols, *self.clocks, 0, *self.rates, len(self.listed_rates),
                           self.max_ifsd, 0, 0, self.features, self.max_message, self.get_response,
                           self.get_response, 0, 0, 1)


A = Profile(0x40040, 522, 2, 7, (4000, 4000), (10752, 250000), 254, version=0x100)
B = replace(A, features=0x404BA)
C = replace(B, max_ifsd=512)
D = Profile(0x204BA, 288, 3, 1, (3420, 3420), (9193, 213750), 254)
E = Profile(0x404BA, 516, 3, 7, (5000, 13560), (105938, 847500), 506, get_response=0xFF)
F = replace(E, voltages=1, clocks=(5000, 5000), rates=(13441, 625000), interrupt=False)

# ASSUMED. The other links have no descriptor; these stand for their limits.
SERIAL = replace(E, max_message=271)
BLUETOOTH = replace(E, max_message=236)

# ASSUMED. The AMR220-C1's is unpublished, so it comes at every level. The TPDU one leaves the most
# to the host: voltage, PPS and IFSD.
AMR220_EXTENDED = Profile(0x404BA, 522, 3, 7, (4800, 4800), (12903, 600000), 254)
AMR220_SHORT = replace(AMR220_EXTENDED, features=0x204BA, max_message=271)
AMR220_TPDU = replace(AMR220_EXTENDED, features=0x10030, max_message=271)

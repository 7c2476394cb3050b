"""Card slots: what is in them, and whether it is powered."""

from . import profiles, tpdu
from .loop import on_loop

MUTE, PARITY, NO_SUCH_PROTOCOL = 0xFE, 0xFD, 0xF6


class Failure(Exception):
    """The command fails with this bError."""

    def __init__(self, error):
        super().__init__(f"bError {error:02X}")
        self.error = error


class Slot:
    def __init__(self):
        self.engine = None
        self.card = None
        self.active = False
        self.changed = False
        self.line = None
        self.protocol, self.parameters = 0, bytes.fromhex("1100000A00")

    @property
    def status(self):
        return 2 if self.card is None else 0 if self.active else 1

    @property
    def is_notified_as_full(self):
        return self.card is not None

    @on_loop
    def insert(self, card, announce=True):
        """With a card already there this is a swap, announced in one notification."""
        self.card, self.active = card, False
        if announce:
            self.announce()
        return card

    def remove(self, announce=True):
        self.insert(None, announce)

    @on_loop
    def announce(self):
        self.changed = True
        if self.engine.wire:
            self.engine.wire.changed()

    def power_on(self, voltage):
        warm = self.active
        self.active = self.card is not None and self.card.power_on(voltage)
        if not self.active:
            raise Failure(MUTE)
        self.line = tpdu.Line(self.card, self.apdu, self.engine.violation)
        self.protocol, self.parameters = self.line.protocol, self.line.default_parameters()
        if self.engine.profile.features & profiles.AUTO_IFSD:
            self.line.ifsd = 254
        return warm and self.card.warm_atr or self.card.atr

    def power_off(self):
        if self.active:
            self.card.power_off()
        self.active = False

    def set_parameters(self, protocol, parameters):
        profile = self.engine.profile
        if not self.active:
            raise Failure(MUTE)
        rate = tpdu.bits_per_second(parameters[0], profile.clocks[0])
        if not 0 < rate <= profile.rates[1] + 2:
            raise Failure(10)
        if profile.listed_rates and all(abs(rate - listed) > 2 for listed in profile.listed_rates):
            self.engine.violation(f"{rate} bit/s is not among the reader's data rates")
        if profile.features & profiles.AUTO_PPS and not self.line.negotiate(protocol, parameters[0]):
            raise Failure(MUTE)
        self.protocol, self.parameters = protocol, parameters

    def transfer(self, data):
        if self.engine.profile.level != profiles.TPDU:
            return self.apdu(data)
        if not self.active:
            raise Failure(MUTE)
        answer = self.line.exchange(data, self.protocol, self.parameters)
        if isinstance(answer, int):
            raise Failure(answer)
        return answer

    def apdu(self, command):
        if not self.active:
            raise Failure(MUTE)
        return self.card.exchange(command, self.line.protocol)


class SamSocket(Slot):
    """It has no card switch: it claims a card even when empty, and announces nothing."""

    is_notified_as_full = True

    def __init__(self):
        super().__init__()
        self.error_when_empty = MUTE

    def power_on(self, voltage):
        if self.card is None:
            raise Failure(self.error_when_empty)
        return super().power_on(voltage)

    @property
    def status(self):
        return 0 if self.active else 1

    def announce(self):
        pass


class Antenna(Slot):
    def __init__(self, firmware):
        super().__init__()
        self.firmware = firmware
        # Firmware that polls has activated a card before the host asks, and may say so.
        self.reports_new_cards_active = False
        # An ACR1552U calls a departed card inactive until a power-on fails. That it notifies the
        # removal all the same is ASSUMED.
        self.lets_cards_linger = self.is_lingering = False
        self.unseen_card = None
        firmware.resume_polling = self._poll

    def _poll(self):
        if self.unseen_card:
            self.insert(self.unseen_card)
        elif self.card and not self.firmware.polls_for(self.card):
            self.insert(self.card)

    @property
    def status(self):
        return 1 if self.card is None and self.is_lingering else super().status

    def power_on(self, voltage):
        self.is_lingering = False
        return super().power_on(voltage)

    @on_loop
    def insert(self, card, announce=True):
        """A transparent session stops the polling, so a new card is found only when it ends."""
        self.is_lingering |= self.lets_cards_linger and self.card is not None
        is_found = card and self.firmware.polls_for(card) and not self.firmware.in_session
        self.unseen_card = None if is_found else card
        if self.unseen_card:
            super().insert(None, announce and self.card is not None)
            return card
        super().insert(card, announce)
        if card and self.reports_new_cards_active:
            self.power_on(0)
        return card

    def apdu(self, command):
        if command[:1] == b"\xFF":
            answer = self.firmware.pseudo_apdu(self.card if self.active else None, command)
            if answer is not None:
                return answer
        if not self.active:
            raise Failure(MUTE)
        return self.card.exchange(command, 1)

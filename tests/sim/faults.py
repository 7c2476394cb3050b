"""What a reader can do wrong with one command. Each fault takes a ccid.Exchange."""

from .ccid import FAILED, MORE_TIME, REPLY_TYPES, message

# No card ever says this, so a test that finds it in a reply has caught the driver in a lie.
POISON = bytes.fromhex("BAD0BAD0BAD09000")


def _poisoned(exchange, kind=None, slot=None, shift=0, length=None):
    command = exchange.command
    return message(kind or REPLY_TYPES[command.type], command.slot if slot is None else slot,
                   command.sequence + shift, data=POISON, length=length)


def _instead(make):
    """The command runs, but this is sent in place of its reply."""
    def fault(exchange):
        exchange.finish(make(exchange, exchange.run()))
    return fault


def stale_replies(count=1, shift=-1):
    def fault(exchange):
        for _ in range(count):
            exchange.send(_poisoned(exchange, shift=shift))
        exchange.finish(exchange.run())
    return fault


def duplicate(exchange):
    reply = exchange.run()
    exchange.send(reply)
    exchange.finish(reply)


wrong_type = _instead(lambda e, reply: _poisoned(e, kind=0x80 if reply[0] == 0x83 else 0x83))
wrong_slot = _instead(lambda e, reply: _poisoned(e, slot=e.command.slot + 1))
empty_success = _instead(lambda e, reply: e.reply(error=0xFE))
runt = _instead(lambda e, reply: reply[:6])
shorter_than_declared = _instead(lambda e, reply: _poisoned(e, length=40))
longer_than_declared = _instead(lambda e, reply: _poisoned(e, length=2))
length_of_zero = _instead(lambda e, reply: reply[:1] + bytes(4) + reply[5:])  # As in QEMU's reader.
huge_length = _instead(lambda e, reply: _poisoned(e, length=0x7FFFFFFF))
reserved_status = _instead(lambda e, reply: e.reply(0xC0, data=POISON))
wrong_chain_marker = _instead(lambda e, reply: reply[:9] + bytes([
    {0: 2, 1: 3, 2: 0, 3: 1, 0x10: 0}[reply[9]]]) + reply[10:])


def cut_off_then_another(exchange):
    """The next message is exactly as long as what the first one lacks."""
    exchange.run()
    follower = _poisoned(exchange, shift=-1)
    exchange.send(_poisoned(exchange, length=len(POISON) + len(follower)))
    exchange.finish(follower)


def failure(error, kind=None, status=None):
    """The command does not run."""
    def fault(exchange):
        command = exchange.command
        exchange.engine.command_chain = exchange.engine.reply_chain = None
        card = exchange.slot.status if status is None else status
        exchange.finish(message(kind or REPLY_TYPES[command.type], command.slot, command.sequence,
                                FAILED | card, error))
    return fault


def with_data(data):
    return _instead(lambda e, reply: e.reply(data=data))


def with_card_status(status):
    return _instead(lambda e, reply: reply[:7] + bytes([status]) + reply[8:])


def stray_empty_packet(exchange):
    exchange.send(b"")
    exchange.finish(exchange.run())


def unterminated(exchange):
    exchange.finish(exchange.run(), terminate=False)


def split(at):
    def fault(exchange):
        reply = exchange.run()
        exchange.send(reply[:at], terminate=False)
        exchange.later(0.005, exchange.finish, reply[at:])
    return fault


def slow(seconds, extend_every=None):
    def fault(exchange):
        reply = exchange.run()
        for step in range(int(seconds / extend_every) if extend_every else 0):
            exchange.later(step * extend_every, exchange.send, exchange.reply(MORE_TIME, 1))
        exchange.later(seconds, exchange.finish, reply)
    return fault


def silence(exchange):
    exchange.run()


def chatter(exchange):
    """Stale replies without end, and never the right one."""
    exchange.send(_poisoned(exchange, shift=-1))
    exchange.later(0.02, chatter, exchange)


def during(action, then=None):
    """The command runs, something else happens, and the reply follows after `then` s or never."""
    def fault(exchange):
        reply = exchange.run()
        action()
        if then is not None:
            exchange.later(then, exchange.finish, reply)
    return fault


def card_leaves_unannounced(exchange):
    exchange.slot.remove(announce=False)
    exchange.finish(exchange.run())


def stall_reply(exchange):
    exchange.engine.wire.bulk_in.halt()
    exchange.finish(exchange.run())


def deafness(until):
    def fault(exchange):
        exchange.end()
        exchange.engine.go_deaf(until)
    return fault

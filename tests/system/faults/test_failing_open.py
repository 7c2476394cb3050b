import os

from helpers import run

from sim import cards, loop, pcscd
from sim.readers import Reader


def test_an_apdu_allocates_nothing_and_a_failed_open_leaves_nothing(lab):
    reader = Reader("amr220")
    reader.picc.insert(cards.TypeA(), announce=False)
    lab.bus.plug(reader.device)
    result = run(pcscd.BUILD / "failing-open", f"usb:072f/224a:libudev:0:{reader.device.port.node}",
                 env={**os.environ, **pcscd.preload()})
    apdu, *outcomes = result.stdout.splitlines()
    assert apdu == "2002 bytes back, 0 allocations"
    assert result.returncode == 0 and "Sanitizer" not in result.stderr, result.stderr
    assert set(outcomes) == {"refused clean", "opened clean"}
    # Once the reader has been found, a failure of libusb's is tried again in the background.
    assert outcomes.count("refused clean") >= 18 and len(outcomes) >= 22
    # A write that was made to fail has still used up its sequence number.
    loop.violations[:] = [text for text in loop.violations if not text.startswith("bSeq")]

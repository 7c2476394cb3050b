"""What all of acsctl's commands share: options, help, completion and errors."""

import re
from pathlib import Path

import pytest
from helpers import run
from tool import ACSCTL, BAD_INPUT, FAILED, NOT_ON_MODEL, NO_READER, acsctl, writes

from sim.readers import THE_FOUR

ROOT = Path(__file__).parents[3]


def test_times_take_any_unit(lab):
    first, second = lab.plug("acm1252u"), lab.plug("acr1555u")
    for words in (["200ms"], ["200", "ms"], ["0.2s"], ["200"]):
        acsctl("beep", "-r", "1-1", *words)
    acsctl("set", "-r", "1-1", "polling-interval=1s", "target-timeout=20ms", "initiator-timeout=1.5 s")
    assert writes(first) == ["E0 00 00 28 01 14"] * 4 + [
        "E0 00 00 23 01 AB", "E0 00 00 59 02 00 C8", "E0 00 00 41 02 00 96"]
    acsctl("apply", "-r", "1-2", "-", input="polling-interval = 2.5 s\nsleep = 2min")
    assert writes(second) == ["E0 00 00 23 01 BB", "E0 00 00 48 02"]
    for words in (["beep", "3s"], ["beep", "2kg"], ["beep", "1,5s"], ["set", "polling-interval=2s"],
                  ["set", "polling-interval=1"], ["set", "initiator-timeout=15ms"]):
        acsctl("-r", "1-1", *words, status=BAD_INPUT)


def test_a_near_miss_gets_a_suggestion(lab):
    lab.plug("acm1252u")
    for words, status, meant in (
            (["lsit"], BAD_INPUT, "list"), (["help", "docter"], BAD_INPUT, "doctor"),
            (["list", "--jsno"], BAD_INPUT, "--json"), (["get", "poling"], BAD_INPUT, "polling"),
            (["set", "beep-on-tab=off"], BAD_INPUT, "beep-on-tap"), (["set", "polling=of"], BAD_INPUT, "off"),
            (["set", "card-types=topaz,iso14443"], BAD_INPUT, "iso14443a"),
            (["settings", "acr1555"], BAD_INPUT, "acr1555u"), (["settings", "poll"], BAD_INPUT, "polling"),
            (["beep", "-r", "acm1225u"], NO_READER, "acm1252u"), (["emulate", "ulr", "x"], BAD_INPUT, "url"),
            (["apdu", "-s", "sma", "00"], BAD_INPUT, "sam")):
        assert f'did you mean "{meant}"?' in acsctl(*words, status=status), words
    assert 'did you mean "amr220"?' in acsctl("apply", "-", input="[amr22]\npolling = on", status=BAD_INPUT)
    assert "did you mean" not in acsctl("get", "colour", status=BAD_INPUT)


def complete(*words):
    script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _acsctl; echo "${COMPREPLY[@]}"'
    return run("bash", "-c", script, ROOT / "etc/acsctl.bash", ACSCTL, *words).stdout.split()


def test_help_man_page_and_completion_know_every_command_and_option():
    text = acsctl("--help")
    commands = re.findall(r"^  acsctl (\w+)", text, re.M)
    page = (ROOT / "man/acsctl.1").read_text().replace("\\-", "-")
    assert len(commands) == 22 and re.fullmatch(r"acsctl \(ifd-acs\) [\d.]+\n", acsctl("--version"))
    assert complete("") == complete("help", "") == commands and acsctl("help") == text
    for command in commands:
        help_text = acsctl("help", command)
        options = set(re.findall(r"--[a-z-]+", help_text.split("Options:")[1]))
        assert set(complete(command, "--")) == options and acsctl(command, "--help") == help_text
        assert all(word in page for word in [f"\\fB{command}", *options])


def test_each_action_has_its_own_help_and_completion():
    page = (ROOT / "man/acsctl.1").read_text().replace("\\-", "-")
    actions = [(command, action) for command in complete("") if "\nActions:" in acsctl("help", command)
               for action in complete(command, "")]
    assert ("tag", "lock") in actions
    for action in actions:
        help_text = acsctl("help", *action)
        options = set(re.findall(r"--[a-z-]+", help_text.split("Options:")[1]))
        assert help_text.startswith("Usage: acsctl %s %s " % action) and acsctl(*action, "--help") == help_text
        assert set(complete(*action, "--")) == options and all(option in page for option in options)
    assert re.findall(r"--[a-z-]+", acsctl("tag", "lock", "--help").split("Options:")[1].split("Examples:")[0]) == [
        "--reader", "--json", "--wait", "--timeout", "--count", "--key", "--key-file", "--force", "--dry-run",
        "--help", "--version"]
    assert 'did you mean "lock"' in acsctl("help", "tag", "lokc", status=BAD_INPUT)


def test_completion_offers_names_and_values(lab):
    lab.plug("acm1252u")
    assert sorted(complete("get", "rf-")) == ["rf-power", "rf-status"]
    assert sorted(complete("set", "rf-")) == ["rf-field=", "rf-power="]
    assert sorted(complete("set", "polling-interval", "=")) == ["1000ms", "2500ms", "250ms", "500ms"]
    assert complete("set", "host-interface", "=", "k") == ["keyboard"]
    assert complete("set", "card-types", "=", "topaz,v") == ["topaz,vas"]
    assert complete("settings", "a")[:3] == ["acr1555u", "amr220", "acm1252u"]
    assert complete("led", "y") == ["yellow"] and complete("apdu", "--slot", "s") == ["sam"]
    assert complete("beep", "-r", "") == ["1-1", *THE_FOUR]
    assert complete("--reader", "=", "1") == ["1-1"] and complete("-r", "1-1", "be") == ["beep"]
    assert set(complete("--fr")) == {"--from"}
    assert complete("led", "red", "=", "o") == ["on", "off"]


def test_a_commands_help_speaks_only_of_that_command():
    text = acsctl("beep", "--help")
    assert re.findall(r"--[a-z]+", text.split("Examples:")[0]) == ["--reader", "--count", "--help", "--version"]
    assert not re.search("watch|tag|event|setting", text)


TAPS = "reader= json count= wait timeout= key= key-file="
RELEASED_OPTIONS = {
    "list": "reader= json", "set": "reader= json force dry-run all", "apply": "force dry-run all skip-write-only",
    "settings": "markdown", "beep": "reader= count=", "led": "reader= json", "apdu": "reader= slot= json",
    "emulate": "json language= passphrase-file= show-passphrase", "escape": "slot= force",
    "watch": f"{TAPS.replace('wait ', '')} ndef passive", "selftest": "unattended seconds=", "scan": "seconds=",
    "doctor": "json report reader-conf= polkit-rule", "help": "help version",
    "tag info": TAPS, "tag read": f"{TAPS} force show-passphrase", "tag dump": f"{TAPS} force",
    "tag erase": f"{TAPS} force dry-run", "tag lock": f"{TAPS} force dry-run", "tag protect": f"{TAPS} dry-run",
    "tag unprotect": f"{TAPS} dry-run",
    "tag write": f"{TAPS} force dry-run language= passphrase-file= lock protect template from= encoding= start-row="}
# Options of 0.3.0 would have spoilt these, which 0.2.0 took.
KEPT_ABBREVIATIONS = {"force": ["f"], "passive": ["pa", "pas", "pass"]}


def released_spellings(name):
    names = {option.rstrip("=") for options in RELEASED_OPTIONS.values() for option in options.split()}
    starts = [name[:size] for size in range(1, len(name))]
    return [name, *KEPT_ABBREVIATIONS.get(name, []),
            *(start for start in starts if sum(other.startswith(start) for other in names) == 1)]


@pytest.mark.plain
@pytest.mark.parametrize("command", RELEASED_OPTIONS)
def test_every_released_abbreviation_of_an_option_still_works(command):
    """getopt_long takes any beginning that only one option has, so a new option can spoil one."""
    for option in RELEASED_OPTIONS[command].split():
        name = option.rstrip("=")
        for spelling in released_spellings(name):
            words = [f"--{spelling}", "1"] if option.endswith("=") else [f"--{spelling}"]
            help_text = acsctl(*words, *command.split(), "--help")
            assert help_text.startswith((f"Usage: acsctl {command} ", "acsctl (")), words
            if name not in ("help", "version"):
                # Of two mistakes the first is named, so the option has been understood.
                assert "--frob is unknown" in acsctl(*words, *command.split(), "--frob", status=BAD_INPUT), words
    assert "usage: acsctl tag" in acsctl("--f", "tag", status=BAD_INPUT)


@pytest.mark.parametrize("typed, shown", [
    ("größe-読む-🙂", "größe-読む-🙂"), ("a\x1b[2Jb\n", r"a\x1B[2Jb\x0A"), ("\x9b\u202e", r"\xC2\x9B\xE2\x80\xAE"),
    ("\udcff\udcc0\udcaf\udce2\udc82", r"\xFF\xC0\xAF\xE2\x82"), ("é" * 5000, "é" * 48 + "...")], ids=range(5))
def test_errors_show_valid_utf8_as_it_is_and_only_the_start_of_long_input(typed, shown):
    for words in ([typed], ["settings", typed], ["beep", typed], ["set", typed], ["watch", "--count", typed]):
        assert f'"{shown}"' in acsctl(*words, status=BAD_INPUT)


def test_no_error_repeats_a_long_input(lab):
    lab.plug("acm1252u")
    long = "z" * 20000
    for words, status in ((["get", long], BAD_INPUT), (["set", f"polling={long}"], BAD_INPUT),
                          (["get", "-r", long], NO_READER), (["apdu", long], BAD_INPUT), (["apply", long], BAD_INPUT),
                          (["led", long], NOT_ON_MODEL), (["list", f"--{long}"], BAD_INPUT),
                          (["escape", "E0" * 400], FAILED)):
        assert len(acsctl(*words, status=status)) < 300, words[0]


@pytest.mark.parametrize("words, message", [
    ([], "a command is needed"), (["frob"], 'no command "frob"'), (["list", "--frob"], "--frob is unknown"),
    (["list", "-x"], "-x is unknown"), (["list", "--reader"], "needs a value"), (["list", "x"], "usage"),
    (["beep", "--json"], "beep does not take --json"), (["watch", "-c", "0"], "--count takes a number"),
    (["settings", "acr122"], "none of"), (["get", "-r", ""], "empty"), (["list", "--json=1"], "takes no value"),
    (["scan", "--seconds", "11min"], "from 1 to 600"), (["doctor", "--reader", "1-1"], "doctor does not take --reader"),
    (["--slot", "sam", "beep"], "beep does not take --slot"), (["-s", "sam", "beep"], "beep does not take --slot"),
    (["doctor", "--re"], "--re could be any of --report, --reader-conf"), (["--verison"], 'did you mean "--version"'),
    (["list", "--password=secret"], "option --password is unknown"), (["beep", "--", "-1"], 'not "-1"'),
])
def test_usage_errors(words, message):
    assert message in acsctl(*words, status=BAD_INPUT)

"""Choosing a reader, with --reader or without."""

from tool import AMBIGUOUS, NO_READER, acsctl, acsctl_json, attempt, watching, writes

from sim import storage
from sim.readers import THE_FOUR


def test_identical_readers_are_told_apart(lab):
    first, second = lab.plug("acm1252u-sam", serial="AAA"), lab.plug("acm1252u-sam", serial="AAA1")
    error = acsctl("beep", status=AMBIGUOUS)
    assert "--reader 1-1: ACM1252U, serial number AAA\n" in error and "--reader 1-2" in error
    acsctl("beep", "--reader", "ACR1252", status=AMBIGUOUS)
    acsctl("beep", "--reader", "1-3", status=NO_READER)
    assert writes(first) == writes(second) == []
    for selector, chosen in (("1-2", second), ("aaa", first), (second.sams[0].name, second)):
        acsctl("beep", "-r", selector)
        assert [bool(writes(reader)) for reader in (first, second)] == [chosen is first, chosen is second]
    assert [device["port"] for device in acsctl_json("list", "-r", "AAA1")] == ["1-2"]


BOX_NAMES = {"walletmate2": ["WalletMate II", "walletmate-ii", "WalletMate 2"], "acr1555u": ["ACR1555U-A1"],
             "amr220": ["AMR220-C1", "ACS AMR220 C1"], "acm1252u": ["ACM1252U-Y3", "acr1252u-m1"]}


def test_models_go_by_the_names_on_their_boxes(lab):
    readers = {model: lab.plug(model) for model in THE_FOUR}
    for model, names in BOX_NAMES.items():
        readers[model].picc.insert(storage.Classic())
        for name in names:
            assert acsctl_json("info", "-r", name)["family"] == model
            assert list(acsctl_json("settings", name)) == list(acsctl_json("settings", "-r", name)) == [model]
            assert acsctl("apply", "--all", "--dry-run", "-", input=f"[{name}]\npolling = on") \
                == f"{readers[model].device.port.name} polling: already on\n"
        assert acsctl_json("watch", "--passive", "-c", "1", "-r", names[0])["reader"] == readers[model].picc.name
    assert list(acsctl_json("settings", "WalletMate", "II")) == ["walletmate2"]
    assert list(acsctl_json("settings", "--reader", "1-3")) == ["amr220"]


def test_a_reader_option_that_matches_nothing_is_reported(lab):
    lab.plug("acm1252u")
    for words in (["list"], ["list", "--json"]):
        assert attempt(*words, "-r", "1-2").stderr == 'acsctl: no reader matches "1-2"\n'
    assert "--reader 1-1: ACM1252U" in acsctl("beep", "-r", "amr220", status=NO_READER)
    with watching("-r", "1-2") as watch:
        assert watch.note() == 'acsctl: no reader matches "1-2"\n'
        lab.plug("amr220").picc.insert(storage.Classic())
        assert watch.event()["port"] == "1-2"


def test_a_model_goes_by_its_number(lab):
    for model in THE_FOUR:
        lab.plug(model)
    for number, model in (("1252", "acm1252u"), ("1555", "acr1555u"), ("220", "amr220")):
        assert acsctl_json("info", "-r", number)["family"] == model
    acsctl("info", "-r", "125", status=NO_READER)


def test_the_environment_names_the_default_reader(lab, monkeypatch):
    first, second = lab.plug("acm1252u"), lab.plug("acr1555u")
    monkeypatch.setenv("ACSCTL_READER", "1-2")
    acsctl("beep")
    assert (len(writes(first)), len(writes(second))) == (0, 1)
    assert acsctl_json("info", "-r", "1-1")["port"] == "1-1" and len(acsctl_json("list")) == 2
    assert len(acsctl("set", "--all", "--dry-run", "polling=off").splitlines()) == 2
    monkeypatch.setenv("ACSCTL_READER", "amr220")
    assert '"amr220", which ACSCTL_READER names' in acsctl("beep", status=NO_READER)
    monkeypatch.setenv("ACSCTL_READER", "")
    acsctl("beep", status=AMBIGUOUS)

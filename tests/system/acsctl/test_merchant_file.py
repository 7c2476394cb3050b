"""Merchant files and their keys, as people save them and get them wrong."""

import base64
from pathlib import Path

import pytest
from Cryptodome.PublicKey import ECC
from tags import put
from tool import BAD_INPUT, acsctl, attempt

from sim import demo_merchant
from sim.demo_merchant import MERCHANT_FILE, android, iphone, key

APPLE, GOOGLE = (section + "\n" for section in MERCHANT_FILE.strip().split("\n\n"))
SEC1, PKCS8 = (key("apple").export_key(format="PEM", use_pkcs8=choice) + "\n" for choice in (False, True))
# `openssl ecparam -genkey` writes these before the key.
PARAMETERS = "-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n"


@pytest.fixture
def gym(tmp_path):
    return demo_merchant.write(tmp_path)[0]


def fault_of(path):
    """No pcscd runs, so the fault is named before any reader is looked for."""
    error = acsctl("pass", "--merchant", path, "--wait", status=BAD_INPUT)
    assert error.count("\n") == 1
    assert not any(line[:16] in error for line in (SEC1 + PKCS8).splitlines() if line[0] != "-" and len(line) > 16)
    return error.replace(f"{path.parent}/", "")


def test_the_docs_show_the_file_of_the_demo_merchant():
    assert f"```ini\n{MERCHANT_FILE}```" in (Path(__file__).parents[3] / "docs/passes.md").read_text()


def test_a_file_as_people_save_it_gives_the_same_passes(lab, gym):
    slot = lab.plug("acr1555u").picc
    typed = MERCHANT_FILE.replace("[apple]", "[ Apple ] ; members").replace("key-version = 2", "  Key_Version:02") \
        .replace("apple.pem", '"apple.pem"').replace("google.pem", f"{gym.parent}/google.pem  # absolute")
    gym.write_text(typed.replace("\n", "\r\n"), "utf-16")
    for phone in (android(), iphone()):
        put(lab, slot, phone)
        assert acsctl("pass", "--merchant", "gym.ini", cwd=gym.parent).endswith("  member-0042\n")
    for pem, encoding in ((SEC1, "ascii"), (PARAMETERS + SEC1, "ascii"), ("Bag Attributes\n" + PKCS8.strip(), "ascii"),
                          (PKCS8.replace("\n", "\r\n"), "utf-16"), (SEC1.replace("\n", "\r  "), "utf-8-sig")):
        gym.with_name("apple.pem").write_text(pem, encoding)
        assert acsctl("pass", "--merchant", gym).endswith("  member-0042\n"), pem


def test_a_key_file_that_others_can_read_gets_a_note(lab, gym):
    put(lab, lab.plug("acr1555u").picc, iphone())
    gym.with_name("apple.pem").chmod(0o640)
    gym.with_name("google.pem").chmod(0o604)
    assert attempt("pass", "--merchant", gym).stderr \
        == f"acsctl: every user can read the key file {gym.parent}/google.pem; `chmod 600` keeps it to its owner\n"


def test_a_faulty_merchant_file_is_named_without_showing_a_key(isolation, gym):
    for text, fault in (
            ("", "gym.ini: the file has nothing under a heading [apple] or [google]"),
            ("key = apple.pem\n", "gym.ini:1: this line needs a heading"),
            (APPLE.replace("[apple]", "[apples]"), "gym.ini:2: this line needs a heading"),
            (APPLE.replace("key =", "kye ="), 'gym.ini:3: [apple] takes only pass-type-id, key; did you mean "key"?'),
            (APPLE + "key-version = 1\n", "gym.ini:4: [apple] takes only"),
            (APPLE + APPLE, "gym.ini:5: pass-type-id was given on line 2 already"),
            (APPLE + "[google staff]\ncollector-id = 1\nkey = a\n", "gym.ini: [google staff] lacks its key-version"),
            ("[apple]\nkey = apple.pem\n", "gym.ini: [apple] lacks its pass-type-id"),
            (APPLE.replace("= pass", "= “pass"), "gym.ini:2: pass-type-id takes letters"),
            (APPLE.replace("apple.pem", ""), "gym.ini:3: key takes the name of a PEM file"),
            (GOOGLE.replace("13572468", "13,572,468"), "gym.ini:2: collector-id takes only digits"),
            (GOOGLE.replace("13572468", "4294967296"), "gym.ini:2: collector-id takes only digits"),
            (GOOGLE.replace("= 2", "= v2"), "gym.ini:3: key-version takes only digits"),
            (GOOGLE.replace("google.pem", "gone.pem"), "gym.ini:4: the key file gone.pem cannot be read: No such"),
            (APPLE.replace("apple.pem", "/dev/zero"), "/dev/zero cannot be read: it is larger than 64 KiB"),
            ("".join(APPLE.replace("]", f" {n}]") for n in range(17)), "gym.ini:50: a file may have at most 16"),
            ("#" * 70000, "gym.ini: it is larger than 64 KiB"),
            (SEC1, 'gym.ini:1: expected "name = value"'),
            (APPLE.replace("apple.pem", SEC1), 'gym.ini:4: expected "name = value"'),
            (APPLE + "".join(SEC1.splitlines()[1:-1]), "gym.ini:4: [apple] takes only"),
            (APPLE.replace("apple.pem", "".join(SEC1.splitlines()[1:-1])), "gym.ini:3: key takes the name of a PEM")):
        gym.write_text(text)
        assert fault in fault_of(gym)
    assert "gone.ini: No such file" in fault_of(gym.with_name("gone.ini"))
    assert "needs --merchant FILE" in acsctl("pass", status=BAD_INPUT)


def test_a_faulty_key_is_named(isolation, gym):
    own, other = (key(name).export_key(format="DER", use_pkcs8=False) for name in ("apple", "google"))
    mixed = SEC1.splitlines()[0] + "\n" + base64.encodebytes(own[:-64] + other[-64:]).decode() + SEC1.splitlines()[-1]
    for content, fault in (
            ("", "holds no whole private key in PEM"),
            (own, "holds no whole private key in PEM"),
            (SEC1[:120], "holds no whole private key in PEM"),
            (key("apple").public_key().export_key(format="PEM"), "holds no whole private key in PEM"),
            (key("apple").export_key(format="PEM", passphrase="secret", protection="PBKDF2WithHMAC-SHA1AndAES128-CBC"),
             "needs a passphrase"),
            (ECC.generate(curve="P-384").export_key(format="PEM"), "holds a key of another kind than P-256"),
            (mixed, "is damaged")):
        gym.with_name("apple.pem").write_bytes(content if isinstance(content, bytes) else content.encode())
        assert f"gym.ini:3: the key file apple.pem {fault}" in fault_of(gym)

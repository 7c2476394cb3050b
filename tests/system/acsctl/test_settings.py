"""acsctl settings."""

import re
from pathlib import Path

from tool import NOT_ON_MODEL, acsctl, acsctl_json

from sim.readers import THE_FOUR


def test_the_matrix_in_the_docs_says_which_model_reads_and_writes_what():
    page = Path(__file__).parents[3].joinpath("docs/settings.md").read_text()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("| `")]
    documented = {(name.strip("` "), family): cell for names, _, *cells in rows for name in names.split(",")
                  for family, cell in zip(THE_FOUR, cells, strict=True) if cell}
    assert documented == {
        (each["name"], family): "R" * each["readable"] + "W" * each["writable"] + r"\*" * (not each["from_manual"])
        for family, settings in acsctl_json("settings").items() for each in settings}


def test_markdown_has_a_row_with_the_escape_for_each_setting():
    sections = acsctl("settings", "--markdown").split("\n## ")[1:]
    for section, (family, settings) in zip(sections, acsctl_json("settings").items(), strict=True):
        assert f"(`{family}`)" in section and all(
            f"| `{each['name']}` | {each['values']} | {each['help']} | `{each['escape']}` |" in section
            for each in settings)


def test_settings_are_printed_for_a_terminal():
    text = acsctl("settings")
    assert max(map(len, (text + acsctl("help")).splitlines())) <= 80 and "|" not in text
    assert "our copy" not in text + acsctl("settings", "--markdown")
    for settings in acsctl_json("settings").values():
        assert all(f"{each['name']} {each['values']} {each['help']}" in " ".join(text.split()) for each in settings)
    assert re.findall(r"^\S.*|^  \S+", acsctl("settings", "sleep"), re.M) \
        == ["ACR1555U (acr1555u)", "  sleep", "AMR220-C1 (amr220)", "  sleep"]
    acsctl("settings", "acm1252u", "sleep", status=NOT_ON_MODEL)


def test_the_help_for_the_polling_interval_says_when_it_has_no_effect():
    helps = {family: settings[0]["help"] for family, settings in acsctl_json("settings", "polling-interval").items()}
    assert all("no effect while polling" in helps[family] for family in THE_FOUR)
    assert [family for family in THE_FOUR if "field-off-between-polls" in helps[family]] == ["walletmate2", "acr1555u"]

"""The lint stage's check of the folders against the tables of the architecture."""

import subprocess

import pytest
from builds import ROOT

PAGE = """
| In `src/tool` | Job |
|---|---|
| `upper` | Uses `lower` |
| `left`, `right` | Stand side by side |
| `lower` | Is used |

| In `src/driver` | Job |
|---|---|
| `link` | Is not the tool's |

| In `src/common` | Job |
|---|---|
| `base` | Is everyone's |
"""


@pytest.mark.parametrize("user, used, complaint", [
    ("tool", "tool/upper", ""), ("tool/upper/room", "tool/lower", ""), ("tool/lower", "common/base", ""),
    ("tool/lower", "tool/upper/room", "tool/lower includes tool/upper, which is not below it"),
    ("tool/left", "tool/right", "tool/left includes tool/right, which is not below it"),
    ("tool/upper", "driver/link", "tool/upper includes driver/link, which is another program's"),
    ("tool/new", "common/base", "tool/new has no row in the tables")])
def test_a_folder_may_include_only_those_below_it(tmp_path, user, used, complaint):
    (tmp_path / "page.md").write_text(PAGE)
    (tmp_path / user).mkdir(parents=True)
    (tmp_path / user / "a.c").write_text(f'#include "{used}/a.h"\n')
    result = subprocess.run([ROOT / "scripts/lib/check-layers", tmp_path, tmp_path / "page.md"],
                            capture_output=True, text=True)
    assert result.stderr.removeprefix("scripts/lib/check-layers: ").strip() == complaint
    assert (result.returncode == 0) == (complaint == "")

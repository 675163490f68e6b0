"""The page's words and the library's messages agree, and neither speaks of flags or commands.

tests/testbed/wording shows that every message of the library can be reworded.
"""

import re
from pathlib import Path

import ftm_testbed
from ftm_testbed.web.messages import plain_message
from ftm_testbed.wording.vocabulary import OPTIONS
from support.served import command_line_words

TOP = Path(ftm_testbed.__file__).parent


def text_of(folder, pattern):
    return "\n".join(file.read_text("utf-8") for file in (TOP / folder).rglob(pattern))


def test_every_option_that_an_import_asks_for_is_a_field_of_the_upload_form():
    flags = set(re.findall(r"--[a-z-]+", text_of("capture/importers", "*.py"))) & set(OPTIONS)
    assert "--columns" in flags
    labels = {OPTIONS[flag].plain for flag in flags - {"--out", "--force", "--dry-run"}}
    form = text_of("web/page/views", "upload.js")
    assert {label for label in labels if f'("{label}"' not in form} == set()


def test_the_pages_own_words_name_no_flag_or_command():
    assert command_line_words(text_of("web/page", "*.js") + text_of("web/page", "*.html")) == []
    assert len(command_line_words("use --force, `testbed run`, `info()` or force=True")) == 4


def test_a_value_is_given_as_it_is_typed_and_the_users_names_stay():
    path = Path("up", "a --force b.csv")
    said = f'{path}: give --columns "rtt=rtt_ps", with --decimal point or --decimal comma'
    assert plain_message(said, path.parent, [path.name]) == (
        "a --force b.csv: set “Columns” to rtt=rtt_ps, with “Decimal mark” set to point or comma"
    )

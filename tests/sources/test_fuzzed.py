"""Inputs that once ended in a traceback, or took unbounded memory."""

import pytest

from helpers.small_market import write_folder
from offerstack.common.errors import InputError
from offerstack.download.listing import read_page
from offerstack.sources.case_folder import read_case_folder
from offerstack.studies.file import read_study


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "{a=" * 5000, "nested too deeply"),
        ("\n" + "a." * 5000 + "a = 1", "line 2: a key is nested too deeply"),
        ("[" + '"a" . ' * 5000 + "a]", "line 1: a key is nested too deeply"),
        ("a = " + "6" * 5000, "too many digits"),
        ("a = 0x" + "f" * 5000, "too many digits"),
    ],
    ids=lambda value: value[:12],
)
def test_a_study_file_beyond_the_parser(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=rf"study\.toml.*{message}"):
        read_study(tmp_path / "study.toml")


def test_an_hour_in_other_digits(tmp_path):
    intervals = "interval_start\n2025-03-01 \N{ARABIC-INDIC DIGIT THREE}:00\n".encode()
    with pytest.raises(InputError, match=r"line 2.*not a time"):
        read_case_folder(write_folder(tmp_path, intervals=intervals))


def test_a_listed_size_beyond_any_file():
    blob = f"<Blob><Properties><Content-Length>{'9' * 400}</Content-Length></Properties></Blob>"
    with pytest.raises(ValueError, match="has no size"):
        read_page(f"<EnumerationResults><Blobs>{blob}</Blobs></EnumerationResults>".encode())

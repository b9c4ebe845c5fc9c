import io
import tempfile
import zipfile

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from helpers.authority import offers, prices, write
from helpers.small_market import write_folder
from offerstack.common.errors import InputError
from offerstack.ingest import ingest, published
from offerstack.sources import archives, limits
from offerstack.sources.recognise import find_inputs, identify, read_input


def pack(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_members_go_by_their_own_names_and_are_read_once(store, tmp_path, monkeypatch):
    parquet = io.BytesIO()
    pl.read_csv(prices(9, day="2025-03-15").encode()).write_parquet(parquet)
    members = {
        "May\\20250501_FinalEnergyPrices_I.csv": prices(7, day="01/05/2025"),
        "other.parquet": parquet.getvalue(),
        "readme.txt": "Prices",
    }
    archive = pack(tmp_path / "20250501_FinalEnergyPrices.ZIP", members)
    assert ingest(store, [archive]).problems == []
    found = store.query(
        "SELECT name, trading_date::VARCHAR, is_final FROM meta.period_sources "
        "JOIN meta.files USING (file_id) ORDER BY name"
    )
    assert found.rows() == [
        ("20250501_FinalEnergyPrices_I.csv", "2025-05-01", False),
        ("other.parquet", "2025-03-15", True),
    ]
    read, reader = [], published.read_published
    monkeypatch.setattr(
        published, "read_published", lambda path, *rest: read.append(path) or reader(path, *rest)
    )
    pack(archive, members | {"new.csv": prices("x")})
    [problem] = ingest(store, find_inputs([tmp_path / "*.ZIP"])).problems
    assert read == [archive / "new.csv"]
    assert problem.startswith(f"{archive / 'new.csv'}: ")


def test_a_member_has_its_own_date(tmp_path):
    old, undated = (zipfile.ZipInfo(f"{n}.csv", (2020, n, 15, 0, 0, 0)) for n in (6, 0))
    archive = pack(tmp_path / "a.zip", {old: prices(1), undated: prices(2)})
    assert f"{identify(archive / '6.csv').saved_at:%Y-%m}" == "2020-06"
    assert identify(archive / "0.csv").saved_at == archives.saved_at(archive)


@pytest.mark.parametrize("inside", ["", "case/"])
def test_a_case_folder_reads_the_same_in_an_archive(tmp_path, inside):
    folder = write_folder(tmp_path / "case")
    members = {inside + path.name: path.read_bytes() for path in folder.iterdir()}
    [packed] = find_inputs([pack(tmp_path / "a.zip", members)])
    assert identify(packed).sha256 == identify(folder).sha256
    assert read_input(packed).tables["demand"]["demand_mw"].sort().to_list() == [10, 20, 30]


def test_a_real_gdx_file_reads_the_same_in_an_archive(tmp_path, reference):
    loose = next((reference / "gdx").glob("RTD_202502261155*.gdx"))
    [packed] = find_inputs([pack(tmp_path / "a.zip", {loose.name: loose.read_bytes()})])
    assert_frame_equal(
        read_input(packed).tables["demand"],
        read_input(loose).tables["demand"],
        check_row_order=False,
    )


@pytest.mark.parametrize("name", ["../../a.gdx", "/a.gdx", "..\\a.gdx", "C:\\a.gdx"])
def test_a_member_is_written_only_in_a_temporary_folder(tmp_path, monkeypatch, name):
    scratch = tmp_path / "deep" / "scratch"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    archive = pack(tmp_path / "a.zip", {name: b"\x07GAMSGDX"})
    before = set(tmp_path.rglob("*"))
    [member] = find_inputs([archive])
    assert archive in member.parents
    assert ".." not in member.parts
    with archives.on_disk(member) as copy:
        assert copy.parent.parent == scratch
    with pytest.raises(InputError, match=r"a\.zip.*a\.gdx: truncated"):
        read_input(member)
    assert set(tmp_path.rglob("*")) == before


def test_what_cannot_be_unpacked_is_reported(store, tmp_path, monkeypatch):
    folder = tmp_path / "in"
    folder.mkdir()
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    monkeypatch.setattr(limits, "MAX_MEMBERS", 2)
    whole = pack(folder / "1.zip", {"a.csv": prices(1234)}, zipfile.ZIP_STORED).read_bytes()
    (folder / "1.zip").write_bytes(whole[:-30])
    (folder / "2.zip").write_bytes(whole.replace(b"1234", b"4321"))
    pack(folder / "3.zip", {"a.csv": prices(1) + "\n" * 5000})
    pack(folder / "4.zip", {"inner.zip": whole})
    pack(folder / "5.zip", {"a.csv": prices(1)}, zipfile.ZIP_BZIP2)
    pack(folder / "6.zip", {"a.csv": prices(1), "./a.csv": prices(2)})
    pack(folder / "7.zip", dict.fromkeys("abc", ""))
    pack(folder / "8.zip", {"photo.jpg": b"\0"})
    causes = ["incomplete", "CRC", "5,000 bytes", "within an", "Deflate", "two files", "2 files"]
    for problem, cause in zip(ingest(store, [folder]).problems, causes, strict=True):
        assert cause in problem


def test_patterns_are_expanded(tmp_path):
    folder = tmp_path / "data [old]"
    a, b, _ = write(folder, a1=offers(), a2=prices(1), **{"~$a1": ""})
    for pattern in (folder / "*.csv", folder / "a?.csv", tmp_path / "**" / "a[12].csv"):
        assert find_inputs([str(pattern)]) == [a, b]
    with pytest.raises(InputError, match="nothing matches"):
        find_inputs([folder / "*.gdx"])

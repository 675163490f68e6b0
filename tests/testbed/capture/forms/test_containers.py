"""Workbooks, folders, archives and tables in memory."""

import datetime
import gzip
import io
import os
import subprocess
import sys
import tarfile
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from ftm_testbed import InputError
from support import logs
from support.sheets import cells, contents_of, read, said


def table(n):
    return f"range,rssi\n{n}.25,-50\n{n}.5,-51\n"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def xlsx(sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(data := io.BytesIO())
    return data.getvalue()


def ods(rows):
    names = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"'
        for x in ("office", "table", "text", "manifest")
    )
    content = (
        f"<office:document-content {names}><office:body><office:spreadsheet>"
        f'<table:table table:name="5m">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:manifest {names}/>",
            "content.xml": content,
        }
    )


def ods_row(value, rows=1, columns=1):
    kind = "string" if isinstance(value, str) else "float"
    typed = f'office:value-type="{kind}" office:value="{value}"><text:p>{value}</text:p'
    typed = typed.replace('office:value="', 'office:string-value="') if kind == "string" else typed
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'table:number-columns-repeated="{columns}" {typed * (value != "")}></table:table-cell>'
        "</table:table-row>"
    )


def test_a_workbook_as_people_keep_it(tmp_path):
    when = datetime.datetime(2025, 6, 7, 8, 9, 10)
    header = [None, "time", "truth", "range", "t1", "note"]
    rows = [[None, when, 5, 5.125, 2**48 - 1, 'a "b"\nc'], [None, when, None, "#DIV/0!", 7]]

    def change(book):
        book["near"].merge_cells("B2:F2")
        book["near"].merge_cells("C5:C6")
        book["old"].sheet_state = "hidden"

    sheets = {
        "about": [["Measured in the hall"]],
        "near": [[], [None, "Distance, by day"], [], header, *rows],
        "far": [["range", "truth"], [9.5, 9], ["9,75", 9]],
        "old": [["range"], [1]],
        "Summary": [["distance", "mean"], [5, 5.1]],
        "empty": [],
    }
    found = read(tmp_path, xlsx(sheets, change))
    near, far = found.sheets
    assert (near.title, list(near.lines), far.title) == ("near", [5, 6], "far")
    assert cells(found, "range") == [5.125, None, "9.5", "9,75"]
    assert cells(found, "truth") == [5, 5, 9, 9]
    first = [column[0].as_py() for column in near.columns]
    assert first == ["2025-06-07 08:09:10", 5, 5.125, 2**48 - 1, 'a "b" c']
    assert all(
        f"sheet {title!r} is left out" in said(found) for title in ("about", "old", "Summary")
    )


def test_text_that_was_pasted_into_one_column(tmp_path):
    found = read(tmp_path, xlsx({"log": [[f"08:09:10.1 -> {x}"] for x in table(5).split()]}))
    assert cells(found, "range") == ["5.25", "5.5"]


def test_an_ods_sheet_with_repeated_rows_and_a_million_empty_ones(tmp_path):
    rows = ods_row("range") + ods_row(5.25, rows=2) + ods_row("", 1_048_000, 16_384)
    assert cells(read(tmp_path, ods(rows)), "range") == [5.25, 5.25]


FILES = {
    "day 1/10m.csv": table(10),
    "day 1/2m.csv.gz": gzip.compress(table(2).encode(), mtime=0),
    "day 2/esp.log": logs.session([1, 2]),
    "more.zip": zipped({"küche.csv": table(3)}),
}
STRAYS = {
    "README.txt": "An example:\n" + table(7),
    "__MACOSX/day 1/._2m.csv": b"\0\5\26\7",
    ".DS_Store": b"\0\0\0\1",
    "plot.py": "distance = 5\n",
    "photo.raw": bytes(range(256)) * 9,
    "day 1/10m (copy).csv~": "",
    "where.csv": "ap,x,y\na,1,2\nb,3,4\n",
    "distances.csv": "file,distance\n2m.csv,2\n10m.csv,10\n",
    "summary.csv": "distance,mean\n2,2.4\n10,10.4\n",
}


@pytest.mark.parametrize("kind", ["folder", "zip", "tar.gz"])
def test_every_member_is_read_or_accounted_for(tmp_path, kind):
    path, files = tmp_path / "all", FILES | STRAYS
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    if kind == "zip":
        (path := tmp_path / "packed").write_bytes(zipped(files))
    elif kind == "tar.gz":
        with tarfile.open(path := tmp_path / "packed", "w:gz") as archive:
            archive.add(tmp_path / "all", ".")
    found = {one.name[len(str(path)) + 1 :].replace(os.sep, "/"): one for one in contents_of(path)}
    assert [name for name, one in found.items() if one.sheets or one.recording] == [
        "day 1/2m.csv.gz",
        "day 1/10m.csv",
        "day 2/esp.log",
        "more.zip/küche.csv",
    ]
    assert {name for name, one in found.items() if "left out: " in said(one)} == set(STRAYS)


def test_a_stray_is_read_if_it_is_named(tmp_path):
    assert cells(read(tmp_path, table(7), "summary.csv"), "range") == ["7.25", "7.5"]


def test_a_folder_of_tables_without_headers_leads_to_the_question(tmp_path):
    (tmp_path / "a.txt").write_text("5.25 -50\n5.5 -51\n")
    assert contents_of(tmp_path)[0].sheets[0].names is None


def nested(depth):
    return zipped({"a.zip": nested(depth - 1)}) if depth else table(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped({"../a.csv": table(1)}), "leads out of the archive"),
        (lambda: zipped({"/a.csv": table(1)}), "leads out of the archive"),
        (
            lambda: zipped({"README": "x", "a.txt": "b"}),
            r"(?s)no file that can be .*a\.txt: it holds",
        ),
        (lambda: zipped({}), "holds no file that can be imported"),
        (lambda: zipped({"a.csv": table(1)})[:-30], "damaged zip"),
        (lambda: zipped({"a.csv": table(1)}, zipfile.ZIP_BZIP2), "packed in an unusual way"),
        (lambda: nested(6), "an archive inside 4 others"),
        (lambda: zipped({"xl/workbook.xml": "<"}), "cannot be read as a workbook"),
        (lambda: xlsx({"a": [["no table"]]}), "no table of numbers"),
    ],
)
def test_an_archive_that_cannot_be_used(tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, make())


def parquet(columns):
    pyarrow.parquet.write_table(pa.table(columns), data := io.BytesIO(), store_schema=False)
    return data.getvalue()


def bombs():
    many = b"range\n" + b"1\n" * 2**25
    long = pa.DictionaryArray.from_arrays(pa.repeat(0, 100_000), ["x" * 100_000])
    return {
        "zip": zipped({"a.csv": many}),
        "gzip": gzip.compress(many),
        "zips in a zip": zipped(dict.fromkeys("abcdef", zipped({"a.png.txt": bytes(2**24)}))),
        "xlsx, packed": zipped({"xl/workbook.xml": many}),
        "xlsx, far cell": xlsx({"a": [["range"], [1]]}, lambda b: b["a"].cell(2**20, 2**14, 1)),
        "xlsx, wide range": xlsx({"a": [["range"], [1]]}, lambda b: b["a"].cell(2**16, 2**9, 1)),
        "ods, repeats": ods(ods_row("range") + ods_row(1, 10**6, 90)),
        "ods, repeated text": ods(ods_row("range") + ods_row("x" * 10_000, 10**6)),
        "long header": ("range" + ",x" * 10_000 + "\n" + "1,2\n" * 100_000).encode(),
        "Parquet": parquet({"range": pa.repeat(1, 100_000), "note": long}),
    }


UNDER_A_CAP = """
import resource, sys
from ftm_testbed import InputError
from support.sheets import contents_of
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for path in sys.argv[1:]:
    try:
        contents_of(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_small_files_that_stand_for_huge_ones_are_refused_under_a_memory_cap(tmp_path):
    for name, data in (files := bombs()).items():
        (tmp_path / name).write_bytes(data)
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", UNDER_A_CAP, *files]
    done = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    for name, line in zip(files, done.stdout.splitlines(), strict=True):
        assert line.startswith(name)
        assert "more than" in line


def test_tables_in_memory_and_parquet(tmp_path):
    import pandas
    import polars

    columns = {
        "range": pa.array([5.1, None], pa.float32()),
        "ap": pa.array(["a", "b"]).dictionary_encode(),
    }
    arrow = pa.table(columns | {"ok": [True, False], "list": [[1, 2], []]})
    (path := tmp_path / "a.parquet").write_bytes(parquet(arrow))
    for given in (arrow, arrow.to_batches()[0], arrow.to_pandas(), polars.DataFrame(arrow), path):
        (found,) = contents_of(given)
        assert [cells(found, name) for name in arrow.column_names] == [
            [5.1, None],
            ["a", "b"],
            ["true", "false"],
            ["[1, 2]", "[]"],
        ]
    mixed = pandas.DataFrame({"session": [1, 2], "range": [5.5, "timeout"]}).set_index("session")
    (found,) = contents_of(mixed)
    assert (cells(found, "session"), cells(found, "range")) == ([1, 2], ["5.5", "timeout"])
    assert found.sha256 != contents_of(mixed[:1])[0].sha256

"""Text and archives are recognised by content, and refused plainly when they cannot be read."""

import gzip
import io
import random
import zipfile

import pytest

from cellward import files
from cellward.errors import InputError
from cellward.logs.containers import open_tables

TEXT = "time_s,current_a,T (°C)\n" + "".join(f"{row},1.5,25\n" for row in range(200))


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def read(tmp_path):
    def text_of(data):
        (tmp_path / "any.dat").write_bytes(data)
        return "".join(open_tables(tmp_path / "any.dat")[0].pieces)

    return text_of


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Zeit;Größe;T (°C);µA", "cp1252"),
        ("T (°C),Q (µAh)", "cp1252"),
        ("Température élevée (°C)", "cp1252"),
        ("记录序号,电流(mA),电压(V),温度(℃)", "gbk"),
        ("Time,Aux T(℃)", "gbk"),
        ("Время;Ток;Температура °C", "cp1251"),
        ("時間,電流,温度(℃)", "cp932"),
        ("T1[°C]", "cp850"),
        ("T1[°C]", "mac-roman"),
        ("电压 °C", "utf-8-sig"),
        ("电压 °C", "utf-32"),
        ("Temperature °C", "utf-16-be"),
    ],
)
def test_headers_stay_readable_in_any_encoding(read, header, encoding):
    assert read(f"{header}\r\n1,2\r\n".encode(encoding)) == f"{header}\n1,2\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_no_character_or_line_end_is_split_between_pieces(read, monkeypatch, encoding, newline):
    text = "".join(f"{row},恒流充电\n" for row in range(120))
    for piece_bytes in range(40, 48):
        monkeypatch.setattr(files, "PIECE_BYTES", piece_bytes)
        assert read(text.replace("\n", newline).encode(encoding)) == text


def test_nuls_from_a_cycler_or_a_power_cut_are_dropped(read):
    assert read(b"Name,A\r\n\0\r\n" + TEXT.encode() + b"\0" * 999) == "Name,A\n\n" + TEXT


PACKED = {
    "gzip": gzip.compress,
    "zip": lambda data: zipped({"logs/": "", "logs/a.csv": data, "__MACOSX/logs/._a.csv": "x"}),
    "gzip_in_zip": lambda data: zipped({"a.gz": gzip.compress(data)}),
    "zip_in_gzip": lambda data: gzip.compress(zipped({"a": data})),
}


@pytest.mark.parametrize("pack", PACKED.values(), ids=PACKED)
def test_a_packed_log_is_the_same_log(read, pack):
    assert read(pack(TEXT.encode())) == TEXT


@pytest.mark.parametrize("pack", PACKED.values(), ids=PACKED)
def test_a_damaged_archive_is_refused_or_read_right(read, pack):
    data, chance, refused = pack(TEXT.encode()), random.Random(1), 0
    for place in range(4, len(data), 5):
        flipped = data[:place] + bytes([data[place] ^ chance.randrange(1, 256)]) + data[place + 1 :]
        for damaged in (data[:place], flipped):
            try:
                assert read(damaged) == TEXT
            except InputError:
                refused += 1
    assert refused > len(data) / 5


@pytest.mark.parametrize("pack", PACKED.values(), ids=PACKED)
def test_a_file_that_unpacks_beyond_reason_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(files, "ANY_EXPANSION_BYTES", 1 << 16)
    with pytest.raises(InputError, match="200 times its size"):
        read(pack(b"0" * (1 << 20)))


def test_gzip_that_declares_too_much_is_refused_before_it_is_unpacked(tmp_path):
    (tmp_path / "big").write_bytes(gzip.compress(TEXT.encode()))
    with pytest.raises(InputError, match="or its gzip data is cut short"):
        files.read_bytes(tmp_path / "big", limit_bytes=len(TEXT) // 2)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than 2048 MiB"):
        open_tables(tmp_path / "huge")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"a.csv": "1", "b.csv": "2"}), "holds 2 files"),
        (zipped({"a": zipped({"b": zipped({"c": "1"})})}), "within others"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "BioLogic's binary format.*Export"),
        (random.Random(1).randbytes(5000), "binary file"),
    ],
    ids=["two_files", "nested", "mpr", "noise"],
)
def test_what_cannot_be_read_is_named(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)

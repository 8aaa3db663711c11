"""Edge lists: their dialects, and the account of their lines."""

import random
from itertools import permutations

import pytest
from helpers import graph_of
from hypothesis import given
from hypothesis import strategies as st
from reading_helpers import FORMS, NAMES, NUMBERS, read, reading, text

import sparklp
from sparklp import InputError
from sparklp.read.text import pieces, table


@pytest.mark.parametrize("links", [NAMES, NUMBERS], ids=["names", "numbers"])
@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_clean_links(form, links):
    assert read(FORMS[form](links)) == links


@pytest.mark.parametrize(
    ("content", "links"),
    [
        ("  1   2  0.5\n3\t4\n5 \t 6 {'a': 1, 'b': 2}\n", [(1, 2), (3, 4), (5, 6)]),
        ("*Edges\na b\nb c\n", [("a", "b"), ("b", "c")]),
        ("/ bin\n/ usr\nusr lib\n", [("/", "bin"), ("/", "usr"), ("usr", "lib")]),
        ("a,\nb,\nc,\na,b\n", [("a", None), ("b", None), ("c", None), ("a", "b")]),
        ("a b\n1 2\n3 4\n", [(1, 2), (3, 4)]),
        ("A graph of some people\n1 2\n3 4\n", [(1, 2), (3, 4)]),
        ("ann bob\nbob cy # met in May\n", [("ann", "bob"), ("bob", "cy")]),
        ("ann,5\n1,2\n2,3\n", [("ann", "5"), ("1", "2"), ("2", "3")]),
        ("ann,bob\n1,2\n2,ann\n1,bob\n", [("ann", "bob"), ("1", "2"), ("2", "ann"), ("1", "bob")]),
        ("user1,user2\nuser3,user4\n", [("user1", "user2"), ("user3", "user4")]),
        ("a,b\nb,c\n", [("a", "b"), ("b", "c")]),
        ("head,tail\nhead,neck\n", [("head", "tail"), ("head", "neck")]),
        ("007,7\n7,8\n", [("007", "7"), ("7", "8")]),
        ("+1,1\n-0,0\n0x1,1\n", [("+1", "1"), ("-0", "0"), ("0x1", "1")]),
        (f"{10**19},{10**19 + 1}\n", [(str(10**19), str(10**19 + 1))]),
        (f"{2**63 - 1},{-(2**63)}\n", [(2**63 - 1, -(2**63))]),
        ("src,dst\nNA,ZA\nZA,BW\n", [("NA", "ZA"), ("ZA", "BW")]),
        ("src,dst\nNan,Null\n", [("Nan", "Null")]),
        ('"Ann ",Bob\n', [("Ann", "Bob")]),
        ("1,2\n2,3\n\x1a", [(1, 2), (2, 3)]),
        ('"#tag","Lee, Ann"\n"a ""b""",5\'11"\n', [("#tag", "Lee, Ann"), ('a "b"', "5'11\"")]),
        ("Lee, Ann;Bob\nCy;Bob\n", [("Lee, Ann", "Bob"), ("Cy", "Bob")]),
        ("src,dst\n1,2.0\n2,\n3,4.0\n", [(1, 2), (2, None), (3, 4)]),
        ("1::10::5\n2::10::3\n", [(1, 10), (2, 10)]),
        ("Ann Lee -> Bob\nBob -> Cy\n", [("Ann Lee", "Bob"), ("Bob", "Cy")]),
        ("a -- b\nb -- c\n", [("a", "b"), ("b", "c")]),
        ("1||2\n2||3\n", [(1, 2), (2, 3)]),
        ("std::map,std::set\nstd::set,std::less\n", [("std::map", "std::set"), ("std::set", "std::less")]),
        (
            "http://a.org/x http://b.org\nhttp://b.org http://c.org\n",
            [("http://a.org/x", "http://b.org"), ("http://b.org", "http://c.org")],
        ),
        ("user:1,item:2\nuser:2,item:3\n", [("user:1", "item:2"), ("user:2", "item:3")]),
        ("Bob\tLee, Ann\nCy\tRay, Jo\n", [("Bob", "Lee, Ann"), ("Cy", "Ray, Jo")]),
        ('"V1" "V2"\n"1" "Ana" "Bo"\n"2" "Bo" "Cy"\n', [("Ana", "Bo"), ("Bo", "Cy")]),
        ('"from","to"\n"1",5,6\n"2",6,7\n', [(5, 6), (6, 7)]),
        (",a,b\n0,Ana,Bo\n1,Bo,Cy\n", [("Ana", "Bo"), ("Bo", "Cy")]),
        ("3\n2\n0 1\n1 2\n", [(0, 1), (1, 2)]),
        ("1,1.0\n2,1\n", [(1, 1), (2, 1)]),
        ("% bip unweighted\n1 1\n1 2\n", [("L1", "R1"), ("L1", "R2")]),
        ("%%MatrixMarket matrix coordinate real general\n%\n3 3 2\n2 1 .5\n3 1 1\n", [(2, 1), (3, 1)]),
    ],
)
def test_ids_and_first_rows(content, links):
    assert read(content) == links


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("1,2\n3\n4,5\n", "too few"),
        ("1,2\n3;4\n4,5\n", "too few"),
        ("src,dst\nLee, Ann,Bob\n", "too many"),
        ("src,dst\n1,000,2\n", "too many"),
        ("ann bob\nbob cy\nann lee cy\n", "too many"),
        ('a,b\n"c,d\ne,f\n', "quotes"),
        ("src,dst,w\n1,2,3\nw,src,dst\n", "second header"),
        (b"Zo\xc3\xab,a\nZo\xeb,b\n", "encoding"),
        ("a,b\nc," + "d" * 10_001, "longer than 10,000"),
    ],
)
def test_malformed_rows_are_counted(content, fault):
    with pytest.raises(InputError, match=f"(?s)1 malformed row.*{fault}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message", "flags", "first"),
    [
        ("a,b;c\nd,e;f\n", "--sep", {"sep": "semicolon"}, ("a,b", "c")),
        ("a:b\nc:d\n", "one column", {"sep": ":"}, ("a", "b")),
        ("user name,other name\nAnn,Bob\n", "--header or --no-header", {"header": True}, ("Ann", "Bob")),
        ("Made by,Ann\nsrc,dst\nBob,Cy\n", "--skip", {"skip": 1}, ("Bob", "Cy")),
        ("3 2\n0 1\n1 2\n", "count its nodes", {"skip": 1}, (0, 1)),
        ("Ana #tea\n#tea Bo\n", "--comments", {"comments": ""}, ("Ana", "#tea")),
        ("ann likes bob\nbob knows cy\n", "--src 1 --dst 3", {"ends": ("1", "3")}, ("ann", "bob")),
        ("0,ann,bob\n1,bob,cy\n", "--src 2 --dst 3", {"ends": ("2", "3")}, ("ann", "bob")),
        ("user_id,movie_id\n1,1\n1,2\n", "--bipartite.*l3", {"bipartite": True}, ("L1", "R1")),
        ("user_id,movie_id\n1,3\n1,2\n2,3\n", "--no-bipartite", {"bipartite": False}, (1, 3)),
        ("id,who,whom\n1,2,3\n", "--src who --dst whom", {"ends": ("who", "3")}, (2, 3)),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(content, message, flags, first):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **flags)[0] == first


def test_flags_override_guesses():
    assert read("src,dst\na,b\n", header=False) == [("src", "dst"), ("a", "b")]
    assert read("#a,b\n", comments="") == [("#a", "b")]
    assert read("Юля,Ян\n".encode("cp1251"), encoding="cp1251") == [("Юля", "Ян")]
    assert read("1 2 1 99\n", time="4") == [(1, 2, 99)]
    assert read("4 3\n1 2\n4 3\n", skip=1) == [(1, 2), (4, 3)]
    assert read("a,b\nb,c\na,b\n", header=True) == [("b", "c"), ("a", "b")]
    with pytest.raises(InputError, match="no column 'user'"):
        read("src,dst\n1,2\n", ends=("user", None))


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("Ann Lee\nBob Ray\n", ["Ann Lee", "Bob Ray"]),
        ("id\nAnn\n", ["Ann"]),
        ("who\n1\n2\n", [1, 2]),
        ("age,user_id\n30,7\n", [7]),
    ],
)
def test_lists_of_nodes(content, ids):
    assert read(content, ends=(None,)) == [(node,) for node in ids]


@pytest.mark.parametrize(
    ("content", "message"),
    [(bytes(range(256)) * 9, "binary"), (b"1 2\n" * 600 + b"1 " * 3_000_000, "over 1,000,000 bytes")],
    ids=["binary", "endless"],
)
def test_what_is_no_edge_list_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(
    st.sampled_from(["src,dst", "1,2", "1 2", "a b", "a\tb\tc", "x|src|dst"]),
    st.lists(st.text('10a ,\t|#"-é', max_size=9) | st.text("10, ", max_size=5)),
)
def test_the_fast_paths_agree_with_the_slow_one_and_every_line_is_counted_once(first, others):
    def outcome():
        try:
            links, found = reading("\n".join([first] * 500 + others) + "\n", skips_bad_rows=True, comments="#")
        except InputError as error:
            return str(error).rpartition("/file")[2]
        read_lines, *kinds = found.evidence.summary.lines.values()
        assert read_lines == sum(kinds) == 500 + len(others)
        assert found.evidence.summary.lines["data"] == len(links)
        return links

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "table_of", lambda *_: None)
        assert outcome() == quick


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_pieces_and_chunks_may_end_anywhere(end, monkeypatch):
    links = [(random.Random(n).randrange(10 ** (n % 7 + 1)), n) for n in range(40)]
    for size in range(8, 24):
        monkeypatch.setattr(pieces, "LEAST_PIECE_BYTES", size)
        monkeypatch.setattr(pieces, "MOST_PIECE_BYTES", size)
        monkeypatch.setattr(pieces, "CHUNK_BYTES", size // 2)
        found, seen = reading(text(links, top=f"A title of some length{end}{end}src,dst{end}", end=end))
        assert (found, seen.evidence.summary.lines["read"]) == (links, 43)


def test_a_first_row_of_counts_is_passed_over_where_the_file_bears_it_out(said):
    links = [(n, (n * 7 + 1) % 30) for n in range(30)]
    assert read(text(links, "{} {}", "# a graph\n30 30\n")) == links
    assert "1 line above the data" in said()
    assert read(text(links, "{} {}", "12 29\n")) == [(12, 29), *links]
    assert read(text(links * 2, "{} {} 9", "30 60 5\n")) == links * 2
    with pytest.raises(InputError, match="count its nodes"):
        read(text(links, "{} {}", "30 75\n"))


def test_two_kinds_of_ids_that_cannot_merge_need_no_flag():
    assert read(":START_ID(User),:END_ID(Film)\n1,1\n") == [("L1", "R1")]
    assert read("user,item\n1,101\n2,102\n") == [(1, 101), (2, 102)]


PEOPLE = {
    "cp1251": "Иван Петров,Мария Иванова,Олег Сидоров,Анна Смирнова,Дмитрий Кузнецов,Елена Попова,Сергей Васильев",
    "koi8-r": "Иван Петров,Мария Иванова,Олег Сидоров,Анна Смирнова,Дмитрий Кузнецов,Елена Попова,Сергей Васильев",
    "cp932": "山田はなこ,佐藤たろう,鈴木いちろう,高橋さくら,田中ゆうき,伊藤けんた,渡辺まさこ",
    "euc_jp": "山田はなこ,佐藤たろう,鈴木いちろう,高橋さくら,田中ゆうき,伊藤けんた,渡辺まさこ",
    "gbk": "王伟,李娜,张敏,刘洋,陈静,杨勇,赵磊",
    "big5": "王偉,李娜,張敏,劉洋,陳靜,楊勇,趙磊",
    "cp949": "김민준,이서연,박지훈,최수빈,정예준,강하은,조도윤",
    "cp1253": "Γιώργος,Μαρία,Δημήτρης,Ελένη,Κώστας,Σοφία,Νίκος",
    "cp1255": "דוד כהן,שרה לוי,משה פרץ,רחל ביטון,יוסף דהן,לאה אברהם,אבי כץ",
    "cp1250": "Dvořák,Jiří,Černý,Novák,Wałęsa,Świątek,Müller",
    "iso8859_2": "Dvořák,Jiří,Kovač,Novák,Jurić,Petr,Müller",
    "cp1254": "Şahin,Yılmaz,Çelik,Doğan,Aydın,Öztürk,Kaya",
    "cp1252": "Zoë,José,Müller,François,Søren,Muñoz,Hélène",
    "cp850": "Zoë,José,Müller,François,Søren,Muñoz,Hélène",
    "mac_roman": "Zoë,José,Müller,François,Søren,Muñoz,Hélène",
}


@pytest.mark.parametrize("encoding", PEOPLE)
@pytest.mark.parametrize(("count", "ascii_first"), [(1, 0), (42, 0), (4, 15_000)])
def test_a_legacy_encoding_is_read_rightly_or_refused(encoding, count, ascii_first):
    links = list(permutations(PEOPLE[encoding].split(","), 2))[:count]
    content = b"Ann Lee,Bob Ray\n" * ascii_first + text(links).encode(encoding)
    try:
        found = read(content)
    except InputError as error:
        assert "--encoding" in str(error)  # noqa: PT017
        found = read(content, encoding=encoding)
    assert found[ascii_first:] == links


def test_enough_cyrillic_or_japanese_is_detected():
    for encoding in ("cp1251", "cp932"):
        links = list(permutations(PEOPLE[encoding].split(","), 2))
        assert read(text(links).encode(encoding)) == links


@pytest.mark.parametrize(
    ("written", "format"),
    [
        (["31/12/2020", "01/02/2021"], None),
        (["12/31/2020 12:00 AM", "2/1/2021 0:00"], None),
        (["31.12.2020", "1.2.21"], None),
        (["31-Dec-2020", "Feb 1, 2021"], None),
        (["2020-12-31T02:00:00+02:00", "2021-01-31 19:00:00.000 EST"], None),
        (["Thu, 31 Dec 2020 00:00:00 GMT", "2021/02/01"], None),
        (["20201231", "20210201"], "%Y%m%d"),
        (["20201231T000000Z", "20210201 00:00:00"], None),
        (["31/12/2020", "01/02/2021"], "day first"),
    ],
)
def test_dates(written, format):
    found = read(text(enumerate(written, 5), '1,{},"{}"', "src,dst,t\n"), time="t", time_format=format)
    assert [row[2] / 1e6 for row in found] == [1609372800, 1612137600]


def test_day_and_month_are_settled_over_the_whole_column_or_asked_for(monkeypatch):
    monkeypatch.setattr(pieces, "LEAST_PIECE_BYTES", 100)
    content = "src,dst,t\n" + "1,2,01/02/2021 5:03 PM\n" * 700
    with pytest.raises(InputError, match="--time-format"):
        read(content, time="t")
    assert read(content, time="t", time_format="%d/%m/%Y %I:%M %p")[0][2] == 1612198980e6
    assert read(content + "1,3,01/13/2021\n", time="t")[0][2] == 1609606980e6
    with pytest.raises(InputError, match="1 malformed row"):
        read(content + "1,3,01/13/2021\n1,3,13/01/2021\n", time="t")


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_duration_fits_unix_seconds_and_milliseconds(scale):
    found = [(1, 2, 1_600_000_000 * scale), (2, 3, (1_600_000_000 + 2 * 86_400) * scale)]
    graph = graph_of(found, names=("src", "dst", "t"), time="t", half_life="1d")
    assert sparklp.top_links(graph, index="cn")["score"][0] == (1 + 1 / 4) / 2
    assert list(sparklp.split_links(graph, cutoff="2020-09-14")["test"]) == [False, True]


@pytest.mark.parametrize("bad", [",5", "0,5", "-1,5", "heavy,5", "nan,5", "inf,5", "1,", "1,soon"])
def test_weights_and_times_that_cannot_be_used_are_bad_rows(bad, said):
    content, options = f"src,dst,w,t\n1,2,0.5,7\n2,3,{bad}\n4,4,,\n3,4,2,8\n", {"weight": "w", "time": "t"}
    with pytest.raises(InputError, match=r"1 malformed row, such as '2, 3, .*--on-bad-rows skip"):
        read(content, **options)
    assert [row for row in read(content, skips_bad_rows=True, **options) if row[0] != 4] == [
        (1, 2, 0.5, 7),
        (3, 4, 2.0, 8),
    ]
    assert "Skipped 1 malformed row" in said()

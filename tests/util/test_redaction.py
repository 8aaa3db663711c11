import pytest

from sparklp._util.redaction import redacted


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("jdbc:postgresql://ann:p@ssw0rd@db/x", "jdbc:postgresql://***@db/x"),
        ("jdbc:sqlserver://h;password={ab;cdef};user=a", "jdbc:sqlserver://h;password=***;user=a"),
        ("password={ab}};cd}", "password=***"),
        ("https://TOKEN@host/f.csv", "https://***@host/f.csv"),
        ("jdbc:teradata://h/USER=a,PASSWORD=x,y,DBS_PORT=1", "jdbc:teradata://h/USER=a,PASSWORD=***,DBS_PORT=1"),
        ("jdbc:mysql://(host=h,password=x)/db", "jdbc:mysql://(host=h,password=***)/db"),
        ("jdbc:db2://h:1/d:user=a;pwd=x;", "jdbc:db2://h:1/d:user=a;pwd=***;"),
        ("jdbc:oracle:thin:ann/t@ger@db:1521/x", "jdbc:oracle:thin:***@db:1521/x"),
        ("-Xmx1g -Dmy.password=x -Dpwd='a b'", "-Xmx1g -Dmy.password=*** -Dpwd=***"),
        ('{"apiKey": "abc"}', '{"apiKey": ***}'),
        ("s3a://key:se/cret@bucket/x?X-Amz-Signature=abc&n=1", "s3a://***@bucket/x?X-Amz-Signature=***&n=1"),
        ("https://ann@example.com:pw@host/x", "https://***@host/x"),
        ("jdbc:mysql://ann:12345/6@db", "jdbc:mysql://***@db"),
        ("Authorization: Bearer abc", "Authorization: ***"),
        ("DBPASS=abc", "DBPASS=***"),
        ("Reading token_transfers: a table", "Reading token_transfers: a table"),
        *(
            (text, text)
            for text in ("abfss://box@account.dfs.core.windows.net/x", "hdfs://host:8020/users/ann@x/author=5/design=6")
        ),
    ],
)
def test_credentials_are_hidden_and_nothing_else(text, shown):
    assert redacted(text) == shown


def test_an_options_secret_is_hidden_wherever_it_turns_up_and_a_columns_name_is_not():
    options = {"primaryKey": "user_id", "fs.s3a.secret.key": "hunter22", "url": "x://ann:p@ssw0rd@db;pwd={ab;cdef}"}
    assert redacted("no column user_id; hunter22, p@ssw0rd, ab;cdef", options) == "no column user_id; ***, ***, ***"

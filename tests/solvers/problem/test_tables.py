import pytest

from solvers.algebra.calculus import walk
from solvers.algebra.functions import Lookup
from solvers.algebra.symbols import Coordinate, Field, T
from solvers.problem.delimited import Sheet

CLEAN = {"x": [0, 0.25, 1], "values": [1.5, -2, 1250]}
X = Coordinate(0)


def arguments(*expressions):
    return [node.args[0] for node in walk(*expressions) if isinstance(node, Lookup)]


def test_a_table_is_interpolated_linearly(read, value):
    model = read(initial=CLEAN)
    assert value(model, model.initial["u"], x=0.125) == -0.25


@pytest.mark.parametrize(
    "text",
    [
        "x,u\n0,1.5\n0.25,-2\n1,1250\n",
        "0,1.5\r0.25,-2\r1,1.25E+03",
        "\ufeffsep=;\r\nx;u\r\n0;1,5\r\n0,25;\u22122\r\n1;1250\r\n;\r\n",
        "Run 3, second of May\nOperator,Kim\nBatch,7\n\nPosition (m),u (K)\n0, 1.5\n\n0.25, -2\n1, 1250",
        "t = 0 profile, as measured\n0,1.5\n0.25,-2\n1,1250",
        "x\tu\nm\tK\n1\t1250\n0,25\t-2\n0\t1,5",
        "# x (m)  u\n  0   1.5\n# checked\n  0.25  -2\n  1\u00a01250",
        '"x","u"\n"0","1,5"\n"0,25","-2"\n"1","1250"',
        "```csv\nx,temperature,Remarks\n0,1.5,\n0.25,-2,odd\n1,1250,\n```",
        'depth,T,Remarks\n0,1.5,\n0.25,-2,odd\n1,"1,250.00",',
        "x;u\n0;1,5\n0,25;-2\n1;1.250,0",
        "x;u\n0;1,5\n0,25;-2\n1;1\u00a0250",
        "u,x\n1.5,0\n-2,0.25\n1250,1",
        ",v,x,u,note\n0,7,0,1.5,\n1,7,0.25,-2,odd\n2,7,1,1250,",
        ",depth,T,\n,0,1.5,\n,0.25,-2,\n,\uff11,1250,",
    ],
)
def test_a_saved_table_is_the_clean_one(read, text):
    assert read(initial={"csv": text}).initial == read(initial=CLEAN).initial


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,u\n0,1\n\n0.5,\n1,1", "Row 4 has a gap"),
        ("x,u\n,1\n0.5,1\n1,1", "Row 2 has a gap"),
        ("x,u\nn/a,1\n0,1\n1,1", "Row 2 has 'n/a'"),
        ("x,u\n(1),0\n(0.5),(4)\n0,1\n1,1", "Row 2 has '(1)'"),
        ("0.5-,4-\n0,1\n1,1", "such as -0.5"),
        ("x,u\n0,1\n#DIV/0!,1\n1,1", "Row 3 has '#DIV/0!'"),
        ("x,u\n0,1\n0.5,10³\n1,1", "Row 3 has '10³'"),
        ("x,u\n0,1\n0.5,1e999\n1,1", "Row 3 has '1e999'"),
        ("x,u\n0,1\n0.5,1\n0.5,2\n1,1", "In row 4, x = 0.5 is repeated from row 3"),
        ("x,u\n0,1\n0.7,1\n0.5,2\n1,1", "In row 4, x = 0.5 is out of order"),
        ("x,u\n0,1\n0.9,1", "0.9 (row 3), and does not cover the domain"),
        ("x,u\n0,1\n0,5,1\n1,1", "Row 3 has more cells"),
        ("0,1,2\n1,1,2", "no header says which"),
        ("x,a,b\n0,1,2\n1,1,2", "Call exactly one of them u"),
        ("x;u\n0;1,5\n1;1.250", "one decimal mark"),
        ("x\tu\n0\t1,250\n1\t3", "decimals or thousands"),
        ("x;u\n0;1.250,5\n0.5;1\n1;3", "one decimal mark"),
        ("t,u\n0,1\n1,1", "in t"),
        ("", "0 rows"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_row(refusal, text, expected):
    message = refusal(initial={"csv": text})
    assert message.startswith("/initial/csv:")
    assert expected in message


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"x": [0, 1], "values": [1]}, "2 points and 1 values"),
        ({"x": [0, 1], "values": [1, None]}, "/initial/values/1"),
        ({"x": [0, 1], "value": [1, 2]}, "Did you mean 'values'?"),
        ({"values": [1, 2]}, "one list of points"),
        ({"file": "data.csv"}, "/initial/file: The service opens no files. The client reads them"),
    ],
)
def test_a_malformed_table_is_refused(refusal, table, expected):
    assert expected in refusal(initial=table)


@pytest.mark.parametrize(
    ("table", "variable"),
    [
        ({"t": [0, "L"], "values": [1, "1/3"]}, T),
        ({"u": [5, 6], "values": [1, 2]}, Field("u")),
        ({"csv": "Time [s],k\n0,1\n1,2"}, T),
        ({"csv": "u,k\n0,1\n1,2"}, Field("u")),
        ({"csv": "0,1\n1,2"}, X),
    ],
)
def test_the_header_or_the_key_names_the_variable(read, table, variable):
    model = read(equation="u_t = k*u_xx", parameters={"k": table, "L": 1})
    assert arguments(*model.equation.rates) == [variable]


def test_a_table_with_no_header_that_only_a_wall_uses_is_in_time(read, refusal):
    parameters = {"k": {"csv": "0,1\n1,2"}, "g": {"csv": "0,3\n1,4"}, "h": "2*g"}
    problem = {"equation": "u_t = (k*u_x)_x", "parameters": parameters, "boundary": {"left": "u = h", "x": "k*u_x = 1"}}
    left, right = read(**problem).equation.walls[0]
    assert arguments(left.conditions[0].residual, right.conditions[0].residual) == [T, X]
    assert "does not cover the time span, 0 to 2" in refusal(time={"end": 2}, **problem)


def test_a_list_may_repeat_an_expression(read):
    typed = read(initial={"x": [0, "1/4", "1/2", 1], "values": ["1/4", "1/4", 2, "1/4"]})
    assert typed.initial == read(initial={"x": [0, 0.25, 0.5, 1], "values": [0.25, 0.25, 2, 0.25]}).initial


def test_one_grouped_number_shows_how_to_read_the_others(read):
    grouped = read(initial={"csv": "x;u\n0;1.250,500\n0,5;12.000\n1;2.000.000"})
    assert grouped.initial == read(initial={"x": [0, 0.5, 1], "values": [1250.5, 12000, 2e6]}).initial


def test_one_file_can_start_every_field(read, value):
    model = read(equation=["u_t = v_x", "v_t = u_x"], initial={"csv": "t,x,v,u\n9,0,1,2\n9,1,3,6"})
    assert {field: value(model, data, x=0.5) for field, data in model.initial.items()} == {"u": 4, "v": 2}


def long_table(row="{},{}", **replaced):
    """3,500 rows of x = n/3499 and u = n, under a header. `line_2500="..."` replaces a line."""
    lines = ["x,u".replace(",", row[2]), *(row.format(n / 3499, n) for n in range(3500))]
    for name, line in replaced.items():
        lines[int(name.removeprefix("line_")) - 1] = line
    return {"csv": "\n".join(lines)}


@pytest.mark.parametrize("row", ["{},{}", "{}, {}", "{};{}", "{}\t{}", "{}  {}"])
@pytest.mark.parametrize("interruption", [{}, {"line_1001": ""}, {"line_1500": ""}, {"line_2500": "# recalibrated"}])
def test_a_long_table_is_read_in_order(read, value, row, interruption):
    model = read(initial=long_table(row, **interruption))
    for x in (0, 0.3, 0.6, 0.8, 1):
        assert value(model, model.initial["u"], x=x) == pytest.approx(3499 * x)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("0.714,", "Row 2500 has a gap"),
        ("0.714,1e", "Row 2500 has '1e'"),
        ("0.714,1e999", "Row 2500 has '1e999'"),
        ("0.714,nan", "Row 2500 has 'nan'"),
        ("0.714,1,2", "Row 2500 has more cells"),
        ("0.1,1", "In row 2500, x = 0.1 is out of order"),
    ],
)
def test_a_fault_deep_in_a_long_table_has_its_row(refusal, line, words):
    assert words in refusal(initial=long_table(line_2500=line))


def test_one_row_shows_the_thousands_of_a_long_table(read, value):
    rows = [f"{n};1.250" for n in range(2500)]
    model = read(initial={"csv": "\n".join([*rows, "2500;1.250.000"])})
    assert value(model, model.initial["u"], x=1500) == 1250


@pytest.mark.parametrize(
    "row", ["{};{},5", "{}\t{},5", "{},{}.5\n", '"{}","{}.5"', "{},{}.5,", "{},{}.5,probe A", "{} {}.5 ok"]
)
def test_a_long_table_in_a_usual_form_is_read_in_blocks(row):
    sheet = Sheet("\n".join(row.format(n, n) for n in range(3500)))
    points, values = sheet.numbers(0, 1)
    assert len(sheet.rows) <= 1000
    assert points.tolist() == list(range(3500)) and (values == points + 0.5).all()
    assert sheet.row_numbers()[-1] == 1 + 3499 * (1 + row.count("\n"))


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [
        ("{};1,5", "{};1.5", "one decimal mark"),
        ("{};1.5", "{};1,5", "one decimal mark"),
        ("{}\t1", "{}\t1,250", "decimals or thousands"),
        ("{};1", "{};,5", "Row 1001 has ',5'"),
    ],
)
def test_the_marks_of_a_long_table_are_judged_together(refusal, early, late, words):
    rows = [(early if n < 1000 else late).format(n) for n in range(3000)]
    assert words in refusal(initial={"csv": "\n".join(rows)})


def test_the_search_for_a_first_row_of_numbers_ends(refusal):
    assert "Up to row 10001" in refusal(initial={"csv": "a,b\n" * 20_000})

import re
from datetime import datetime, time

import pytest
from pytest import approx

from tests.support.sheets import read, refusal, told, unzipped, workbook, zipped

JOBS = [{"id": "007", "workload": 2.5}, {"id": "A-2", "workload": 4}]
ROWS = [["Job", "Workload"], [(7, "000"), 2.5], ["A-2", 4]]
SHEET = "xl/worksheets/sheet1.xml"
DUE = datetime.fromisoformat("2027-01-14")


def edited(data, part, *replacements):
    parts = unzipped(data)
    for old, new in replacements:
        assert old in parts[part]
        parts[part] = parts[part].replace(old, new)
    return zipped(parts)


def strict(data):
    usual = "http://schemas.openxmlformats.org/"
    parts = unzipped(data)
    for name, xml in parts.items():
        xml = xml.replace(f"{usual}spreadsheetml/2006/main", "http://purl.oclc.org/ooxml/spreadsheetml/main")
        parts[name] = xml.replace(f"{usual}officeDocument/2006/", "http://purl.oclc.org/ooxml/officeDocument/")
    return zipped(parts)


def ods(*rows):
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    xml = "".join(row if row.startswith("<table:table-row") else ods_row(row) for row in rows)
    return zipped({"content.xml": f'<office:x {spaces}><table:table table:name="A">{xml}</table:table></office:x>'})


def ods_row(cells, attributes=""):
    return f"<table:table-row {attributes}>{cells}</table:table-row>"


def ods_cell(shown, attributes=""):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def ods_number(value, shown=None):
    return ods_cell(shown or value, f'office:value-type="float" office:value="{value}"')


ODS_HEADER = ods_cell("Job") + ods_cell("Workload")


@pytest.mark.parametrize(
    "data",
    [
        strict(workbook(Jobs=ROWS)),
        edited(workbook(Jobs=ROWS), "xl/sharedStrings.xml", ("A-2", "A-2_x000D_")),
        edited(
            workbook(Jobs=ROWS),
            "xl/sharedStrings.xml",
            ("<t>A-2</t>", "<r><t>A</t></r><r><t>-2</t></r><rPh><t>x</t></rPh>"),
        ),
        edited(workbook(Jobs=ROWS), SHEET, (' r="A2"', ""), (' r="B2"', ""), (' r="2"', "")),
        ods(
            ODS_HEADER,
            ods_cell("007") + ods_cell("2:30", 'office:value-type="time" office:time-value="PT02H30M00S"'),
            ods_cell("A-2") + ods_number(240, "240 min") + '<table:table-cell table:number-columns-repeated="16000"/>',
            ods_row("<table:table-cell/>", 'table:number-rows-repeated="1048000"'),
        ),
        "<table><tr><td>Week 3</table><style>td{}</style><TABLE><TR><TH>Job<TH>Work<b>load</b><TR><TD>007<TD>2,5"
        "<TR><TD>A&#45;2&nbsp;<TD>4</TABLE>",
        '<?xml version="1.0"?><Workbook><Worksheet ss:Name="A"><Table><Row><Cell><Data>Job</Data></Cell>'
        '<Cell ss:Index="3"><Data>Workload</Data></Cell></Row><Row><Cell ss:MergeAcross="1"><Data>007</Data></Cell>'
        "<Cell><Data>2.5</Data></Cell></Row><Row><Cell><Data>A-2</Data></Cell><Cell/><Cell><Data>4</Data></Cell></Row>"
        "</Table></Worksheet></Workbook>",
        "+-----+----------+\n| Job | Workload |\n+=====+==========+\n| 007 |      2.5 |\n"
        "| A-2 |        4 |\n+-----+----------+",
        "┌───┬────────┐\n│Job│Workload│\n├───┼────────┤\n│007│     2,5│\n│A-2│       4│\n└───┴────────┘",
        "Open work\n\nJob  Note     Workload\n---- -------- --------\n"
        "007                2.5\nA-2  rush job        4\n\n(2 rows)",
        "Job     Workload\n007          2,5\nA-2            4",
    ],
    ids=[
        "strict",
        "escape",
        "rich text",
        "no references",
        "ods",
        "html",
        "xml",
        "ruled",
        "boxes",
        "underlined",
        "aligned",
    ],
)
def test_every_format_gives_the_same_jobs(data):
    assert read(data).jobs == JOBS


@pytest.mark.parametrize("counts_from_1904", [False, True])
def test_a_date_cell_is_the_date_that_it_shows(counts_from_1904):
    rows = [
        ["Workload", "Due"],
        [(time(6, 30), "h:mm"), (DUE, "d.m.yy")],
        [(1.25, "[h]:mm"), (DUE.replace(hour=16), 22)],
    ]
    assert read(workbook({"date_1904": counts_from_1904}, Jobs=rows)).jobs == [
        {"workload": 6.5, "deadline": "2027-01-14"},
        {"workload": 30, "deadline": "2027-01-14T16:00:00"},
    ]


@pytest.mark.parametrize("shown_as", [20, 32, 33, 35, 46, 56, 'h"時"mm"分"', "[mm]:ss", "[$-804]h:mm;@"])
def test_a_time_cell_is_a_duration_in_any_countrys_format(shown_as):
    assert read(workbook(Jobs=[["Workload"], [(6.5 / 24, shown_as)]])).jobs == [{"workload": 6.5}]


@pytest.mark.parametrize(
    ("shown_as", "hours"), [('0 "min"', 1.5), ("0.0\\ \\h", 90), ('0 "shifts"', 90), ("[Red]0.00", 90)]
)
def test_a_format_may_give_a_number_its_unit(shown_as, hours):
    assert read(workbook(Jobs=[["Workload"], [(90, shown_as)]])).jobs == [{"workload": hours}]


def test_a_formula_counts_only_if_it_was_calculated():
    data = workbook(Jobs=[["Workload", "Setup"], [2, "=1/2"], [3, "=0"]])
    assert "row 2, Setup: is a formula that was never calculated" in refusal(data)
    assert "never calculated" in refusal(edited(data, SHEET, ("</f><v>0</v>", "</f>")))
    by_excel = edited(data, "xl/workbook.xml", (' fullCalcOnLoad="1"', ""))
    assert [job["fixed_time"] for job in read(by_excel).jobs] == [0, 0]
    with_values = edited(data, SHEET, ("<f>1/2</f><v>0</v>", "<f>1/2</f><v>0.5</v>"))
    assert [job["fixed_time"] for job in read(with_values).jobs] == [0.5, 0]
    assert read(workbook(Jobs=[["Workload", "Unused"], [2, "=1/2"]])).jobs == [{"workload": 2}]


@pytest.mark.parametrize(
    "data",
    [
        edited(workbook(Jobs=ROWS), SHEET, ('<row r="3"', '<row hidden="1" r="3"')),
        ods(
            ODS_HEADER,
            ods_cell("A") + ods_number(1),
            ods_row(ods_cell("B") + ods_number(2), 'table:visibility="filter"'),
        ),
        '<table><tr><td>Job<td>Workload<tr><td>A<td>1<tr style="display:none"><td>B<td>2</table>',
    ],
    ids=["xlsx", "ods", "html"],
)
def test_hidden_rows_are_planned_and_named(data):
    jobs = read(data)
    assert len(jobs.jobs) == 2
    assert "Kept 1 row hidden in the sheet, by a filter or by hand: 3" in told(jobs)


def test_a_merged_name_counts_in_each_row_and_a_merged_time_once():
    table = (
        "<table><tr><td>Machine<td>Job<td>Component<td>Workload"
        "<tr><td rowspan=3>M1<td rowspan=2>A<td>bolt<td rowspan=2>6<tr><td>nut<tr><td>B<td>cap<td>4</table>"
    )
    assert read(table, where=["Machine=M1"]).jobs == [{"id": "A", "workload": 6}, {"id": "B", "workload": 4}]
    shared_time = "<table><tr><td>Job<td>Workload<tr><td>A<td rowspan=2>6<tr><td>B</table>"
    assert "row 3, Workload: is merged with the job above" in refusal(shared_time)


@pytest.mark.parametrize(
    "data",
    [
        ods(ods_row(ods_number(1), 'table:number-rows-repeated="999999999"')),
        ods(ods_cell("x", 'table:number-columns-repeated="999999999"')),
        "<table>" + "<tr><td colspan=16000>x" * 300,
        "<table>" + "<tr><td>1" * 250_002,
        edited(workbook(Jobs=ROWS), SHEET, ('r="B2"', 'r="ZZZZ2"')),
    ],
    ids=["ods rows", "ods columns", "html cells", "html rows", "xlsx columns"],
)
def test_a_small_file_that_stands_for_a_huge_sheet_is_refused(data):
    assert "over the limit" in refusal(data)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Größe", "cp1252"),
        ("Café à 5€ Müller São", "cp1252"),
        ("轴承座", "gb18030"),
        ("法兰", "gb18030"),
        ("Bağlantı parçası", "cp1254"),
        ("Wałek napędowy", "cp1250"),
        ("Hřídel čerpadla", "cp1250"),
    ],
)
def test_an_inferred_encoding_is_right_and_is_mentioned(name, encoding):
    jobs = read(f"id,workload\n{name},1".encode(encoding))
    assert jobs.jobs[0]["id"] == name
    assert f"({encoding})" in told(jobs)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Корпус насоса", "cp1251"), ("Κάλυμμα αντλίας", "cp1253"), ("歯車加工ア", "cp932"), ("가공 부품", "cp949")],
)
def test_an_unclear_encoding_is_asked_for_with_the_right_one_among_the_guesses(name, encoding):
    data = f"id,workload\n{name},1".encode(encoding)
    assert "--encoding" in refusal(data)
    assert f"{encoding} (" in refusal(data)
    assert read(data, encoding=encoding).jobs[0]["id"] == name


def test_a_page_may_state_its_encoding():
    page = '<meta charset="windows-1251"><table><tr><td>id<td>workload<tr><td>Вал<td>1</table>'
    assert read(page.encode("cp1251")).jobs == [{"id": "Вал", "workload": approx(1)}]


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ((90, r"0.0\ \m\i\n"), 1.5),
        ((90, '[=0]"-";[Red]0" min"_)'), 1.5),
        ((90, '0 "min/pc"'), 1.5),
        ((1.5, '0.0 "days"'), 36),
        ((1.25, "yyyy-mm-dd"), 30),
        ("1 day, 5:00:00", 29),
        ("1.05:00:00", 29),
        ("1900-01-01 05:00:00", 29),
    ],
)
def test_a_time_has_the_unit_that_its_cell_shows(cell, hours):
    assert read(workbook(Jobs=[["Job", "Duration"], ["A", cell]])).jobs == [{"id": "A", "nominal_time": hours}]


def test_typed_cells_in_markup_are_read_as_they_are_stored():
    header = "".join(f"<Cell><Data>{name}</Data></Cell>" for name in ("Job", "Duration", "Setup", "Due"))
    xml = f"""<Workbook><Styles><Style ss:ID="m"><NumberFormat ss:Format="0&quot; min&quot;"/></Style></Styles>
        <Worksheet><Table><Column ss:Index="3" ss:StyleID="m"/><Row>{header}</Row><Row>
        <Cell><Data ss:Type="String"><![CDATA[A<1>]]></Data></Cell>
        <Cell><Data ss:Type="DateTime">1900-01-01T06:00:00.000</Data></Cell>
        <Cell><Data ss:Type="Number">30</Data></Cell>
        <Cell><Data ss:Type="DateTime">2027-01-14T00:00:00.000</Data></Cell></Row></Table></Worksheet></Workbook>"""
    assert read(xml).jobs == [{"id": "A<1>", "nominal_time": 30, "fixed_time": 0.5, "deadline": "2027-01-14"}]
    html = '<table><tr><td>Job<td>Hours<tr><td>A<td x:num="1.125">1,13<!-- <tr><td>B<td>9 --></table>'
    assert read(html).jobs == [{"id": "A", "nominal_time": 1.125}]


def test_a_row_that_is_commented_out_is_left_out_and_named():
    jobs = read("Job,Hours\nA,1\n# B,9\n#7,2")
    assert [job["id"] for job in jobs.jobs] == ["A", "#7"]
    assert "1 row marked as a comment: 3" in told(jobs)


@pytest.mark.parametrize(
    ("code", "shown"), [("0000\\/00", "0001/23"), ("00\\.000", "00.123"), ('00"-"000', "00-123"), ("0.00", "123")]
)
def test_an_id_keeps_the_signs_between_its_digits(code, shown):
    assert read(workbook(Jobs=[["Job", "Hours"], [(123, code), 1]])).jobs[0]["id"] == shown


def test_a_number_beside_its_rounded_text_counts_in_libreoffices_html():
    page = '<table><tr><td>Job<td>Hours<tr><td>A<td sdval="2.375">2.4</table>'
    assert read(page).jobs == [{"id": "A", "nominal_time": 2.375}]


def test_exactly_one_day_in_a_time_cell_of_excels_xml_is_24_hours():
    book = """<?xml version="1.0"?><Workbook><Style ss:ID="t"><NumberFormat ss:Format="[h]:mm"/></Style>
        <Worksheet ss:Name="Jobs"><Table><Row><Cell><Data ss:Type="String">Duration</Data></Cell></Row>
        <Row><Cell ss:StyleID="t"><Data ss:Type="DateTime">1900-01-01T00:00:00.000</Data></Cell></Row>
        </Table></Worksheet></Workbook>"""
    assert read(book).jobs == [{"nominal_time": 24}]


@pytest.mark.parametrize(
    ("value", "code", "hours"),
    [
        (90, '[<1]0.0;0" min"', 1.5),
        (30, '[<60]0" min";0.0" h"', 0.5),
        (90, '[<60]0" min";0.0" h"', 90),
        (7200, '[<=1]0" h";[<100]0" min";0" s"', 2),
    ],
)
def test_a_format_with_conditions_gives_the_unit_of_the_section_that_is_shown(value, code, hours):
    assert read(workbook(A=[["Job", "Run time"], ["A", (value, code)]])).jobs[0]["nominal_time"] == approx(hours)


def test_days_in_a_format_are_the_same_in_ods_as_in_xlsx():
    fields = {"calendar": {"time_zone": "UTC", "shifts": [{"days": ["mon"], "from": "06:00", "to": "14:00"}]}}
    in_ods = ods(ods_cell("Job") + ods_cell("Run time"), ods_cell("A") + ods_number(1.5, "1,5 Tage"))
    for data in (in_ods, workbook(A=[["Job", "Run time"], ["A", (1.5, '0.0" Tage"')]])):
        assert "some times are in days" in refusal(data, fields=fields)


@pytest.mark.parametrize(
    ("part", "tag"), [("xl/styles.xml", "xf"), ("xl/styles.xml", "numFmts"), (SHEET, "row"), (SHEET, "c")]
)
def test_of_alternate_content_the_fallback_is_read_once(part, tag):
    parts = unzipped(workbook(A=[["Job", "Run time"], ["A", (26 / 24, "[h]:mm")]]))
    wrapped = r'<AlternateContent><Choice Requires="x">\g<0></Choice><Fallback>\g<0></Fallback></AlternateContent>'
    parts[part], count = re.subn(rf"<{tag} [^>]*?(?:/>|>.*?</{tag}>)", wrapped, parts[part])
    assert count
    assert read(zipped(parts)).jobs == [{"id": "A", "nominal_time": approx(26)}]


def test_a_flat_ods_is_read_and_ids_keep_their_spaces():
    data = ods(ods_cell("Job") + ods_cell("Workload"), ods_cell('WO <text:s text:c="2"/>2') + ods_number(4))
    flat = '<?xml version="1.0"?>\n' + unzipped(data)["content.xml"].replace("office:x", "office:document")
    cell = '<Cell><Data ss:Type="String">{}</Data></Cell>'.format
    excel_xml = f"<Table><Row>{cell('Job')}{cell('Workload')}</Row><Row>{cell('WO   2')}{cell(4)}</Row></Table>"
    assert read(data).jobs == read(flat).jobs == read(excel_xml).jobs == [{"id": "WO   2", "workload": 4}]

"""The words that job lists use, in English, German, Spanish, Portuguese, Chinese and in part in others.

In the lists, `*` stands for any letters. Case, accents and punctuation do not count.
"""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from api_schemas.field_specs import LIST_FIELDS
from api_schemas.types import TimeUnit

_LONGEST_HEADER = 120
_CJK = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"


class Role(Enum):
    """What a column holds, going by its header."""

    OTHER = auto()
    DEADLINE = auto()
    SETUP = auto()
    WORKLOAD = auto()  # person-hours
    PIECE_TIME = auto()
    UNIT = auto()
    TIME = auto()
    CREW = auto()
    QUANTITY = auto()
    COMPONENT = auto()
    DESCRIPTION = auto()
    MACHINE = auto()
    OPERATION = auto()
    ORDER = auto()
    PART = auto()


# A header with one of these is about something else than what is still to do.
_UNRELATED_WORDS = (
    "actual*, act, booked, spent, used, worked, completed, scrap*, start*, created, released, status, type, address, "
    "priority, cost*, price, value, weight, kg, lb, lbs, kw, percent, rate, speed, length, queue, wait*, move, lead, "
    "transit, slack, late, overdue, idle, down*, capacity, available, "
    "per hour, per h, per hr, per min, per hora, per stunde, per std, por hora, pro stunde, "
    "ist, istzeit, iststunden, *kosten, preis, *gewicht, beginn*, liege*, warte*, durchlauf*, "
    "real, reales, reais, inicio, estado, coste, costo, custo, precio, preco, peso, espera, "
    "实际, 开始, 开工, 状态, 成本, 单价, 金额, 重量, 等待, 已完, 每小时"
)
# The same, unless the header is that of a deadline.
_UNRELATED_UNLESS_DUE = "customer, confirmed, end, finish, *kunde*, uhrzeit, cliente, fin, fim, 客户, 结束"
# At a header's end, these make a name of it, as in "Setup group" and "Staff no".
_IDENTIFIERS = (
    "no, nr, num, number, id, code, key, group, family, date, *nummer, *gruppe, *familie, *datum, 号, 组, 日期"
)

# A header has the first role of which it holds a word.
_ROLE_WORDS = {
    Role.DEADLINE: (
        "due, duedate, deadline, delivery, promise*, need by, required by, required date, requested, need date, "
        "ship date, ship by, finish date, finish by, basic finish, planned finish, end date, ending date, "
        "*termin, fallig*, lieferdatum, eckende, *frist, entrega, vencimiento, fecha limite, fecha fin, plazo, "
        "vencimento, data limite, data fim, prazo, echeance, livraison, scadenza, consegna, "
        "交期, 交货, 交付, 截止, 到期, 完工, 需求日期, 納期"
    ),
    Role.SETUP: (
        "setup*, set up, set hours, set hrs, changeover, change over, make ready, fixed time, "
        "rust*, ruest*, einricht*, "
        "preparacion, preparacao, ajuste, reglage, attrezzaggio, 准备, 换模, 换型, 换线, 调机, 段取"
    ),
    Role.WORKLOAD: (
        "workload*, work content, man hours, man hrs, manhours, person hours, labor hours, labour hours, labor hrs, "
        "labour hrs, effort, *aufwand, personenstunden, mannstunden, horas hombre, horas homem, homem hora, "
        "carga de trabajo, carga de trabalho, 工作量, 人时, 人工工时, 工数"
    ),
    Role.PIECE_TIME: (
        "cycle*, takt*, per piece, per pc, per pcs, per ea, per ud, per un, per pza, per 件, 每件, "
        "per part, per unit, each, unit time, piece time, stuckzeit, stueckzeit, "
        "zyklus*, je stuck, pro stuck, per stuck, per stk, ciclo, por pieza, por peca, por unidad*, unitario, "
        "per pieza, per peca, 单件, 节拍, 单位工时"
    ),
    Role.UNIT: "unit, uom, um, me, einh, *einheit, unid, unidad, unidade, 单位, 単位",
    Role.TIME: (
        "time, runtime, hours, hrs, hr, minutes, mins, duration, *zeit, *dauer, *stunden, minuten, "
        "tiempo, duracion, horas, minutos, tempo, duracao, duree, temps, heures, durata, "
        "工时, 时间, 时长, 用时, 耗时, 小时, 分钟, 時間"
    ),
    Role.CREW: (
        "crew*, persons, people, workers, operators, headcount, manning, staff, personen*, mitarbeiter*, werker, "
        "besetzung, personas, operarios, operadores, cuadrilla, pessoas, equipe, 人数, 定员, 人员"
    ),
    Role.QUANTITY: (
        "qty, quantity, pieces, pcs, units, lot size, batch size, stuck, stk, "
        "*menge, stuckzahl, stueckzahl, anzahl, losgrosse, "
        "cantidad, piezas, quantidade, qtd, qtde, pecas, quantite, quantita, 数量, 件数, 批量"
    ),
    Role.COMPONENT: "component*, ingredient*, bom, komponente*, bauteil, componente*, insumo*, 组件, 子件, 子项, 原料",
    Role.DESCRIPTION: (
        "desc, descr, description, text, note*, comment*, remark*, bezeichnung, beschreibung, kurztext, bemerkung, "
        "descripcion, descricao, 描述, 说明, 备注"
    ),
    Role.MACHINE: (
        "machine, work cent*, workcent*, wc, centre, center, workstation, work station, resource id, "
        "arbeitsplatz, arbpl, maschine, anlage, maquina, centro, puesto, posto, 工作中心, 设备, 机台, 机床, 产线, 設備"
    ),
    Role.OPERATION: (
        "op, opr, oper, opno, operation, step, seq, sequence, vorgang*, vrg, arbeitsgang, avo, "
        "operacion, operacao, paso, etapa, fase, 工序, 工步, 工程"
    ),
    Role.ORDER: (
        "id, job*, order*, workorder, wo, mo, po, task, ticket, lot, batch, *auftrag*, fa, "
        "orden, ordem, pedido, of, ot, tarea, tarefa, trabajo, lote, ordre, ordine, commessa, "
        "工单, 订单, 任务, 单号, 编号, 批号, 指令, 製番"
    ),
    Role.PART: (
        "part, item, product, article, material, sku, name, artikel*, teil, teile*, produkt, "
        "pieza, articulo, producto, peca, artigo, produto, 工件, 零件, 产品, 物料, 品名, 料号, 名称"
    ),
}

# Beside its own name and label, the whole headers that are a field for certain.
_HEADERS = {
    "id": (
        "id, job id, job no, job number, job, job name, task id, task, "
        "任务, 工件, 任务编号, 工件编号, 任务号, 工件号, 编号, "
        "order, order id, order no, order number, work order, name, 工单, 工单号, 订单, 订单号, 名称, 任务名称"
    ),
    "workload": "workloads, load, 负荷, 工时, 工作量",
    "nominal_time": "标准时间",
    "nominal_resource": "标准资源",
    "fixed_time": "setup time, setup, 固定时间, 准备时间",
    "min_resource": "minimum resource, 最小资源",
    "max_resource": "maximum resource, 最大资源",
    "resource": "resource, 资源",
}

_TIME_UNITS: dict[TimeUnit, str] = {
    "seconds": "s sec secs second seconds sek sekunden seg segundos secondes 秒 с сек",
    "minutes": "m min mins minute minutes minuten minuto minutos minuti mn 分 分钟 分鐘 мин dk",
    "hours": "h hr hrs hour hours std stunde stunden hora horas hs heure heures ore 时 小时 小時 時間 ч час saat godz",
    "days": "d day days tag tage dia dias jour jours giorni 天 日",
}

_TOTALS = (
    "total, totals, subtotal*, sub total, grand total, grandtotal, sum, *summe, gesamt*, ergebnis, totale, totali, "
    "totaal, totalt, totais, totales, soma, suma, summa, somme, razem, ogolem, lacznie, celkem, soucet, spolu, "
    "osszesen, ukupno, skupaj, toplam, yhteensa, i alt, kokku, kopa, viso, jumlah, tong cong, "
    "average, avg, carried forward, ubertrag, durchschnitt, mittelwert, promedio, 平均, "
    "итого, итог, всего, разом, всього, общо, συνολο, المجموع, الاجمالي, รวม, "
    "合计, 总计, 小计, 共计, 合計, 總計, 小計, 総計, 总和, 汇总, 합계, 소계, 총계"
)


def _plain(text: str) -> str:
    """Lower-case words without accents, parted by single spaces. dueDate is two words, and min/pc three."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST_HEADER]).replace("/", " per ").replace("%", " percent ")
    text = text.casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("ł", "l"))
        text = unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))
    return " ".join(re.findall(r"[^\W_]+", text))


def _any_of(words: str) -> re.Pattern[str]:
    patterns = []
    for word in words.split(", "):
        pattern = r"\w*".join(re.escape(_plain(piece)) for piece in word.split("*"))
        if not re.search(f"[{_CJK}]", word):  # Those scripts do not part their words.
            pattern = rf"\b{pattern}\b"
        patterns.append(pattern)
    return re.compile("|".join(patterns))


@lru_cache(maxsize=4096)
def folded(header: str) -> str:
    """A header without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]).casefold())


_ROLE_PATTERNS = {role: _any_of(words) for role, words in _ROLE_WORDS.items()}
_UNRELATED = _any_of(_UNRELATED_WORDS)
_UNRELATED_TO_TIMES = _any_of(_UNRELATED_UNLESS_DUE)
_ENDS_AS_A_NAME = re.compile(f"(?:{_any_of(_IDENTIFIERS).pattern})$")
_FIGURE_ROLES = (Role.SETUP, Role.WORKLOAD, Role.PIECE_TIME, Role.TIME, Role.CREW, Role.QUANTITY)
_TOTAL = _any_of(_TOTALS)
_REMAINING = _any_of("remain*, rem, open, left, rest*, offen*, pendiente*, pendente*, 剩余, 未完")
_UNIT_BY_WORD = {_plain(word): unit for unit, words in _TIME_UNITS.items() for word in words.split()}
_IN_BRACKETS = re.compile(r"[(\[（【]([^()\[\]（）【】]*)[)\]）】]")
_OTHER_MEASURES = ("%", "％", "kg", "t", "kw", "lb", "lbs")
_CJK_UNIT = re.compile("(小时|小時|分钟|分鐘|秒|天)数?$")


@lru_cache(maxsize=4096)
def role_of(header: str) -> Role:
    """What a header says that its column holds."""
    if is_unrelated(header):
        return Role.OTHER
    words = _plain(header)
    role = next((role for role, pattern in _ROLE_PATTERNS.items() if pattern.search(words)), Role.OTHER)
    if role in _FIGURE_ROLES and _ENDS_AS_A_NAME.search(words):
        return Role.OTHER
    if role is Role.SETUP and has_word_of(header, Role.CREW):
        return Role.OTHER
    if role is Role.QUANTITY and has_word_of(header, Role.COMPONENT):
        return Role.OTHER
    # A unit of time makes a time of "Machine (h)" and "Run min". An m may be metres.
    could_be_time = role in (Role.OTHER, Role.MACHINE, Role.OPERATION, Role.ORDER) and 1 < len(words.split()) < 5
    has_unit = time_unit_in(header) not in (None, "days") and "m" not in words.split()
    if could_be_time and (has_unit or clock_layout_in(header)):
        return Role.TIME
    return role


def is_unrelated(header: str) -> bool:
    """Whether a header plainly speaks of something that no plan needs, as "Actual hours" does."""
    words = _plain(header)
    if _UNRELATED.search(words):
        return True
    return bool(_UNRELATED_TO_TIMES.search(words)) and not has_word_of(header, Role.DEADLINE)


def has_word_of(header: str, role: Role) -> bool:
    """Whether a header holds one of a role's words, whatever its own role is."""
    return _ROLE_PATTERNS[role].search(_plain(header)) is not None


def certain_headers(field: str) -> list[str]:
    """The headers that are this field without doubt, folded, with the plainest first."""
    headers = _HEADERS[field].split(", ") if field in _HEADERS else []
    if field in LIST_FIELDS:
        headers = [field, LIST_FIELDS[field].label, *headers]
    return [folded(header) for header in headers]


@lru_cache(maxsize=4096)
def bare_name(header: str) -> str:
    """A folded header without its brackets. A load in per cent or kilograms is no workload, and gives nothing."""
    header = header[:_LONGEST_HEADER]
    if any(inside.strip().casefold() in _OTHER_MEASURES for inside in _IN_BRACKETS.findall(header)):
        return ""
    return folded(_IN_BRACKETS.sub("", header))


@lru_cache(maxsize=4096)
def time_unit_named(text: str) -> TimeUnit | None:
    """The unit of time that this text names and nothing else, as "MIN" and "[h]" do."""
    return _UNIT_BY_WORD.get(_plain(text))


def time_unit_in(header: str) -> TimeUnit | None:
    """The unit of time in a header such as "Setup (min)", "Run hours" or "cycle_s"."""
    for inside in _IN_BRACKETS.findall(header[:_LONGEST_HEADER]):
        for word in _plain(inside).partition(" per ")[0].split():
            if word in _UNIT_BY_WORD:
                return _UNIT_BY_WORD[word]
    measure, _, per = _plain(_IN_BRACKETS.sub("", header[:_LONGEST_HEADER])).partition(" per ")
    words = measure.split()
    # Short words are units only at the end: "Std time" is a standard, and "Min time" a minimum.
    candidates = [*per.split()[:1], *words[-1:]] if len(words) + bool(per) > 1 else []
    candidates += [word for word in words if len(word) > 3 or word in ("hr", "hrs", "sec", "h")]
    for word in candidates:
        if word in _UNIT_BY_WORD and word != "時間":  # which also means "time"
            return _UNIT_BY_WORD[word]
    ending = _CJK_UNIT.search(measure)
    return _UNIT_BY_WORD[ending[1]] if ending else None


def clock_layout_in(header: str) -> TimeUnit | None:
    """The unit before the colon, in a header that says mm:ss or hh:mm."""
    layout = re.search(
        r"([^\W\d_]+)\]?\s?[:：]\s?(?:m+|s+|min|se[ck]|分|秒)(?![a-z])", header[:_LONGEST_HEADER].lower()
    )
    if not layout:
        return None
    return time_unit_named({"hh": "h", "hhh": "h", "mm": "m"}.get(layout[1], layout[1]))


def pieces_per_time(header: str) -> int:
    """For how many pieces a time is given: 100 in "Hours per 100"."""
    count = re.search(r"\b(?:per|pro|je|por) (100|1 ?000)\b", _plain(header))
    return int(count[1].replace(" ", "")) if count else 1


def is_throughput(header: str) -> bool:
    """Whether a header gives pieces per time, as "pcs/h" does, and not a time."""
    before, _, after = _plain(header).partition(" per ")
    counts_pieces = _ROLE_PATTERNS[Role.QUANTITY].search(before) or re.search(r"\b(?:parts|stk|stuck)\b", before)
    return bool(counts_pieces) and after.partition(" ")[0] in _UNIT_BY_WORD


def speaks_of_remaining(header: str) -> bool:
    """Whether a header is that of what is still to do."""
    return _REMAINING.search(_plain(header)) is not None


@lru_cache(maxsize=4096)
def mentions_total(text: str) -> bool:
    """Whether a text holds a word for a total."""
    return says_total(text) or _TOTAL.search(_plain(text)) is not None


def says_total(text: str) -> bool:
    """Whether a text is a word for a total and nothing else."""
    is_starred = bool(text) and not text.strip("* ")  # as SAP marks its sums
    starts_with_a_word = text.lstrip("*-–— ")[:1].isalpha()
    return is_starred or (starts_with_a_word and _TOTAL.fullmatch(_plain(text)) is not None)

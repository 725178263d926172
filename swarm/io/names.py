"""What the names of columns mean, in the languages of the usual data providers."""

import re
import unicodedata
from collections.abc import Sequence


def fold(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def words(name: str) -> list[str]:
    """The words of a name, so that `<CLOSE>`, `4. close` and `Close*` are all just `close`."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def key(name: str) -> str:
    return "".join(words(name))


SPELLED: set[str] = set()
"""Every word of the vocabularies below, with its accents."""


def _vocabulary(text: str) -> frozenset[str]:
    SPELLED.update(text.split())
    return frozenset(fold(text).split())


DATE = _vocabulary(
    "date dates datum fecha tarih dato datetime observationdate tradedate дата 日期 日付 날짜 일자"
)
TIME = DATE | _vocabulary(
    "t time timestamp timeperiod timeidx opentime unix unixtime epoch ts ds zeit year yyyy jahr"
)
# These also name values (a price index, a day's sales), so the cells have to bear them out.
MAYBE_TIME = _vocabulary("data index period periode day week month quarter step yr année año anno ano rok")
ROW_LABEL = _vocabulary("rownames unnamed index id row no nr n obs")
YEAR = _vocabulary("year yyyy yr jahr année año anno ano rok")
MONTH = _vocabulary("month mo mon monat mois mes mese")
QUARTER = _vocabulary("quarter qtr quartal trimestre")
DAY = _vocabulary("day dy tag jour día giorno")
HOUR = _vocabulary("hour hr stunde heure")
CLOCK = _vocabulary("time zeit uhrzeit czas heure hora ora время")

CLOSE = _vocabulary(
    "close closelast closeprice closingprice schluss schlusskurs zamknięcie clôture cierre chiusura "
    "fechamento slotkoers закрытие 收盘 收盘价 收盤 收盤價 終値 종가 kapanış"
)
ADJUSTED_CLOSE = _vocabulary("adjclose adjustedclose closeadj adjusted")
LAST = _vocabulary("last lastprice zuletzt dernier último ostatnio")
VALUE = _vocabulary("value values obsvalue price prices kurs preis prix precio wert valeur valor valore")
VOLUME = _vocabulary("volume vol volumen wolumen tickvol")
NOT_THE_CLOSE = _vocabulary("prev previous pre time date adj adjusted change")

SUMMARY = _vocabulary(  # The labels of rows that sum a table up.
    "total totals subtotal sum mean average avg median min minimum max maximum high highest low lowest std "
    "stdev count rows records change difference year summe gesamt insgesamt mittelwert durchschnitt moyenne "
    "totale totaal media promedio razem suma итого 合计 合計"
)
ID = _vocabulary(  # What the column that tells series apart is usually called, if not "... id".
    "id uniqueid series seriesname ticker tic symbol isin permno instrument entity item sku product store "
    "shop branch sensor device station site host instance metric variable country region"
)
_KINDS_OF_ID = _vocabulary("name code no nr nbr num number key")
TARGET = _vocabulary("y target")
_PROSE = _vocabulary(
    "the this these is are was were be for from each every with by and that which see source"
)
_vocabulary(  # These only show that a code page is the right one.
    "时间 時間 年月 年度 年份 月份 数量 數量 价格 價格 価格 金额 金額 "
    "销量 销售 売上 温度 溫度 気温 名称 名稱 代码 "
    "开盘 開盤 始値 成交 시간 시가 가격 기온 거래량 수량 매출 цена значение курс объем год "
    "месяц продажи "
    "ημερομηνία τιμή wartość sprzedaż ilość počet čas měsíc množství érték değer satış "
    "תאריך التاريخ วันที่"
)


def is_prose(cells: Sequence[str]) -> bool:
    """Whether a comment or a title is a sentence, and not a row of names."""
    found = " ".join(cells).lower().split()
    return (
        not _PROSE.isdisjoint(word.strip(",:") for word in found)
        or any(word.endswith(":") for word in found)
        or any(len(word) > 5 and word.endswith(".") for word in found[-1:])
    )


def names_an_id(name: str) -> bool:
    *first, last = words(name) or [""]
    return key(name) in ID or last == "id" or ("".join(first) in ID and last in _KINDS_OF_ID)


def names_only_an_id(name: str) -> bool:
    """A ticker or a contract can change within one series, but an id cannot."""
    return words(name)[-1:] == ["id"] or key(name) in ("uniqueid", "series", "seriesname")


def names_a_time(name: str) -> bool:
    return key(name) in TIME or not DATE.isdisjoint(words(name))

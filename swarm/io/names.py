"""What the names of columns mean, in the languages of the usual data providers."""

import re
import unicodedata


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


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


DATE = _vocabulary("date dates datum fecha tarih dato datetime observationdate tradedate дата 日期 日付")
TIME = DATE | _vocabulary("t time timestamp timeperiod opentime unix unixtime epoch ts ds zeit year jahr")
# These also name values (a price index, a day's sales), so the cells have to bear them out.
MAYBE_TIME = _vocabulary("data index period periode day week month quarter step yr année año anno ano rok")
ROW_LABEL = _vocabulary("rownames unnamed index id row no nr n obs")
YEAR = _vocabulary("year yr jahr année año anno ano rok")
MONTH = _vocabulary("month mo mon monat mois mes mese")
QUARTER = _vocabulary("quarter qtr quartal trimestre")
DAY = _vocabulary("day dy tag jour día giorno")
HOUR = _vocabulary("hour hr stunde heure")
CLOCK = _vocabulary("time zeit uhrzeit czas heure hora ora время")

CLOSE = _vocabulary(
    "close closelast closeprice closingprice schluss schlusskurs zamknięcie clôture cierre chiusura "
    "fechamento slotkoers закрытие 收盘 收盘价 終値"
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


def names_a_time(name: str) -> bool:
    return key(name) in TIME or not DATE.isdisjoint(words(name))

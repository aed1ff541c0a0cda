"""The headings that historians and libraries give to columns with a special job."""

from __future__ import annotations

import re

_TIME = (
    "time|timestamp|datetime|date|dateandtime|tstamp|ts|timestring|trendtime|iptrendtime|epoch"
    "|unixtime|elapsed|elapsedtime|simtime|simulationtime|zeit|uhrzeit|zeitstempel|datum|datumzeit"
    "|datumuhrzeit|temps|heure|horodatage|dateheure|tiempo|hora|fecha|fechahora|tempo|ora|datahora"
    "|dataora|tijd|tid|aika|czas|čas|zaman|idő|время|дата|时间|時間|時刻|日時|日期|시간"
)
_STATUS = (
    "status|quality|qualitycode|statuscode|opcquality|qualitydetail|validity|confidence|qstatus"
    "|iptrendqstatus|dataintegrity|dataquality|questionable|good|isgood|valid|sts|qualität|güte"
    "|qualité|statut|calidad|qualità|qualidade|kwaliteit"
)
_VALUE = "value|valuey|varvalue|iptrendvalue|floatvalue|tagvalue|val|wert|messwert|valeur|valor"
_BY = r"[\s._:/|-]"

#: These match the `key` of a heading.
TIME = re.compile(rf"(?:utc|local)?(?:{_TIME})(?:utc|local)?")
STATUS = re.compile(rf"(?:data|tag|value|ww)?(?:{_STATUS})(?:code|text|name|description|string)?")
UNIT = re.compile(
    r"(?:eng|engineering|ipeng)?units?(?:ofmeasure|abbreviation)?|uom|eu|egu"
    "|einheit(?:en)?|unités?|unidad(?:es)?"
)
MILLISECONDS = re.compile("millitm|millisec|milliseconds?|msec|ms")
INDEX = re.compile("|index|idx|unnamed|row|rowid|no|nr|n|x|id|record|sample")
REMARKS = re.compile("(?:remark|comment|note|annotation|marker)s?|bemerkung|kommentar")
#: The first cell of a row under the header that tells more about each tag.
ATTRIBUTE = re.compile(
    "(?:tag)?desc(?:ription|riptor)?|beschreibung|descripción|(?:point|data)?type|zero|span"
    "|numberofvalues|server|source"
)
SUMMARY = re.compile(
    "total|sum|average|avg|mean|min|minimum|max|maximum|count|stdev|stddev|summe|mittelwert"
)
#: In a long table, each with the likeliest first.
VALUES = [*_VALUE.split("|"), "valore", "waarde", "vvalue", "intvalue", "pv", "avg", "average"]
TAGS = re.findall(
    r"\w+",
    """tag tagname tagpath varname datasource pointname point variable field signal series metric
    path item itemid parameter attribute name measurement sensor channel messstelle tagid""",
)

#: These match a heading's name, such as "FIC101.PV Quality", and give the tag in it.
TAG_STATUS = re.compile(rf"(.+?){_BY}+({_STATUS}|q|st)", re.IGNORECASE)
STATUS_TAG = re.compile(rf"(?:{_STATUS}){_BY}+(.+)", re.IGNORECASE)
TAG_UNIT = re.compile(rf"(.+?){_BY}+(?:{UNIT.pattern})", re.IGNORECASE)
TAG_VALUE = re.compile(rf"(.+?){_BY}+(?:{_VALUE})", re.IGNORECASE)

SECONDS_IN = (
    dict.fromkeys(["ns"], 1e-9)
    | dict.fromkeys(["us", "µs", "μs"], 1e-6)
    | dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3)
    | dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek"], 1.0)
    | dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "std"], 3600.0)
    | dict.fromkeys(["d", "day", "days"], 86400.0)
)
_NOT_LETTERS = re.compile(r"[\W_]+")
_REPEAT = re.compile(r"(?:(?<=[a-z]{4})|(?<=[._ ])|(?<=^[tx]))\d\d?$")
_TIME_IN_UNIT = re.compile(rf"(.+?)(?: in |{_BY}+)({'|'.join(SECONDS_IN)})")


def key(name: str) -> str:
    """Its letters, without the number that tells repeated headings apart. A tag keeps its number.

    >>> key("Time Stamp.1"), key("_value"), key("TS101")
    ('timestamp', 'value', 'ts101')
    """
    return _NOT_LETTERS.sub("", _REPEAT.sub("", name.lower()[:300]))


def unit_in_time_name(name: str) -> str:
    """
    >>> unit_in_time_name("time_min"), unit_in_time_name("t / s"), unit_in_time_name("flow_min")
    ('min', 's', '')
    """
    match = _TIME_IN_UNIT.fullmatch(name.lower()[:100])
    return match[2] if match and (match[1] == "t" or TIME.fullmatch(key(match[1]))) else ""


def is_time(name: str) -> bool:
    return bool(TIME.fullmatch(key(name)) or unit_in_time_name(name))

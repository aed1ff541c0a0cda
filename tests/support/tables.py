"""Reading some tags of a table, as a case's mapping does."""

from cosim.tables.layouts.tag_names import matching, plain, spellings
from cosim.tables.options import Options
from cosim.tables.reader import TableFile
from cosim.tables.series import Request


def read_tags(folder, text, *tags, kind="quantity", **options):
    """The series and the warnings."""
    (folder / "export.csv").write_bytes(text.encode())
    wanted = set(map(plain, tags))
    file = TableFile(folder / "export.csv", lambda name: bool(wanted & spellings(name)))
    requests = [Request(trend, kind=kind) for tag in tags for trend in matching(tag, file.trends)]
    return file.read(requests, Options(**options)), file.warnings
